"""Short climbs on several wirings, and moves of single antennas. Both follow the rate that the design optimizes."""

from typing import NamedTuple, Protocol

import numpy as np

from bitbeam.model.arrays import Complex

from ..analog.network import Subarrays
from ..solver.problem import Problem
from ..solver.solution import Solution
from ..solver.stopping import Stop
from .candidates import candidates
from .wiring import nearest

_TRIAL_ITERATIONS = 6
_REFINED = 3  # how many of the best candidates are rewired
_REWIRINGS = 12  # the most trials for each of them
_DAMPINGS = 1.0, 1.4, 2.0


class Climber(Protocol):
    """The `taps` of its solutions begin with those of the network."""

    def climb(self, stop: Stop, taps: Complex, baseband: Complex, /) -> Solution: ...

    def pull_on_antennas(self, solution: Solution, /) -> tuple[Complex, Complex]:
        """P (Nt×NRF) and C, for which P − F_RF C is the rate's gradient in all of F_RF. C is what the power costs."""


class Candidate(NamedTuple):
    wiring: np.ndarray
    solution: Solution


def searched(problem: Problem, network: Subarrays, climber: Climber, stop: Stop) -> Solution:
    """The best of the short climbs, which counts the iterations of all. The network is left with its wiring."""
    brief, trials = stop.at_most(_TRIAL_ITERATIONS), []
    for wiring, taps, baseband in candidates(problem, network, stop):
        network.rewire(wiring)
        trials.append(Candidate(wiring, climber.climb(brief, taps, baseband)))
    trials.sort(key=lambda trial: -trial.solution.rate)
    for place, (wiring, solution) in enumerate(trials[:_REFINED]):
        network.rewire(wiring)
        solution = rewired(network, climber, brief, solution)
        trials[place] = Candidate(network.wiring.copy(), solution)
    wiring, best = max(trials, key=lambda trial: trial.solution.rate)
    network.rewire(wiring)
    return best.after(sum(trial.solution.iterations for trial in trials) - best.iterations)


def rewired(network: Subarrays, climber: Climber, stop: Stop, solution: Solution) -> Solution:
    """Move the antennas to where the rate's gradient points, for as long as a climb from there gains.

    The step takes the rate to be curved as the power alone would make it, times a damping. After a move that gains
    nothing, the damping rises, so that fewer antennas move.
    """
    dampings, nt = list(_DAMPINGS), len(network.wiring)
    for _ in range(_REWIRINGS):
        if not (dampings and solution.rate > 0):
            break
        assert solution.taps is not None
        before, moved = network.wiring.copy(), solution.taps.copy()
        taps = moved.reshape(-1, 1)[:nt]
        pull, cost = climber.pull_on_antennas(solution)
        wiring, taps[:] = nearest(pull + (dampings[0] - 1) * taps * cost[before], dampings[0] * cost.diagonal().real)
        if np.array_equal(wiring, before):
            break
        network.rewire(wiring)
        trial = climber.climb(stop, moved, solution.baseband)
        if trial.rate > solution.rate:
            solution = trial.after(solution.iterations)
        else:
            network.rewire(before)
            solution = solution.after(trial.iterations)
            del dampings[0]
    return solution
