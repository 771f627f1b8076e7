"""The keys that the quasi-Newton designs share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bitbeam.model import checks, limits
from bitbeam.model.design import Design
from bitbeam.model.errors import InputError
from bitbeam.model.link import Link
from bitbeam.model.miniature import small_link
from bitbeam.model.system import System
from bitbeam.numerics.utility import Utility

from ..solver.base import Climbing
from ..solver.problem import Problem
from ..solver.solution import Solution, better
from .reuse import problem_for


@dataclass(frozen=True, kw_only=True)
class QuasiNewton(Climbing):
    """`objective=exact` goes on from the diagonal optimum and maximizes `se`. The best of `starts` is kept.

    `utility=proportional` maximizes the sum of the logarithms of the users' rates. `weights` repeats over the users.
    `combine` moves the phases of a hybrid receiver's combiners too.
    """

    revision = 4
    combining = dacs = True

    objective: str = "diagonal"
    starts: int = 1
    utility: str = "sum"
    weights: float | Sequence[float] = 1
    combine: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("precoder.objective", self.objective, ("diagonal", "exact"))
        checks.whole("precoder.starts", self.starts, 1, 10_000)
        checks.choice("precoder.utility", self.utility, ("sum", "proportional"))
        self._weights()
        checks.flag("precoder.combine", self.combine)

    def check(self, system: System) -> None:
        super().check(system)
        if not any(self._weights()[: system.users]):
            raise InputError(f"precoder.weights gives 0 to all of system.users={system.users}. Raise one of them")
        if self.objective == "exact":
            covariances = 16 * 9 * system.users * system.subcarriers * system.nr**2
            job = f"precoder.objective=exact with {system.sizes}"
            limits.require_memory(system.working_bytes + covariances, job, "Use a smaller system, or leave it out")

    def warm_up(self, link: Link | None = None) -> None:
        self.on_hardware(link or small_link())

    def design(self, link: Link) -> Design:
        self.check(link.system)
        return self.on_hardware(link)

    def on_hardware(self, link: Link) -> Design:
        """`_design` serves ideal DACs and digital receivers, and is the start for any other hardware."""
        if not self.combine:
            link = link.behind_combiner()
        if link.dac.ideal and link.combiner is None:
            return self._design(link)
        from ..joint.design import joint_design  # a run without such hardware compiles none of its kernels

        return joint_design(self, self._problem(link), self._stop)

    def _weights(self) -> list[float]:
        given = self.weights if isinstance(self.weights, Sequence | np.ndarray) else [self.weights]
        if isinstance(given, str) or not len(given):
            raise InputError(f"precoder.weights={checks.typed(given)} must be a number or a list, such as [1,2]")
        return [checks.number("precoder.weights", weight, 0) for weight in given]

    def _problem(self, link: Link) -> Problem:
        return problem_for(link, self._utility(link))

    def _utility(self, link: Link) -> Utility | None:
        """None stands for the sum rate."""
        if link.system.users == 1 or (self.utility == "sum" and len(self._weights()) == 1):
            return None
        weights, proportional = np.resize(self._weights(), link.system.users), self.utility == "proportional"
        if proportional:
            weights = weights * link.channels.any(axis=(1, 2, 3))
        if not weights.any() or (not proportional and weights.min() == weights.max()):
            return None
        weights = weights / weights.max()
        return Utility(weights * np.count_nonzero(weights) / weights.sum(), proportional)

    def _best_of_starts(self, solve: Callable[[int], Solution], more: int = 0) -> Solution:
        """`solve` climbs from the start with that number. A system with many optima gets `more` than the key asks."""
        best = solve(0)
        for number in range(1, int(self.starts) + more):
            best = better(best, solve(number))
        return best
