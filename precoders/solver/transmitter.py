"""From a design's variables to the received signal Y = H A B, and back for the gradient. A is F_RF, and B is F_BB."""

import math

import numpy as np

from bitbeam.kernels.jit import Stack, Step, sequence
from bitbeam.kernels.linalg import adjoint, dot, identity, padded, product, stack, times
from bitbeam.model.arrays import Complex
from bitbeam.model.design import Design
from bitbeam.numerics.rate import BITS_PER_NAT, Rate

from ..analog.network import Network
from .problem import Problem
from .solution import Solution, finished


class Transmitter:
    """The variables are `taps`, the non-zero entries of A, and `baseband`, B. They lie side by side in `point`.

    `load()` sets them, and brings everything that follows from them up to date. An inner loop that writes them in
    place takes its two halves as steps: `steer()` makes `ha` = H A and `gram` = A^H A, and then `radiate()` makes
    `gram_b` = A^H A B and gives `rate` the power and Y.
    """

    network: Network | None = None
    ha: Stack
    gram: Stack
    gram_b: Stack
    steer: Step

    def __init__(self, problem: Problem, rate: Rate | None, taps: tuple[int, int], chains: int) -> None:
        self.problem, self.rate = problem, rate or problem.rate
        subcarriers, _, streams = self.rate.y.shape
        self.multiplier = np.zeros(1)  # λ, the Lagrange multiplier of the power budget
        first = padded(math.prod(taps), 4)
        self.point = stack(first + subcarriers * chains * streams)
        self.taps = self.point[: math.prod(taps)].reshape(1, *taps)
        self.baseband = self.point[first:].reshape(subcarriers, chains, streams)

    def load(self, taps: Complex | None, baseband: Complex) -> float:
        """Take up this design at full power, and return its rate."""
        if taps is not None:
            self.taps[0] = taps
        self.baseband[:] = baseband
        self.steer()
        return self.at_full_power()

    def at_full_power(self) -> float:
        """Scale B to full power, and return the rate. A B that radiates nothing stays as it is, with rate 0."""
        power = self._power()
        if not power > 1e-200:
            return 0.0
        self._factor[0], self.rate.power[0] = 1 / math.sqrt(power), 1
        self._rescale()
        return self.rate.value()

    def solution(self, history: list[float], reason: str) -> Solution:
        return Solution(self.taps[0].copy() if self.taps.size else None, self.baseband.copy(), history, reason)

    def design(self, solution: Solution, rotate: bool) -> Design:
        baseband = solution.baseband
        if rotate and self.problem.system.ns > 1 and self.load(solution.taps, baseband) > 0:
            baseband = unmixed(self.rate, baseband)
        return finished(
            *self.factors(solution.taps, baseband),
            iterations=solution.iterations,
            stop_reason=solution.reason,
            history=np.array(solution.history) * BITS_PER_NAT,
        )

    def factors(self, taps: Complex | None, baseband: Complex) -> tuple[Complex, Complex | None]:
        """A design's `digital` and `analog`."""
        raise NotImplementedError

    def _bind_steps(self, *to_gram_b: Step) -> None:
        self._power = sequence(*to_gram_b, dot(self.baseband, self.gram_b, self.rate.power, 1 / len(self.baseband)))
        receive = product(self.ha, self.baseband, self.rate.y)
        self.radiate = sequence(self._power, receive)
        self._factor = np.zeros(1)
        in_proportion = [self.baseband] if self.gram_b is self.baseband else [self.baseband, self.gram_b]
        self._rescale = sequence(*(times(self._factor, x, x) for x in in_proportion), receive)


def unmixed(rate: Rate, baseband: Complex) -> Complex:
    """Each user's columns times the eigenvectors of Y_u^H Q, which changes no rate and unmixes the streams.

    The rate was last evaluated at this B, at any scale.
    """
    system = rate.system
    rotations = np.linalg.eigh(rate.own.conj().mT @ rate.q)[1][:, :, ::-1]
    columns = baseband.reshape(system.subcarriers, -1, system.users, system.ns).swapaxes(1, 2)
    rotated = columns @ rotations.reshape(system.subcarriers, system.users, system.ns, system.ns)
    return rotated.swapaxes(1, 2).reshape(baseband.shape)


class Digital(Transmitter):
    """A is fixed: `beams` (F×Nt×n), for which ‖A B‖ = ‖B‖, or else the identity."""

    def __init__(self, problem: Problem, beams: Complex | None, rate: Rate | None = None) -> None:
        self.ha = problem.h if beams is None else stack(*problem.h.shape[:2], beams.shape[2])
        super().__init__(problem, rate, (0, 0), self.ha.shape[2])
        self.aim(beams)
        self.gram_b, self.steer = self.baseband, lambda: None
        self._bind_steps()

    def aim(self, beams: Complex | None) -> None:
        """Take up other beams of the same shape, or the problem's new channel."""
        self.beams = beams
        if beams is not None:
            np.matmul(self.problem.h, beams, self.ha)

    @property
    def gram(self) -> Stack:  # type: ignore[override]
        return identity(self.ha.shape[2])

    def factors(self, taps: Complex | None, baseband: Complex) -> tuple[Complex, None]:
        return baseband if self.beams is None else self.beams @ baseband, None

    def start(self, precoders: Complex) -> Complex:
        """The B nearest to these precoders. With no signal, they may lie outside the beams."""
        baseband = precoders if self.beams is None else self.beams.conj().mT @ precoders
        return baseband if np.linalg.norm(baseband) > 1e-9 else np.ones_like(baseband)


def row_space(problem: Problem) -> Complex | None:
    """Beams that span the channel's rows, where those are fewer than the antennas. No good design leaves them."""
    _, rows, nt = problem.h.shape
    return np.linalg.qr(problem.h.conj().mT)[0] if rows < nt else None


class Analog(Transmitter):
    """A is a network of phase shifters."""

    network: Network

    def __init__(self, problem: Problem, network: Network, rate: Rate | None = None) -> None:
        super().__init__(problem, rate, network.shape, network.chains)
        self.network, subcarriers = network, len(problem.h)
        self.ha, self.gram_b = stack(subcarriers, problem.h.shape[1], network.chains), stack(*self.baseband.shape)
        self.gram, self.regram = network.gram(self.taps)
        self.steer = sequence(*self.regram, network.through(problem.h, self.taps, self.ha))
        self._bind_steps(product(self.gram, self.baseband, self.gram_b))
        self.baseband_h = stack(subcarriers, self.baseband.shape[2], network.chains)
        self.tap_gradient = stack(*self.taps.shape)

    def uphill_in_taps(self) -> Complex:
        """The gradient of the rate in the taps' conjugates, times F, at the design that `load()` has taken up."""
        rate = self.rate
        rate.differentiate()
        self.multiplier[0] = np.vdot(rate.gradient, rate.y).real / len(rate.y)
        self.pull_back(rate.gradient)()
        return self.tap_gradient[0]

    def pull_back(self, slope: Stack) -> Step:
        """`tap_gradient` ← Σ_f (H^H slope − λ·A B) B^H, for a gradient in Y. λ is read from `multiplier`."""
        gradient_in_ha = stack(*self.ha.shape)
        return sequence(
            adjoint(self.baseband, self.baseband_h),
            product(slope, self.baseband_h, gradient_in_ha),
            *self.network.power_gradient(self.taps, self.baseband, self.baseband_h, self.multiplier, self.tap_gradient),
            self.network.back(self.problem.h, gradient_in_ha, self.tap_gradient),
        )

    def factors(self, taps: Complex | None, baseband: Complex) -> tuple[Complex, Complex]:
        assert taps is not None
        return baseband, self.network.matrix(taps)
