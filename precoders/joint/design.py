"""A quasi-Newton design for a link with coarse DACs, hybrid receivers, or both.

Each piece of hardware is taken up in turn. The design for the DACs goes on from a start that ignores them, and the
joint design goes on from the one behind the receiver's own combiner.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bitbeam.model.arrays import Complex, Real
from bitbeam.model.codebook import Dacs
from bitbeam.model.design import Design
from bitbeam.model.randomness import complex_normal
from bitbeam.numerics.chain import require_room_for_chain

from ..analog.discrete import discretized
from ..analog.network import Subarrays, unit_modulus
from ..dynamic.search import rewired, searched
from ..dynamic.switched import Switched
from ..qn import FcQn
from ..quasi_newton.keys import QuasiNewton
from ..quasi_newton.stages import analog_stages
from ..solver.problem import Problem
from ..solver.solution import Solution, better
from ..solver.stopping import Stop
from ..starts.linear import linear_start
from ..starts.nudge import nudged
from ..starts.selection import crowded
from ..starts.two_stage import hybrid_start
from .climb import Climber
from .grid import Grid
from .transceiver import Transceiver

_ROUGH_ITERATIONS = 10
_MORE_STARTS = 2  # for a crowded cell, where the DACs change which streams are worth serving
_TRIAL_ITERATIONS = 30


def joint_design(precoder: QuasiNewton, problem: Problem, stop: Stop) -> Design:
    link = problem.link
    chains = link.rf_chains if isinstance(precoder, FcQn) else link.system.nt
    require_room_for_chain(link, chains, precoder.objective == "exact")
    return _Search(precoder, problem, stop).design()


class _Search:
    """One precoder's starts and climbs."""

    def __init__(self, precoder: QuasiNewton, problem: Problem, stop: Stop) -> None:
        link = problem.link
        self._precoder, self._link, self._problem, self._stop = precoder, link, problem, stop
        self._phase_bits = precoder.phase_bits if isinstance(precoder, FcQn) else None
        self._exact = precoder.objective == "exact" and not (link.dac.ideal and link.quantizer.ideal)
        self._network = problem.network(precoder.subarrays) if isinstance(precoder, FcQn) else None

    def design(self) -> Design:
        return self._for_dacs() if self._link.combiner is None else self._with_combiners()

    def _with_combiners(self) -> Design:
        first = replace(self._precoder, rotate=False).on_hardware(self._link.behind_combiner())
        last = self._climber(self._exact)  # `first` has had its exact stage, and the diagonal rate would lead away
        start = self._climb(last, *self._nudged(*last.transceiver.take_up(first)))
        if isinstance(self._precoder, Switched):
            start = self._rewired(last, start)
        solution = self._best_of_starts(last, last, start).after(first.iterations)
        design = last.transceiver.design(solution, self._precoder.rotate)  # before `first` changes the wiring
        return self._at_least(first, last, solution) or design

    def _for_dacs(self) -> Design:
        """The design for digital receivers."""
        if isinstance(self._precoder, Switched):
            assert isinstance(self._network, Subarrays)
            climber = self._climber(False)
            found = searched(self._problem, self._network, climber, self._stop)
            start = self._climb(climber, found.taps, found.baseband).after(found.iterations)
        else:
            first, climber = self._ignoring_dacs(), self._climber(False)
            start = self._climb(climber, *self._nudged(*climber.transceiver.take_up(first))).after(first.iterations)
        last = self._climber(True) if self._exact else climber
        solution = self._best_of_starts(climber, last, start, _MORE_STARTS if crowded(self._link.system) else 0)
        return last.transceiver.design(solution, self._precoder.rotate)

    def _ignoring_dacs(self) -> Design:
        """Hybrids and crowded cells have many optima, and a few iterations with ideal DACs find a good one."""
        link, precoder, network = self._link, self._precoder, self._network
        brief = self._stop.at_most(_ROUGH_ITERATIONS)
        if crowded(link.system) or isinstance(network, Subarrays):  # it matters which streams they start to serve
            keys: dict[str, Any] = {} if self._phase_bits is None else {"phase_bits": None}
            rough = replace(precoder, objective="diagonal", starts=1, rotate=False, **brief._asdict(), **keys)
            return rough.on_hardware(replace(link, dac=Dacs(), constant_envelope=False))
        if network is None:
            return Design(linear_start(link.channels, link.streams, link.noise_power))
        taps, baseband = hybrid_start(link, network)
        stages = analog_stages(self._problem, network, brief, exact=False)
        found = stages.climb(unit_modulus(nudged(link, taps)), nudged(link, baseband))
        assert found.taps is not None
        return Design(found.baseband, network.matrix(found.taps), iterations=found.iterations)

    def _best_of_starts(self, first: Climber, last: Climber, start: Solution, more: int = 0) -> Solution:
        """Finish this start and the random ones."""
        solution = self._finished(first, last, start)
        for _ in range(1, int(self._precoder.starts) + more):
            start = self._climb(first, *self._random_start(first.transceiver))
            solution = better(solution, self._finished(first, last, start))
        return solution

    def _climber(self, exact: bool) -> Climber:
        name, problem, network = (type(self._network).__name__, exact), self._problem, self._network
        climber = problem.kept(name, lambda: Climber(Transceiver(problem, network, exact)))
        climber.restart()
        return climber

    def _nudged(self, shifters: Complex, baseband: Complex) -> tuple[Complex, Complex]:
        """An antenna that nobody hears stays silent, since a constant envelope would give it a full share."""
        link, baseband = self._link, nudged(self._link, baseband)
        if self._network is None and link.channels.any():
            baseband *= np.reshape(link.channels.any(axis=(0, 1, 2)), (-1, 1))
        if shifters.size:
            shifters = unit_modulus(nudged(link, shifters)) * (shifters != 0)
        return shifters, baseband

    def _random_start(self, transceiver: Transceiver) -> tuple[Complex, Complex]:
        rng, present = self._link.rng, transceiver.shifters[0, 0] != 0
        shifters = np.exp(2j * np.pi * rng.random(present.size)) * present
        return shifters, complex_normal(rng, 1, transceiver.baseband.size).reshape(transceiver.baseband.shape)

    def _climb(
        self, climber: Climber, shifters: Complex | None, baseband: Complex, free: Real | None = None
    ) -> Solution:
        """As in `qn.py`, a full network's phases stop early while they wait to be rounded."""
        stop = self._stop
        if isinstance(self._precoder, FcQn) and (free is None or climber.transceiver.parts(free)[0].any()):
            stop = stop.at_least(self._precoder.tolerance_floor)
        return climber.climb(stop, shifters, baseband, free)

    def _finished(self, first: Climber, last: Climber, solution: Solution) -> Solution:
        """Go on with the exact objective if that is still to come, and then onto the phases' grids."""
        if last is not first:
            solution = self._climb(last, solution.taps, solution.baseband).after(solution.iterations)
        if self._phase_bits is None and (self._link.combiner is None or self._link.combiner_phase_bits is None):
            return solution
        grid = Grid(last.transceiver, self._phase_bits)
        return discretized(solution, grid.discrete, grid.nearest, partial(self._climb, last), grid.sweep)

    def _at_least(self, first: Design, climber: Climber, found: Solution) -> Design | None:
        """If the first design is better, as it may be after rounding, climb from there with nothing left to round."""
        transceiver = climber.transceiver
        shifters, baseband = transceiver.take_up(first)
        if found.rate >= transceiver.load(shifters, baseband):
            return None
        solution = climber.climb(self._stop, shifters, baseband, 1 - Grid(transceiver, self._phase_bits).discrete)
        return transceiver.design(solution.after(found.iterations), self._precoder.rotate)

    def _rewired(self, climber: Climber, solution: Solution) -> Solution:
        """The combiners have moved, and may now suit another wiring."""
        assert isinstance(self._network, Subarrays)
        found = rewired(self._network, climber, self._stop.at_most(_TRIAL_ITERATIONS), solution)
        if not found.rate > solution.rate:
            return found
        return self._climb(climber, found.taps, found.baseband).after(found.iterations)
