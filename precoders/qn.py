"""Quasi-Newton designs: L-BFGS on the rate itself, with no surrogate."""

from dataclasses import dataclass, replace

import numpy as np

from bitbeam.kernels.linalg import identity
from bitbeam.model.arrays import Complex, Real
from bitbeam.model.design import Design
from bitbeam.model.link import Link
from bitbeam.model.randomness import complex_normal

from .analog.discrete import onto_grid
from .analog.network import Network, unit_modulus
from .hbf import Alternation
from .quasi_newton.keys import QuasiNewton
from .quasi_newton.stages import Stages, analog_stages, digital_stages
from .solver.base import Hybrid
from .solver.problem import Problem
from .solver.solution import Solution, better
from .solver.transmitter import Analog
from .starts.linear import linear_start
from .starts.modes import generic, leading_modes
from .starts.nudge import nudged
from .starts.selection import crowded, selected_start
from .starts.subarrays import separate_beams
from .starts.two_stage import fit_baseband, hybrid_start, phases_of, second_stage

_MM_WARM_UP = 10
_THINNING, _THINNED_FROM = 8, 32  # a wide band starts from the phases that suit every eighth subcarrier


class DbfQn(QuasiNewton):
    """Maximizes the rate over the whole digital precoder, by L-BFGS. The method is this project's.

    It starts from `wf` or `rzf`, and further starts are random mixes of the channel's rows.
    """

    def _design(self, link: Link) -> Design:
        problem = self._problem(link)
        stages = digital_stages(problem, self._stop, self.objective == "exact")

        def climb(precoders: Complex) -> Solution:
            return stages.climb(None, nudged(link, stages.tx.start(precoders)))

        def solve(number: int) -> Solution:
            if number > 0:
                return climb(_random_streams(link))
            solution = climb(linear_start(link.channels, link.streams, link.noise_power))
            if (selected := selected_start(problem)) is not None:
                solution = better(solution, climb(selected))
            return solution

        return stages.tx.design(self._best_of_starts(solve, self._more_starts(link)), self.rotate)

    def _more_starts(self, link: Link) -> int:
        """The starts beyond those asked for, in systems where one start often ends over 1% below the best optimum."""
        system = link.system
        if crowded(system) and system.nr > system.ns:
            return 4  # users with spare antennas can combine them in several ways, and each has its own optimum
        one_bit = np.any(link.quantizer.distortion > 0.3)
        if self.objective == "exact" and one_bit and system.single and system.ns == 1:
            return 15  # the distortion of one stream then depends on the phase between each two antennas
        return 0


@dataclass(frozen=True, kw_only=True)
class FcQn(Hybrid, QuasiNewton):
    """Maximizes the rate over the phases of a fully connected F_RF and F_BB, by L-BFGS with variable projection.

    The method is this project's.
    """

    def _design(self, link: Link) -> Design:
        stages, solution = self.solved(link)
        return stages.tx.design(solution, self.rotate)

    def solved(self, link: Link) -> tuple[Stages[Analog], Solution]:
        """The solver, and the best solution of its starts."""
        problem = self._problem(link)
        network = problem.network(self.subarrays)
        stages = analog_stages(problem, network, self._stop, self.objective == "exact")

        def solve(number: int) -> Solution:
            taps, baseband, warm_up = self._start(stages.tx, number)
            solution = self._finished(stages, taps, baseband).after(warm_up)
            if number == 0 and (selected := selected_start(stages.tx.problem)) is not None:
                baseband = fit_baseband(network.matrix(taps), nudged(link, selected))
                solution = better(solution, self._finished(stages, taps, baseband))
            return solution

        return stages, self._best_of_starts(solve, self._more_starts(link))

    def _more_starts(self, link: Link) -> int:
        """The starts beyond those asked for, in systems where one start often ends over 1% below the best optimum."""
        more = 2 if crowded(link.system) else 0
        if self.phase_bits == 1 and not self.subarrays:
            more += 3  # what rounding to ±1 costs differs much from one optimum to the next
        return more

    @property
    def tolerance_floor(self) -> float:
        """The least tolerance of a climb whose phases will be rounded.

        A full network stops early. Its last gains come from beams that nearly cancel, and those lose more by rounding
        than they won.
        """
        return 0.0 if self.phase_bits is None or self.subarrays else 1.6e-3 / 4**self.phase_bits

    def _finished(self, stages: Stages[Analog], taps: Complex, baseband: Complex) -> Solution:
        """Climb from a start, and put the phases on their grid if they have one."""

        def climb_again(taps: Complex, baseband: Complex, free: Real) -> Solution:
            return stages.climb_again(taps, baseband, free, self.tolerance_floor if free.any() else 0.0)

        continuous = stages.climb(taps, baseband, self.tolerance_floor)
        return onto_grid(stages.tx, continuous, self.phase_bits, climb_again)

    def _start(self, tx: Analog, number: int) -> tuple[Complex, Complex, int]:
        """The start with this number: taps, F_BB, and the iterations spent on them. docs/precoders.md lists them."""
        link, system, network = tx.problem.link, tx.problem.system, tx.network
        if number == 0 and self.subarrays and system.single and self.objective == "diagonal":
            taps = separate_beams(tx)
            if link.streams == link.rf_chains:  # the modes would be a rotation of this, with the same rate
                return taps, identity(link.streams), 0
            return taps, leading_modes(link.channels[0] @ network.matrix(taps), link.streams)[1], 0
        taps, baseband, spent = self._start_without_noise(link, network, number)
        return unit_modulus(nudged(link, taps)), nudged(link, baseband), spent

    def _start_without_noise(self, link: Link, network: Network, number: int) -> tuple[Complex, Complex, int]:
        """The start before a little noise is added, which it needs because identical users make it a saddle point."""
        system = link.system
        if number == 0 and self.subarrays and system.single:
            # The exact objective costs enough to be worth a choice between two optima.
            return self._rough_optimum(link, starts=2)
        if number == 0 and system.subcarriers >= _THINNED_FROM:
            thinned = replace(link, channels=link.channels[:, _THINNING // 2 :: _THINNING])
            taps, _, spent = self._rough_optimum(thinned, starts=1)
            return taps, second_stage(link, network.matrix(taps)), spent
        if number > 1:
            streams = _random_streams(link)
            spare = _random_beams(link, link.channels.reshape(1, -1, system.nt), link.rf_chains - streams.shape[2])
            taps = phases_of(np.hstack((streams[len(streams) // 2], spare[0])), network)
            return taps, fit_baseband(network.matrix(taps), streams), 0
        taps, baseband = hybrid_start(link, network)
        if number == 0:
            return taps, baseband, 0
        mm = Alternation(Analog(Problem(link), network), self._stop._replace(max_iterations=_MM_WARM_UP))
        warm = mm.climb(taps, baseband)
        assert warm.taps is not None
        return warm.taps, warm.baseband, warm.iterations

    def _rough_optimum(self, link: Link, starts: int) -> tuple[Complex, Complex, int]:
        """A rough optimum of the diagonal rate, as a start."""
        rough = replace(self, objective="diagonal", starts=starts, phase_bits=None, tolerance=max(self.tolerance, 1e-4))
        found = rough.solved(link)[1]
        assert found.taps is not None
        return found.taps, found.baseband, found.iterations


class PcQn(FcQn):
    """Maximizes the rate over the phases of a partially connected F_RF and F_BB, as `fc_qn` does."""

    subarrays = True


def _random_streams(link: Link) -> Complex:
    return np.concatenate([_random_beams(link, channel, link.streams) for channel in link.channels], axis=2)


def _random_beams(link: Link, channels: Complex, count: int) -> Complex:
    """For each of the channels, `count` random mixes of its rows, as columns."""
    beams = channels.conj().mT @ complex_normal(link.rng, channels.shape[1], count)
    size = np.abs(beams).max(initial=0)
    return beams / size if size > 1e-290 else generic(*beams.shape)
