"""The search of `ds_qn` for a wiring: which RF chain each antenna's switch should pick."""

from typing import NamedTuple

import numpy as np

from bitbeam.model.arrays import Complex
from bitbeam.model.design import Design
from bitbeam.model.link import Link

from .analog.network import Subarrays, unit_modulus
from .analog.wiring import fitted, nearest
from .qn import DbfQn, PcQn
from .quasi_newton.stages import analog_stages
from .solver.problem import Problem
from .solver.solution import Solution
from .solver.stopping import Stop
from .starts.modes import leading_modes
from .starts.nudge import nudged
from .starts.two_stage import second_stage

_EMPHASES = 1.0, 0.5, 0.25, 0.0  # powers of the target's singular values. Low SNR wants 1, and high SNR nearly 0
_FITS = 24  # random starts of the fit, for each emphasis
_TRIED = 2  # of the fits of each emphasis get a short climb
_REFINED = 3  # of all those are then rewired
_REWIRINGS = 8  # times at most
_TRIAL_ITERATIONS = 8


class Candidate(NamedTuple):
    wiring: np.ndarray
    solution: Solution


class Switched(PcQn):
    """It fits wirings to the design of `dbf_qn`, tries the best, and climbs from the winner as `pc_qn` does."""

    switched = True

    def _design(self, link: Link) -> Design:
        fits, problem = self._fits(link), self._problem(link)
        network = problem.subarrays()
        trials = _Trials(problem, network, self._stop)
        tried = sorted((trials.from_fit(*fit) for fit in fits), key=lambda trial: -trial.solution.rate)
        tried[:_REFINED] = map(trials.rewired, tried[:_REFINED])
        wiring, start = max(tried, key=lambda trial: trial.solution.rate)
        spent = sum(trial.solution.iterations for trial in tried)

        assert start.taps is not None
        network.rewire(wiring)
        stages = analog_stages(problem, network, self._stop, self.objective == "exact")
        return stages.tx.design(self._finished(stages, start.taps, start.baseband).after(spent), self.rotate)

    def _fits(self, link: Link) -> list[tuple[np.ndarray, Complex]]:
        """Wirings and taps whose beams span much of what the digital design sends."""
        digital = DbfQn(tolerance=max(self.tolerance, 1e-4), utility=self.utility, weights=self.weights, rotate=False)
        columns = digital.design(link).precoders.conj().mT.reshape(1, -1, link.system.nt)
        gains, modes = leading_modes(columns, link.rf_chains)
        gains, live = gains / gains.max(), gains > 1e-6 * gains.max()
        targets = (modes[0] * live * gains ** (emphasis / 2) for emphasis in _EMPHASES)
        return [fit for target in targets for fit in fitted(target, link.rf_chains, _FITS, link.rng)[:_TRIED]]


class _Trials:
    """Short climbs, which tell good wirings from bad ones better than their fits do."""

    def __init__(self, problem: Problem, network: Subarrays, stop: Stop) -> None:
        self._link, self._network = problem.link, network
        self._stages = analog_stages(problem, network, stop.at_most(_TRIAL_ITERATIONS), exact=False)

    def from_fit(self, wiring: np.ndarray, taps: Complex) -> Candidate:
        self._network.rewire(wiring)
        taps = unit_modulus(nudged(self._link, taps))
        baseband = nudged(self._link, second_stage(self._link, self._network.matrix(taps)))
        return Candidate(wiring, self._stages.climb(taps, baseband))

    def rewired(self, best: Candidate) -> Candidate:
        """Move the antennas to where the rate's gradient points, for as long as that gains."""
        tx = self._stages.tx
        self._network.rewire(best.wiring)
        for _ in range(_REWIRINGS):
            solution = best.solution
            if not tx.load(solution.taps, solution.baseband) > 0:
                break
            tx.rate.differentiate()
            # At a digital optimum, H^H (∂R/∂Y) / λ is the precoder itself.
            gradient_in_ha = (tx.rate.gradient @ tx.baseband.conj().mT).reshape(-1, tx.network.chains)
            overlaps = (gradient_in_ha.conj().T @ tx.problem.h.reshape(len(gradient_in_ha), -1)).conj().T
            tx.rate.multiplier(tx.multiplier)()
            powers = tx.multiplier * (np.abs(tx.baseband) ** 2).sum(axis=(0, 2))
            wiring, taps = nearest(overlaps, powers)
            if np.array_equal(wiring, best.wiring):
                break
            self._network.rewire(wiring)
            other = self._stages.climb(taps, solution.baseband)
            if not other.rate > solution.rate:
                return best._replace(solution=solution.after(other.iterations))
            best = Candidate(wiring, other.after(solution.iterations))
        return best
