"""MO-AltMin (Yu et al. 2016): fit F_RF F_BB to the water-filling precoder, blind to quantization."""

import math
from dataclasses import dataclass

import numpy as np

from bitbeam import Design, Link
from bitbeam.interfaces import Complex
from bitbeam.numerics.jit import kernel
from bitbeam.numerics.linalg import adjoint, cholesky, combine, dot, inner, product, scaled, solve

from .parts.base import Hybrid, Iterative, finished
from .parts.discrete import rounded
from .parts.network import unit_modulus
from .parts.starts import fit_baseband, hybrid_start
from .parts.stopping import CONVERGED, GO_ON, REASONS, Stop, new_history, verdict

GRADIENT_TOLERANCE = 1e-6
MAX_GRADIENT_STEPS = 1000


@dataclass(frozen=True, kw_only=True)
class FcAo(Hybrid, Iterative):
    """`tolerance` is on the relative change of ‖F_WF − F_RF F_BB‖²."""

    connected = True
    tolerance: float = 1e-4

    def _design(self, link: Link) -> Design:
        analog, _, target = hybrid_start(link, connected=True)
        analog, iterations, reason = _alternate(analog, target, self._stop)
        analog = rounded(analog, self.phase_bits)
        baseband = fit_baseband(analog, link.rf_chains, target)
        return finished(link, analog, baseband, iterations=iterations, stop_reason=REASONS[reason])


@kernel
def _alternate(analog: Complex, target: Complex, stop: Stop) -> tuple[Complex, int, int]:
    baseband, error = _least_squares(analog, target)
    history, done = new_history(stop, error), 0
    reason = verdict(stop, history, done, 0)
    while reason == GO_ON and error > 1e-20:
        analog = _conjugate_gradient(analog, baseband, target)
        baseband, error = _least_squares(analog, target)
        done += 1
        history[done] = error
        reason = verdict(stop, history, done, 1)
    return analog, done, reason if error > 1e-20 else CONVERGED


@kernel
def _least_squares(analog: Complex, target: Complex) -> tuple[Complex, float]:
    baseband = solve(cholesky(inner(analog, analog)), inner(analog, target))
    residual = combine(1.0, product(analog, baseband), -1.0, target)
    return baseband, dot(residual, residual)


@kernel
def _conjugate_gradient(analog: Complex, baseband: Complex, target: Complex) -> Complex:
    """Minimize ‖T − A B‖² over unit-modulus A, with Hestenes-Stiefel directions.

    E = A B B^H − T B^H is half the Euclidean gradient. The cost is quadratic, so its change over a move is
    exactly Re⟨move, E + E′⟩, and the first step to try is the minimum along the tangent.
    """
    baseband_h = adjoint(baseband)
    curvature, pull = inner(baseband_h, baseband_h), product(target, baseband_h)
    euclidean = combine(1.0, product(analog, curvature), -1.0, pull)
    gradient = _tangent(analog, euclidean)
    direction = scaled(-1.0, gradient)
    for _ in range(MAX_GRADIENT_STEPS):
        if 2 * math.sqrt(dot(gradient, gradient)) < GRADIENT_TOLERANCE:
            break
        if dot(gradient, direction) >= 0:
            direction = scaled(-1.0, gradient)
        slope = dot(gradient, direction)
        step = -slope / dot(direction, product(direction, curvature))
        for _ in range(25):
            trial = unit_modulus(combine(1.0, analog, step, direction))
            new_euclidean = combine(1.0, product(trial, curvature), -1.0, pull)
            move = combine(1.0, trial, -1.0, analog)
            if dot(move, euclidean) + dot(move, new_euclidean) <= 2e-4 * step * slope:
                break
            step /= 2
        else:
            break
        analog, euclidean = trial, new_euclidean
        change, gradient = _tangent(analog, combine(1.0, euclidean, -1.0, gradient)), _tangent(analog, euclidean)
        direction = _tangent(analog, direction)
        beta = dot(gradient, change) / dot(change, direction)
        direction = combine(-1.0, gradient, beta if 0 < beta < math.inf else 0.0, direction)
    return analog


@kernel
def _tangent(point: Complex, vector: Complex) -> Complex:
    out = np.empty(point.size, np.complex128)
    a, v = point.reshape(point.size), vector.reshape(point.size)
    for i in range(len(out)):
        along = a[i].real * v[i].imag - a[i].imag * v[i].real
        out[i] = complex(-along * a[i].imag, along * a[i].real)
    return out.reshape(point.shape)
