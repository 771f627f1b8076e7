"""The rate itself as an objective for L-BFGS, with the precoder scaled to full power inside it."""

from functools import partial
from typing import Generic, TypeVar

from bitbeam.kernels.jit import bind, sequence
from bitbeam.kernels.linalg import inner
from bitbeam.kernels.quasi_newton.variables import at_constant_power
from bitbeam.kernels.tape import fused
from bitbeam.model.arrays import Complex, Real

from ..solver.solution import Solution
from ..solver.stopping import Stop
from ..solver.transmitter import Transmitter
from .lbfgs import Lbfgs
from .projection import Projection

Kind = TypeVar("Kind", bound=Transmitter)


class Direct(Generic[Kind]):
    """Climbs the transmitter's rate."""

    def __init__(self, tx: Kind) -> None:
        self.tx, rate = tx, tx.rate
        self.optimizer = Lbfgs(Projection.size(tx), exact=rate is not tx.problem.rate)
        self.projection = projection = Projection(tx, self.optimizer.x, self.optimizer.gradient)
        self._value = fused(*projection.forward, tx.radiate, rate.value)
        self._gradient = fused(
            rate.differentiate,
            inner(tx.ha, rate.gradient, projection.baseband_gradient),
            bind(at_constant_power, projection.baseband_gradient, tx.baseband, tx.gram_b, rate.power, tx.multiplier),
            *projection.backward,
        )

    def restart(self) -> None:
        """Take up the problem's present link."""
        self.tx.rate.set_noise(self.tx.problem.noise_power)
        self.optimizer.clear()

    def climb(self, stop: Stop, taps: Complex | None, baseband: Complex, free: Real | None = None) -> Solution:
        """`free` has 1 for each tap that may move."""
        history, freeze = [self.tx.load(taps, baseband)], partial(self.projection.freeze, free)
        reason = self.optimizer.maximize(self.objective, freeze, history, stop, len(baseband))
        return self.tx.solution(history, reason)

    def pull_on_antennas(self, solution: Solution) -> tuple[Complex, Complex]:
        """As `dynamic/search.py` asks for it. At a digital optimum, H^H ∂Y / λ is the precoder itself."""
        tx, rate = self.tx, self.tx.rate
        tx.load(solution.taps, solution.baseband)
        sequence(rate.differentiate, rate.multiplier(tx.multiplier))()
        baseband_h = tx.baseband.conj().mT
        cost = tx.multiplier[0] * (tx.baseband @ baseband_h).sum(axis=0)
        return tx.problem.back(rate.gradient @ baseband_h), cost

    def objective(self) -> float:
        """The value at the optimizer's `x`. It also fills the optimizer's `gradient`."""
        value = self._value()
        self._gradient()
        return value
