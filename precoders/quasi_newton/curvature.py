"""A model L̃_f of how the rate is curved in the precoder, applied through its factors.

In the terms of `numerics/rate.py`, several users get the curvature of the paper's surrogate:

    L̃ = L + λI = H^H Ψ H + λI           Ψ = Z Q^H + diag(d)

That is a bound, and one user's rate is much flatter. It gets the curvature of ln det M in M itself, with Ψ = Z Z^H.
"""

from functools import partial

import numpy as np

from bitbeam.kernels.jit import Stack, Step, Table, Vector, sequence
from bitbeam.kernels.linalg import inner, product, scaled, stack, times
from bitbeam.kernels.quasi_newton.linalg import column_dots
from bitbeam.numerics.rate import Rate


class Curvature:
    """`update()` puts L̃ at the point where `rate` was last evaluated, and makes `reduced_curvature` = A^H L̃ A.

    A is F_RF, `ha` is H A, and `gram` is A^H A. `multiplier` has λ. The caller first makes that and the rate's factors.
    The steps of the other methods follow an `update()`.
    """

    def __init__(self, rate: Rate, ha: Stack, gram: Stack, multiplier: Vector) -> None:
        self._rate, self._multiplier, self._ha = rate, multiplier, ha
        self._with_adcs = rate.system.users > 1 and not rate.adcs.ideal
        self._left, self._right, steps = self._factors(ha)
        if self._with_adcs:
            self._d_ha = stack(*ha.shape)
            steps.append(scaled(rate.d, ha, self._d_ha))
        self.reduced_curvature = stack(len(ha), *gram.shape[1:])
        self.update = sequence(*steps, *self._sum_of_terms(self._right, ha, gram, self.reduced_curvature))

    def diagonal(self, h: Stack, out: Table) -> list[Step]:
        """out ← L̃'s diagonal, F×Nt."""
        left, right, steps = self._factors(h)
        return [*steps, *self._diagonal(left, right, h, out)]

    def cross_curvature(self, h: Stack, a_h: Stack, out: Stack, diagonal: Table) -> list[Step]:
        """out ← A^H L̃, and L̃'s `diagonal` too. `a_h` is A^H."""
        left, right, steps = self._factors(h)
        return [*steps, *self._diagonal(left, right, h, diagonal), *self._sum_of_terms(right, h, a_h, out)]

    def weighted(self, out: Stack) -> list[Step]:
        """out ← Ψ H A."""
        rate = self._rate
        steps = [product(rate.z, rate.by_user(self._right), rate.by_user(out))]
        return [*steps, scaled(rate.d, self._ha, out, base=out)] if self._with_adcs else steps

    def of_adcs(self, h: Stack, out: Table, keep: float = 0.0) -> list[Step]:
        """out ← keep·out + the part of L̃'s diagonal that diag(d) gives. There is no step if that is 0."""
        return [column_dots(h, h, out, self._rate.d, keep)] if self._with_adcs else []

    def _diagonal(self, left: Stack, right: Stack, h: Stack, out: Table) -> list[Step]:
        start = partial(np.copyto, out, self._multiplier)
        return [start, column_dots(left, right, out, keep=1.0), *self.of_adcs(h, out, keep=1.0)]

    def _factors(self, hx: Stack) -> tuple[Stack, Stack, list[Step]]:
        """For hx = H X, the left factor Z^H H X, the right one Q^H H X, and the steps that make them.

        For one user, the right factor is the left one.
        """
        rate = self._rate
        if rate.system.users == 1:
            left, to_left = rate.filtered(rate.z, hx)
            return left, left, [to_left]
        return rate.both_filtered(hx)

    def _sum_of_terms(self, right: Stack, hx: Stack, a_h_x: Stack, out: Stack) -> list[Step]:
        """out ← A^H L̃ X, from X's right factor, H X and A^H X."""
        steps = [times(self._multiplier, a_h_x, out), inner(self._left, right, out, keep=1.0)]
        if self._with_adcs:
            steps.append(inner(self._d_ha, hx, out, keep=1.0))
        return steps
