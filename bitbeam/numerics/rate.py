"""The rate with diagonal distortion and its gradient, as the solvers use them.

For each user and subcarrier, Y = H F_RF F_BB has the user's own columns Y_u, and Ȳ is Y with those set to zero:

    w_i = g_i / (γ_i mean_f ‖row i of Y‖² + σ²)         N = diag(w)⁻¹ + Ȳ Ȳ^H
    Q = N⁻¹ Y_u         M = I + Y_u^H Q                 R_u = mean_f ln det M
    Z = Q M⁻¹           s_i = mean_f Re (Z Q^H)_ii      d_i = s_i γ_i / g_i
    F·∂R_u/∂conj(Y) = Z V^H − diag(d) Y                 V^H is −Q^H Ȳ, with I in the user's own columns

Stacks of (F·U) matrices have the users running fastest. Rates are in nats. N is the paper's G⁻¹ C_e G⁻¹ of eq. (7),
and the plain twin is `equations.rate.user_rates`.
"""

import math
from functools import partial

import numpy as np

from bitbeam.kernels.jit import Stack, Step, Vector, sequence
from bitbeam.kernels.linalg import copied, identity, inner, log_det, product, row_dots, scaled, solve, stack
from bitbeam.kernels.rate.streams import add_noise, own_identity, split_streams
from bitbeam.model.arrays import Real
from bitbeam.model.codebook import Adcs
from bitbeam.model.system import System
from bitbeam.numerics.utility import Utility

BITS_PER_NAT = 1 / math.log(2)


class Rate:
    """Fill `y` (F×U·Nr×U·Ns) and call `value()`, then `to_factors()` for `z` and `d`, or `differentiate()` for
    `gradient` too. The value is the sum rate, or the utility if there is one.

    The precoder is taken as scaled to full power, from the power in `power[0]`: that scales the noise instead.
    Y may end in `interferers` more columns, which no user wants.
    """

    def __init__(
        self, system: System, adcs: Adcs, noise_power: float, utility: Utility | None = None, interferers: int = 0
    ) -> None:
        users, subcarriers, nr, _ = system.shape
        self._count, self._streams, self._utility = subcarriers * users, users * system.ns + interferers, utility
        self.system, self.adcs, self._alone = system, adcs, self._streams == system.ns
        self.y = stack(subcarriers, users * nr, self._streams)
        self.gradient = stack(*self.y.shape)
        self.power, self._rates = np.ones(1), np.zeros(users)
        self.q, self.z = stack(self._count, nr, system.ns), stack(self._count, nr, system.ns)
        self.m_inverse, m = stack(self._count, system.ns, system.ns), stack(self._count, system.ns, system.ns)
        self.v_h = identity(system.ns) if self._alone else stack(self._count, system.ns, self._streams)
        self.d, self._noise_weights = np.zeros(users * nr), np.zeros(users * nr)
        self._gain, distortion = (np.concatenate([each] * users) for each in (adcs.gain, adcs.distortion))
        self._noise_by_gain, self._distortion_ratios = np.zeros(users * nr), distortion / (self._gain * subcarriers)
        self.noise_power = np.zeros(1)  # σ², which steps read in place
        self.set_noise(noise_power)

        self.own = self.y if self._alone else stack(*self.q.shape)
        self.value = sequence(*self._filter(), inner(self.own, self.q, m), log_det(m, self.m_inverse, self._rates))
        if utility is not None:
            self._weights = np.ones((users, system.ns))
            weigh = sequence(*self.by_utility(self.m_inverse))
            self.value = sequence(self.value, partial(_to_utility, utility, self._rates, self._weights, weigh))
        to_z = product(self.q, self.m_inverse, self.z)
        self._to_d = [] if adcs.ideal else [row_dots(self.z, self.q, self._distortion_ratios, self.d)]
        self.to_factors, self.differentiate = sequence(to_z, *self._to_d), sequence(to_z, *self._gradient())

    def set_noise(self, noise_power: float) -> None:
        self.noise_power[0] = noise_power
        np.divide(noise_power, self._gain, self._noise_by_gain)
        np.divide(self._noise_by_gain, len(self.y), self._noise_weights)

    def multiplier(self, out: Vector) -> Step:
        """Once `z` is made, out[0] ← λ = σ² Σ s_i / g_i, the Lagrange multiplier of the power."""
        return row_dots(self.z, self.q, self._noise_weights, out)

    def by_utility(self, x: Stack) -> list[Step]:
        """Scale each stream's row of X by the utility's slope in its user's rate, as `value()` scales `m_inverse`."""
        return [] if self._utility is None else [scaled(self._weights.reshape(-1), x, x)]

    def to_v_h(self) -> list[Step]:
        """The steps to `v_h`, once the rate is evaluated."""
        if self._alone:
            return []
        return [inner(self.q, self.by_user(self.y), self.v_h, -1.0), own_identity(self.v_h, self.system.users)]

    def filtered(self, filters: Stack, x: Stack) -> tuple[Stack, Step]:
        """Each user's filter^H times its rows of X (F×U·Nr×n), as F×U·Ns×n, and the step that makes that."""
        out = stack(len(x), self.system.users * self.system.ns, x.shape[2])
        return out, inner(filters, self.by_user(x), self.by_user(out))

    def both_filtered(self, x: Stack) -> tuple[Stack, Stack, list[Step]]:
        """Z^H X and Q^H X as `filtered` lays them out, and their steps. The first is M⁻¹ times the second."""
        right, to_right = self.filtered(self.q, x)
        left = stack(*right.shape)
        return left, right, [to_right, inner(self.m_inverse, self.by_user(right), self.by_user(left))]

    def by_user(self, x: Stack) -> Stack:
        """F×U·m×n seen as (F·U)×m×n."""
        return x.reshape(self._count, -1, x.shape[2])

    def own_columns(self, x: Stack) -> Stack:
        """A view of each user's own columns in (F·U)×n×U·Ns, as F×U×n×Ns."""
        users, ns = self.system.users, self.system.ns
        return np.einsum("fuiuj->fuij", x[:, :, : users * ns].reshape(len(self.y), users, -1, users, ns))

    def _filter(self) -> list[Step]:
        """The steps to Q. They invert N, or by Woodbury's identity a matrix of the streams if that is smaller."""
        variances, w = np.zeros(len(self.d)), np.zeros(len(self.d))
        steps = [
            row_dots(self.y, self.y, self._distortion_ratios, variances),
            add_noise(self._noise_by_gain, self.power, variances, w),
        ]
        if self._alone:
            return [*steps, scaled(w, self.y, self.q)]
        if self.system.nr < self._streams:
            n = stack(self._count, self.system.nr, self.system.nr)
            eyes = np.tile(identity(self.system.nr), (self.system.users, 1, 1))
            return [*steps, *self._interference(n), scaled(variances, eyes, n, base=n), solve(n, self.own, self.q)]
        others, weighted = (stack(*self.by_user(self.y).shape) for _ in range(2))
        gram, overlap = (stack(self._count, self._streams, columns) for columns in (self._streams, self.system.ns))
        steps += [
            split_streams(self.y, self.own, others, self.system.users, adjoint=False),
            scaled(w, others, weighted),
        ]
        steps += [
            inner(weighted, others, gram),
            inner(weighted, self.own, overlap),
            solve(gram, overlap, overlap, shift=1.0),
        ]
        return [*steps, scaled(w, self.own, self.q), product(weighted, overlap, self.q, -1.0, keep=1.0)]

    def _interference(self, out: Stack, keep: float = 0.0, upper: bool = True) -> list[Step]:
        """The steps to `own`, and to out ← keep·out + Ȳ Ȳ^H."""
        others_h = stack(self._count, self._streams, self.system.nr)
        split = split_streams(self.y, self.own, others_h, self.system.users, adjoint=True)
        return [split, product(self.by_user(self.y), others_h, out, keep=keep, upper=upper)]

    def _gradient(self) -> list[Step]:
        if self.adcs.ideal:
            return self._signal_gradient()
        if self._alone:  # V is I
            return [*self._to_d, scaled(self.d, self.y, self.gradient, -1.0, base=self.z)]
        return [*self._signal_gradient(), *self._to_d, scaled(self.d, self.y, self.gradient, -1.0, base=self.gradient)]

    def _signal_gradient(self) -> list[Step]:
        """The steps to `gradient` ← Z V^H."""
        if self._alone:
            return [copied(self.z, self.gradient)]
        return [*self.to_v_h(), product(self.z, self.v_h, self.by_user(self.gradient))]


def _to_utility(utility: Utility, rates: Real, weights: Real, weigh: Step) -> float:
    """It is no method, since a step that held its `Rate` would keep all arrays alive until Python looks for cycles."""
    value, weights.T[:] = utility.of(rates)
    weigh()
    return value
