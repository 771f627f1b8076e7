"""The rate and its gradient where the noise that reaches the ADCs has any covariance N₀.

It is the rate of `rate.py` or `exact_rate.py` with N = N₀ + Ȳ Ȳ^H + 𝒟(N₀ + Y Y^H). N may be singular, as behind a
combiner that has lost rank. Y_u then lies in its range, so any solution Q of N Q = Y_u gives the same rate.

With S what the chain rule through 𝒟 makes of Z Q^H, which is diag(d) in the diagonal form:

    F·∂R_u/∂N₀ = −Ψ         Ψ = Z Q^H + S

Its plain twins are `equations.rate.adc_distortion` and `sinr_matrix`.
"""

import numpy as np

from bitbeam.kernels.jit import Stack, Step
from bitbeam.kernels.linalg import adjoint, copied, product, row_dots, solve, stack
from bitbeam.kernels.rate.diagonal import add_diagonals, add_to_diagonals
from bitbeam.model.codebook import Adcs
from bitbeam.model.system import System
from bitbeam.numerics.exact import Distortion
from bitbeam.numerics.exact_rate import add_distortion, through_distortion
from bitbeam.numerics.rate import Rate
from bitbeam.numerics.utility import Utility


class ColouredRate(Rate):
    """Fill `noise`, N₀ of (F·U)×Nr×Nr, as well as `y`. `value()` overwrites it. The system's Nr counts the ADCs.

    With `diagonal`, only the upper triangle of N₀ is read. Otherwise `differentiate()` also makes `noise_weight`, Ψ.
    """

    def __init__(
        self, system: System, adcs: Adcs, noise_power: float, exact: bool, utility: Utility | None = None
    ) -> None:
        users, subcarriers, nr, _ = system.shape
        self.noise, self.diagonal = stack(subcarriers * users, nr, nr), adcs.ideal or not exact
        if not self.diagonal:
            self._distortion = Distortion(adcs, subcarriers, users, gradient=True)
            self.noise_weight = stack(*self.noise.shape)
        super().__init__(system, adcs, noise_power, utility)

    def diagonal_weight(self, out: Stack) -> list[Step]:
        """The steps to out ← Z Q^H + diag(d), which is Ψ in the diagonal form."""
        return [*self._outer(out), add_to_diagonals(self.d, out)]

    def _filter(self) -> list[Step]:
        steps = self._interference(self.noise, 1.0, self.diagonal) if self.system.users > 1 else []
        return [*steps, *self._add_distortion(), solve(self.noise, self.own, self.q)]

    def _add_distortion(self) -> list[Step]:
        if self.adcs.ideal:
            return []
        if self.diagonal:
            powers = np.zeros(len(self.d))
            return [
                row_dots(self.own, self.own, self._distortion_ratios, powers),
                add_diagonals(self.noise, self._distortion_ratios, powers),
                add_to_diagonals(powers, self.noise),
            ]
        return add_distortion(self._distortion, self.own, self.noise)

    def _gradient(self) -> list[Step]:
        if self.diagonal:
            return super()._gradient()
        weight = self.noise_weight
        s, out = stack(*weight.shape), self.by_user(self.gradient)
        return [
            *self._outer(weight),
            *self._signal_gradient(),
            copied(weight, s),
            *through_distortion(self._distortion, s),
            product(s, self.by_user(self.y), out, -1.0, keep=1.0),
            copied(s, weight, base=weight),
        ]

    def _outer(self, out: Stack) -> list[Step]:
        """The steps to out ← Z Q^H."""
        q_h = stack(*self.q.mT.shape)
        return [adjoint(self.q, q_h), product(self.z, q_h, out)]
