"""When an iteration ends, and the record it leaves."""

from typing import NamedTuple

CONVERGED, MAX_ITERATIONS, NO_SIGNAL = "converged", "max_iterations", "no_signal"


class Stop(NamedTuple):
    tolerance: float
    max_iterations: int

    def at_least(self, tolerance: float) -> "Stop":
        return self._replace(tolerance=tolerance) if tolerance > self.tolerance else self

    def at_most(self, iterations: int) -> "Stop":
        return self._replace(max_iterations=min(self.max_iterations, iterations))

    def verdict(self, history: list[float], lag: int) -> str | None:
        """Stop once the value has changed by less than `tolerance` of itself over the last `lag` iterations.

        Returns the reason to stop, or None to go on. With a `lag` of 0, it makes no test of convergence.
        """
        done, last = len(history) - 1, history[-1]
        if not last > 0:
            return NO_SIGNAL
        if 0 < lag <= done and abs(last - history[done - lag]) <= self.tolerance * last:
            return CONVERGED
        return MAX_ITERATIONS if done >= self.max_iterations else None

    def on_plateau(self, history: list[float]) -> bool:
        """Whether the last fifth of the iterations still gained over 100 times `tolerance`.

        In the narrow valleys of a high SNR, L-BFGS gains almost nothing for a few iterations and then goes on as
        before. A climb that has really converged has slowed down over a longer stretch.
        """
        fifth = (len(history) - 1) // 5
        return history[-1] - history[-1 - fifth] > 100 * self.tolerance * history[-1]
