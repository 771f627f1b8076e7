"""The rate with the full distortion covariance D, and its gradient.

It is the rate of `rate.py` with N = σ²I + D + Ȳ Ȳ^H. With T the inverse DFT of Z Q^H, and c, e and k of `exact.py`:

    S[τ] = (Re T ∘ k′(Re ρ) + j Im T ∘ k′(Im ρ)) / (g_i g_j)
    S_ii[0] += Σ_τ Σ_j Re(conj(T) ∘ e − conj(S) ∘ c)_ij / c_ii[0]
    F·∂R_u/∂conj(Y) = Z V^H − DFT(S) Y

Its plain twin is `equations.rate.user_rates`.
"""

from functools import partial

import numpy as np

from bitbeam.kernels.jit import Stack, Step, bind
from bitbeam.kernels.linalg import adjoint, copied, identity, product, scaled, solve, stack
from bitbeam.kernels.rate.distortion_gradient import chain_rule_at_lags
from bitbeam.numerics.exact import Distortion
from bitbeam.numerics.rate import Rate


class ExactRate(Rate):
    """It is used as a `Rate` is. The ADCs must not be ideal."""

    def _filter(self) -> list[Step]:
        users, subcarriers, nr, _ = self.system.shape
        self._distortion = distortion = Distortion(self.adcs, subcarriers, users, gradient=True)
        noise = np.zeros(nr)
        steps: list[Step] = [partial(np.multiply, self.power, self.noise_power, noise)]
        n = stack(subcarriers * users, nr, nr)
        if users > 1:
            steps += [*self._interference(n, upper=False), scaled(noise, identity(nr), n, base=n)]
        else:
            steps += [scaled(noise, identity(nr), n)]
        return [*steps, *add_distortion(distortion, self.own, n), solve(n, self.own, self.q)]

    def _gradient(self) -> list[Step]:
        distortion, out = self._distortion, self.by_user(self.gradient)
        steps = self._signal_gradient()
        t, q_h = stack(*distortion.lags.shape), stack(*self.q.mT.shape)
        steps += [adjoint(self.q, q_h), product(self.z, q_h, t), *through_distortion(distortion, t)]
        return [*steps, product(t, self.by_user(self.y), out, -1.0, keep=1.0)]


def add_distortion(distortion: Distortion, own: Stack, n: Stack) -> list[Step]:
    """The steps to N += 𝒟(N + Y_u Y_u^H), where N has all that the ADCs get besides the user's own streams."""
    own_h = stack(*own.mT.shape)
    return [
        copied(n, distortion.received),
        adjoint(own, own_h),
        product(own, own_h, distortion.received, keep=1.0),
        distortion.update,
        copied(distortion.covariance, n, base=n),
    ]


def through_distortion(distortion: Distortion, weight: Stack) -> list[Step]:
    """The chain rule through D = 𝒟(C). The steps turn a Hermitian T into the S for which Σ tr(T dD) = Σ tr(S dC)."""
    through_powers = np.zeros(distortion.users * weight.shape[1])
    at_lags = bind(chain_rule_at_lags, weight, distortion.lags, distortion.errors, distortion.slopes, through_powers)
    return [*distortion.to_lags(weight), at_lags, *distortion.to_subcarriers(weight, weight)]
