"""The diagonal objective first, and then the exact one if it is wanted."""

from collections.abc import Callable
from typing import Generic, TypeVar

from bitbeam.model.arrays import Complex, Real
from bitbeam.numerics.exact_rate import ExactRate
from bitbeam.numerics.rate import Rate

from ..analog.network import Network
from ..solver.problem import Problem
from ..solver.solution import Solution
from ..solver.stopping import Stop
from ..solver.transmitter import Analog, Digital, row_space
from .direct import Direct

Kind = TypeVar("Kind", Analog, Digital)


class Stages(Generic[Kind]):
    """`transmitters` has one for each stage. `tx` is the last, and `climb_again` goes on with that stage alone.
    `first` is the solver of the diagonal objective.

    The problem keeps the solvers under `name`, so `build` is called only for a stage that it has not laid out yet.
    """

    def __init__(self, problem: Problem, name: str, build: Callable[[Rate], Kind], stop: Stop, exact: bool) -> None:
        adcs, self._stop = problem.link.quantizer, stop

        def lay_out(exact: bool) -> Direct[Kind]:
            if not exact:
                return Direct(build(problem.rate))
            return Direct(build(ExactRate(problem.system, adcs, problem.noise_power, problem.utility)))

        self._solvers: list[Direct[Kind]] = [problem.kept((name, "diagonal"), lambda: lay_out(False))]
        if exact and not adcs.ideal:
            self._solvers.append(problem.kept((name, "exact"), lambda: lay_out(True)))
        for solver in self._solvers:
            solver.restart()
        self.transmitters: list[Kind] = [solver.tx for solver in self._solvers]
        self.tx: Kind = self.transmitters[-1]
        self.first: Direct[Kind] = self._solvers[0]

    def climb(self, taps: Complex | None, baseband: Complex, tolerance_floor: float = 0.0) -> Solution:
        stop = self._stop.at_least(tolerance_floor)
        solution = self._solvers[0].climb(stop, taps, baseband)
        for solver in self._solvers[1:]:
            solution = solver.climb(stop, solution.taps, solution.baseband).after(solution.iterations)
        return solution

    def climb_again(
        self, taps: Complex, baseband: Complex, free: Real | None = None, tolerance_floor: float = 0.0
    ) -> Solution:
        return self._solvers[-1].climb(self._stop.at_least(tolerance_floor), taps, baseband, free)


def digital_stages(problem: Problem, stop: Stop, exact: bool) -> Stages[Digital]:
    beams = row_space(problem)
    stages = Stages(problem, "digital", lambda rate: Digital(problem, beams, rate), stop, exact)
    for tx in stages.transmitters:
        if tx.beams is not beams:  # one that was just laid out has them
            tx.aim(beams)
    return stages


def analog_stages(problem: Problem, network: Network, stop: Stop, exact: bool) -> Stages[Analog]:
    """`network` is one that `problem.network` has given."""
    return Stages(problem, type(network).__name__, lambda rate: Analog(problem, network, rate), stop, exact)
