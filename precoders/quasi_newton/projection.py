"""Variables in which the rate is about as curved in one direction as in another.

A change of the phases of A = F_RF needs a matching change of B = F_BB on every subcarrier, which plain L-BFGS is slow
to learn. So the curvature L̃ of `curvature.py` is frozen at a point A₀. With the Cholesky factor C C^H = A₀^H L̃ A₀ and
E = C⁻¹ A₀^H L̃, the variables are the phases' moves and a matrix Δ_f for each subcarrier:

    B_f = (E_f A)⁻¹ Δ_f

To first order, that is the B which makes up for the change of A as well as any can (variable projection). Each phase
is then scaled by the curvature that is left, that of L̃ − E^H E. For a digital design A is fixed, and E A = C^H.
"""

from functools import partial

import numpy as np

from bitbeam.kernels.jit import Stack, Step, Table, Vector, bind
from bitbeam.kernels.linalg import adjoint, copied, inner, padded, product, row_dots, stack
from bitbeam.kernels.quasi_newton.linalg import column_dots, invert, whitener
from bitbeam.kernels.quasi_newton.variables import phase_gradient, phase_scales, rotate_phases
from bitbeam.kernels.tape import fused
from bitbeam.model.arrays import Real

from ..analog.network import Network
from ..solver.transmitter import Analog, Transmitter
from .curvature import Curvature


class Projection:
    """The variables `x` are the phases' moves and then Δ.

    The steps of `forward` make the transmitter's taps and B from `x`. Those of `backward` make the `gradient` in `x`
    from `baseband_gradient` and the rate's gradient.
    """

    def __init__(self, tx: Transmitter, x: Vector, gradient: Vector) -> None:
        self._tx, (subcarriers, chains, _) = tx, tx.baseband.shape
        self._delta, self._delta_gradient = self._delta_in(x), self._delta_in(gradient)
        self._ea, self._ea_inverse, self._c_inverse = (stack(subcarriers, chains, chains) for _ in range(3))
        rate, multiplier = tx.problem.rate, np.zeros(1)
        self._curvature = curvature = Curvature(rate, tx.ha, tx.gram, multiplier)
        self._free = np.ones(tx.taps.size)
        self._phase_step = 0.7 if tx.problem.system.users > 1 else 1.0  # the length of the phases' steps beside B's

        self.baseband_gradient = stack(*tx.baseband.shape)
        self.forward = [product(self._ea_inverse, self._delta, tx.baseband)]
        self.backward = [inner(self._ea_inverse, self.baseband_gradient, self._delta_gradient, 2 / subcarriers)]
        self._freeze = fused(
            rate.to_factors,
            rate.multiplier(multiplier),
            curvature.update,
            whitener(curvature.reduced_curvature, self._c_inverse),
            *(self._add_phases(tx, x, gradient) if isinstance(tx, Analog) else self._freeze_digital()),
            product(self._ea, tx.baseband, self._delta),
        )

    @staticmethod
    def size(tx: Transmitter) -> int:
        """The count of real variables."""
        return padded(tx.taps.size, 8) + 2 * tx.baseband.size

    def freeze(self, free: Real | None) -> None:
        """Set `x` to stand for the transmitter's point. `free` has 1 for each tap that may move."""
        tx, diagonal_rate = self._tx, self._tx.problem.rate
        self._free[:] = self._phase_step if free is None else self._phase_step * free.ravel()
        tx.at_full_power()
        if diagonal_rate is not tx.rate:  # the exact objective borrows the curvature of the diagonal one
            diagonal_rate.y[:], diagonal_rate.power[:] = tx.rate.y, 1
            diagonal_rate.value()
        self._freeze()

    def _delta_in(self, variables: Vector) -> Stack:
        baseband = self._tx.baseband
        return variables[-2 * baseband.size :].view(complex).reshape(baseband.shape)

    def _freeze_digital(self) -> list[Step]:
        """The steps from C⁻¹ to E A and its inverse."""
        scratch = self._curvature.reduced_curvature  # its factorization has overwritten it
        return [
            adjoint(self._c_inverse, self._ea_inverse),
            adjoint(self._c_inverse, scratch),
            invert(scratch, self._ea),
        ]

    def _add_phases(self, tx: Analog, x: Vector, gradient: Vector) -> list[Step]:
        """Add the phases to `forward` and `backward`. Returns the steps from C⁻¹ to E, E A and the phases' scales."""
        network, (subcarriers, chains, _), nt = tx.network, tx.baseband.shape, tx.problem.system.nt
        moves, scales, origin = x[: tx.taps.size], np.ones(tx.taps.size), stack(*tx.taps.shape)
        e = stack(subcarriers, chains, nt)
        to_ea = network.through(e, tx.taps, self._ea)
        rotate = bind(rotate_phases, origin, moves, scales, tx.taps)
        self.forward = [rotate, tx.steer, to_ea, invert(self._ea, self._ea_inverse), *self.forward]

        scratch = self._ea  # its inverse has been taken
        self.backward += [
            tx.pull_back(tx.rate.gradient),
            product(self._delta_gradient, tx.baseband_h, scratch),
            network.back(e, scratch, tx.tap_gradient, -subcarriers / 2),  # A also acts through (E A)⁻¹
            bind(phase_gradient, tx.taps, tx.tap_gradient, moves, scales, gradient, 2 / subcarriers),
        ]

        a_h, cross_curvature, diagonal = stack(1, chains, nt), stack(*e.shape), np.zeros((subcarriers, nt))
        return [
            network.adjoint(tx.taps, a_h),
            *self._curvature.cross_curvature(tx.problem.h, a_h, cross_curvature, diagonal),
            product(self._c_inverse, cross_curvature, e),
            to_ea,
            *tap_scales(network, diagonal, e, tx.baseband, np.zeros(chains), self._free, scales),
            copied(tx.taps, origin),
            partial(moves.fill, 0),
        ]


def tap_scales(
    network: Network, diagonal: Table, e: Stack, baseband: Stack, distortion: Vector, free: Vector, out: Vector
) -> list[Step]:
    """A tap is curved by what B cannot make up for, L̃ − E^H E, times its chain's signal.

    It is also curved by all of L̃'s `diagonal`, times the power of the `distortion` that its chain's DACs add.
    """
    made_up, powers = np.zeros(diagonal.shape), np.zeros(len(baseband) * network.chains)
    return [
        column_dots(e, e, made_up),
        row_dots(baseband, baseband, np.ones(len(powers)), powers),
        bind(phase_scales, diagonal, made_up, powers, distortion, network.chain_of_each_tap, free, out),
    ]
