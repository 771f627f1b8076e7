"""The surrogate of a hybrid precoder, with the projected gradient step on F_RF."""

import math
from functools import partial

import numpy as np

from bitbeam.kernels.jit import Stack, sequence
from bitbeam.kernels.linalg import dot, inner, product, scaled, stack
from bitbeam.model.arrays import Real

from ..analog.network import projected
from ..solver.transmitter import Analog
from .surrogate import Surrogate

_FIRST_STEP, _LEAST_STEP, _BACKTRACKING = 1.0, 1e-10, 0.3


class HybridSurrogate(Surrogate):
    """f(F_RF, F_BB) of eq. (15). After `expand()`, either factor may be updated, in any order."""

    _tx: Analog

    def __init__(self, tx: Analog) -> None:
        super().__init__(tx, with_gradient=True)
        self._free, self._origin = np.ones(tx.taps.size), stack(*tx.taps.shape)
        direction = tx.tap_gradient.reshape(1, -1, 1)
        self._pull_back, self._mask = tx.pull_back(tx.rate.gradient), scaled(self._free, direction, direction)
        self._squared_length = dot(direction, direction)
        self._step_from_origin = projected(self._origin, direction, tx.taps)
        # Momentum carries F_RF off the unit circles, so it is projected before f is expanded. A projection in place
        # would not be vectorized.
        project = partial(projected(tx.taps, direction, self._origin), 0.0)
        self._expand = sequence(project, partial(np.copyto, tx.taps, self._origin), tx.steer, self._expand)

        residual = stack(*self._rhs.shape)
        self._quadratic_form = sequence(  # Re tr(F_BB^H (lhs·F_BB − 2·rhs))
            scaled(np.full(1, -2.0), self._rhs.reshape(1, 1, -1), residual.reshape(1, 1, -1)),
            product(self._lhs, tx.baseband, residual, keep=1.0),
            dot(tx.baseband, residual),
        )
        self._value_at_expansion = dot(tx.rate.q, tx.rate.own, factor=-1.0)  # −Re tr(D F̂)
        self._at_expansion = False
        self.restart(None)

    def restart(self, free: Real | None) -> None:
        """Forget the last step's length. `free` has 1 for each tap that may move, and None frees all."""
        self._free[:] = 1 if free is None else free.ravel()
        self._all_free, self._next_step = self._free.all(), _FIRST_STEP

    def expand(self) -> None:
        self._expand()
        self._tx.multiplier[0] = self._multiplier[0]
        self._has_equations, self._at_expansion = False, True

    def value(self) -> float:
        """f at the transmitter's point, summed over the subcarriers."""
        if self._at_expansion:
            return self._value_at_expansion()
        self._normal_equations()
        return self._quadratic_form()

    def update_analog(self) -> None:
        """F_RF ← Proj(F_RF − β ∇f / ‖∇f‖), eq. (16). β starts at twice the last step, and shrinks until f falls."""
        before, length = self.value(), self._find_descent_direction()
        if not self._at_expansion:  # there, the projection has left the taps in `_origin`
            np.copyto(self._origin, self._tx.taps)
        step = min(self._next_step, math.sqrt(self._free.size))
        while length > 0 and step > _LEAST_STEP:
            self._step_from_origin(step / length)
            self._analog_changed()
            if self.value() < before:
                self._next_step = 2 * step
                return
            step *= _BACKTRACKING
        np.copyto(self._tx.taps, self._origin)
        self._analog_changed()

    def update_digital(self) -> None:
        super().update_digital()
        self._at_expansion = False

    def _analog_changed(self) -> None:
        self._tx.steer()
        self._has_equations = self._at_expansion = False

    def _find_descent_direction(self) -> float:
        """Leave −∇f/2 at the free taps in the transmitter's `tap_gradient`, and return its length."""
        tx = self._tx
        if not self._at_expansion:  # there, f has the gradient of −R, which `expand()` has found
            np.copyto(tx.rate.gradient, self._descent_in_y(tx.ha @ tx.baseband))
        self._pull_back()
        if not self._all_free:
            self._mask()
        return math.sqrt(self._squared_length())

    def _descent_in_y(self, y: Stack) -> Stack:
        """Minus f's gradient in Y = H F: Q in each user's own columns, less (Q M⁻¹ Q^H + diag(d)) Y."""
        rate, out = self._tx.rate, stack(*y.shape)
        q_h_y = stack(len(rate.q), rate.q.shape[2], y.shape[2])
        inner(rate.q, rate.by_user(y), q_h_y)()
        scaled(rate.d, y, out, -1.0)()
        product(rate.z, q_h_y, rate.by_user(out), -1.0, keep=1.0)()
        own = rate.own_columns(out)
        own += rate.q.reshape(own.shape)
        return out
