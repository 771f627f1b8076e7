"""L-BFGS on the rate of the whole chain."""

from bitbeam.kernels.tape import fused
from bitbeam.model.arrays import Complex, Real

from ..quasi_newton.lbfgs import Lbfgs
from ..solver.solution import Solution
from ..solver.stopping import Stop
from .transceiver import Transceiver
from .variables import Variables


class Climber:
    """It moves a transceiver's B and phases together."""

    def __init__(self, transceiver: Transceiver) -> None:
        # A digital design has many variables, and on the diagonal rate a long memory saves it no iterations.
        short_memory = transceiver.network is None and not transceiver.exact
        self.transceiver = transceiver
        self.optimizer = Lbfgs(Variables.size(transceiver), transceiver.exact, short_memory)
        self._variables = variables = Variables(transceiver, self.optimizer.x, self.optimizer.gradient)
        self._value = fused(*variables.forward, transceiver.chain.value)
        self._gradient = fused(*variables.backward)

    def restart(self) -> None:
        """Take up the problem's present link."""
        self.transceiver.chain.set_noise(self.transceiver.noise_power)
        self.optimizer.clear()

    def climb(self, stop: Stop, shifters: Complex | None, baseband: Complex, free: Real | None = None) -> Solution:
        """`free` has 1 for each shifter that may move."""

        def freeze() -> None:
            self.transceiver.rescale()
            self._variables.freeze(free)

        history = [self.transceiver.load(shifters, baseband)]
        reason = self.optimizer.maximize(self.objective, freeze, history, stop, len(baseband))
        return self.transceiver.solution(history, reason)

    def pull_on_antennas(self, solution: Solution) -> tuple[Complex, Complex]:
        self.transceiver.load(solution.taps, solution.baseband)
        return self.transceiver.pull_on_antennas()

    def objective(self) -> float:
        """The value at the optimizer's `x`. It also fills the optimizer's `gradient`."""
        value = self._value()
        self._gradient()
        return value
