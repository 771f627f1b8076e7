"""The paper's surrogate (Lemma 1) for any users and subcarriers: the fast twin of `equations/surrogate.py`.

Up to a constant, −R is at most the mean over the subcarriers of

    f(F) = tr(F^H (L + λI) F) − 2 Re tr(D F)

with equality at the point of expansion F̂. In the terms of `numerics/rate.py`, with a block of rows in D for each user,

    L = Σ_u H^H (Q M⁻¹ Q^H + diag(d)) H          D = Q^H H

L is applied through these factors, and never formed. R is taken at F scaled to full power, which makes the Lagrange
multiplier λ known in closed form, with no bisection.
"""

import numpy as np

from bitbeam.kernels.jit import sequence
from bitbeam.kernels.linalg import adjoint, diagonals, inner, product, scaled, solve, stack, times
from bitbeam.model.arrays import Complex

from ..solver.transmitter import Transmitter


class Surrogate:
    """f as a function of the transmitter's F = F_RF F_BB. A digital design has fixed beams in the place of F_RF.

    After `expand()`, the other methods may be called in any order.
    """

    def __init__(self, tx: Transmitter, with_gradient: bool = False) -> None:
        self._tx, rate = tx, tx.rate
        subcarriers, chains, streams = tx.baseband.shape
        self._multiplier = np.zeros(1)  # λ
        factors = rate.differentiate if with_gradient else rate.to_factors
        self._from_y = sequence(rate.value, factors, rate.multiplier(self._multiplier))
        self._expand = sequence(tx.radiate, self._from_y)

        # The normal equations for F_BB: lhs = F_RF^H (L + λI) F_RF, and rhs = K^H with K = D F_RF.
        self._lhs, self._rhs = lhs, rhs = stack(subcarriers, chains, chains), stack(subcarriers, chains, streams)
        (k, to_k), m_inverse_k = rate.filtered(rate.q, tx.ha), stack(subcarriers, streams, chains)
        d_ha = stack(*tx.ha.shape)
        self._form_equations = sequence(
            to_k,
            product(rate.m_inverse, rate.by_user(k), rate.by_user(m_inverse_k)),
            scaled(rate.d, tx.ha, d_ha),
            times(self._multiplier, tx.gram, lhs),
            inner(k, m_inverse_k, lhs, keep=1.0),
            inner(tx.ha, d_ha, lhs, keep=1.0),
            *rate.by_utility(k),
            adjoint(k, rhs),
        )
        self._has_equations = False
        self._solve = solve(lhs, rhs, tx.baseband)

    def expand(self) -> None:
        """F̂ ← F: find L, D and λ at the transmitter's present point."""
        self._expand()
        self._has_equations = False

    def expand_at(self, y: Complex) -> None:
        """The same for any F̂ at full power, from Y = H F̂."""
        rate = self._tx.rate
        rate.y[:], rate.power[0] = y, 1
        self._from_y()
        self._has_equations = False

    def least_value(self) -> float:
        """f summed over the subcarriers, right after `update_digital()`."""
        return -float(np.vdot(self._rhs, self._tx.baseband).real)

    def update_digital(self) -> None:
        """F_BB ← (F_RF^H (L + λI) F_RF)⁻¹ F_RF^H D^H, eq. (17), which minimizes f."""
        self._normal_equations()
        self._solve()
        self._has_equations = False  # solving overwrites them

    def _normal_equations(self) -> None:
        if not self._has_equations:
            self._form_equations()
            self._has_equations = True


class PowerSurrogate(Surrogate):
    """f for F = V diag(q), eq. (12). The transmitter's beams are V, and its F_BB is diag(q)."""

    def __init__(self, tx: Transmitter) -> None:
        super().__init__(tx)
        self._k, self._j, self._q = (diagonals(x).real.squeeze() for x in (self._rhs, self._lhs, tx.baseband))

    def update_powers(self) -> None:
        """q_i ← Re (D V)_ii / (V^H (L + λI) V)_ii, which minimizes f. It is eq. (14), as its Lagrangian gives it."""
        self._normal_equations()
        np.divide(self._k, self._j, self._q)
