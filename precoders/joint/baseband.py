"""How B follows from its variables and the phases, by variable projection.

A change of the phases at either end changes H̃ = W^H H A, and needs a matching change of B to keep the interference low.
As in `quasi_newton/projection.py`, the curvature is frozen at a point, marked ₀, and B is made the one that restores
what the users received there, as far as its cost in power and distortion allows.

The curvature is the L̃ of `quasi_newton/curvature.py`, for the channel W^H H. A DAC's distortion grows with the power of
its row of B, which adds Δ = diag((γ_i/g_i)·mean_f (A^H L̃ A)_ii).

`freeze` follows the rate's factors and the `multiplier`, λ. `forward` makes B, once the transceiver has steered.
`backward` makes the gradient in these variables, and then the transceiver's in the shifters, with what they owe to B.
"""

from functools import partial

import numpy as np

from bitbeam.kernels.jit import Stack, Step, Vector
from bitbeam.kernels.linalg import adjoint, copied, identity, inner, product, scaled, stack, times
from bitbeam.kernels.quasi_newton.linalg import invert, whitener
from bitbeam.kernels.rate.diagonal import add_diagonals, add_to_diagonals, scaled_columns
from bitbeam.model.arrays import Complex

from ..quasi_newton.curvature import Curvature
from ..quasi_newton.projection import tap_scales
from .transceiver import Transceiver

_FLAT_STRIDE = 0.7  # the steps of X′ beside those of X


class HybridBaseband:
    """With C C^H = H̃₀^H Ψ H̃₀ + λ A₀^H A₀ + Δ, it is B = (C⁻¹ (H̃₀^H Ψ H̃ + λ A₀^H A + Δ))⁻¹ X.

    For digital receivers, the first two terms are the E A of `quasi_newton/projection.py`.
    """

    def __init__(self, transceiver: Transceiver, x: Complex, by_x: Complex, multiplier: Vector) -> None:
        network, baseband, chain = transceiver.network, transceiver.baseband, transceiver.chain
        assert network is not None and transceiver.gram is not None
        (subcarriers, chains, streams), nt = baseband.shape, network.shape[0]
        self._network, self._baseband = network, baseband
        x, by_x = x.reshape(baseband.shape), by_x.reshape(baseband.shape)
        c_inverse, offset, square, inverse = (stack(subcarriers, chains, chains) for _ in range(4))
        curvature = Curvature(chain.rate, chain.channel, transceiver.gram, multiplier)
        reduced, of_dacs, restored = curvature.reduced_curvature, np.zeros(chains), stack(*baseband.shape)
        (h, to_h), a_h, cross = transceiver.combined_channel(), stack(1, chains, nt), stack(subcarriers, chains, nt)
        self._diagonal, self._e = np.zeros((subcarriers, nt)), stack(*cross.shape)
        self.freeze: list[Step] = [
            partial(of_dacs.fill, 0),
            curvature.update,
            add_diagonals(reduced, transceiver.dac_ratios, of_dacs),
            add_to_diagonals(of_dacs, reduced),
            product(reduced, baseband, restored),
            whitener(reduced, c_inverse),
            product(c_inverse, restored, x),
            scaled_columns(c_inverse, of_dacs, offset),
            network.adjoint(transceiver.taps, a_h),
            *to_h,
            *curvature.cross_curvature(h, a_h, cross, self._diagonal),
            product(c_inverse, cross, self._e),
        ]

        of_taps, forward, backward = self._e, [], []
        if transceiver.combiner is not None:
            of_taps, of_channel = stack(*cross.shape), stack(*chain.channel.mT.shape)  # λ C⁻¹ A₀^H and C⁻¹ H̃₀^H Ψ
            self.freeze += [product(c_inverse, a_h, of_taps), times(multiplier, of_taps, of_taps)]
            self.freeze += _whitened_weights(curvature, c_inverse, of_channel)
            forward = [product(of_channel, chain.channel, square, keep=1.0)]
            backward = [inner(of_channel, square, transceiver.by_channel, keep=1.0)]
        self.forward: list[Step] = [
            network.through(of_taps, transceiver.taps, square),
            *forward,
            copied(offset, square, base=square),
            invert(square, inverse),
            product(inverse, x, baseband),
        ]
        baseband_h = stack(subcarriers, streams, chains)
        self.backward: list[Step] = [
            inner(inverse, chain.by_baseband, by_x, 2 / subcarriers),
            adjoint(baseband, baseband_h),
            product(by_x, baseband_h, square, -subcarriers / 2),
            *backward,
            *transceiver.to_shifters,
            network.back(of_taps, square, transceiver.parts(transceiver.by_shifters)[0]),
        ]

    @staticmethod
    def size(transceiver: Transceiver) -> int:
        return transceiver.baseband.size

    def tap_scales(self, distortion: Vector, free: Vector, out: Vector) -> list[Step]:
        """These steps follow `freeze`."""
        return tap_scales(self._network, self._diagonal, self._e, self._baseband, distortion, free, out)


class DigitalBaseband:
    """The rate is steep in the U·Ns directions V that the users' filters listen to, and curved by about ε elsewhere.

    With C C^H = V^H H̃₀^H Ψ H̃₀ V + εI and E = C⁻¹ V^H H̃₀^H Ψ H̃, the variables are X and X′:

        B′ = B₀ + X′/√ε           B = B′ + V (E V + ε C⁻¹)⁻¹ (X − E B′)
    """

    def __init__(self, transceiver: Transceiver, x: Complex, by_x: Complex, multiplier: Vector) -> None:
        baseband, channel, by_baseband = transceiver.baseband, transceiver.chain.channel, transceiver.chain.by_baseband
        subcarriers, antennas, streams = baseband.shape
        free, by_free = (each[: baseband.size].reshape(1, subcarriers, -1) for each in (x, by_x))
        x, by_x = (each[baseband.size :].reshape(subcarriers, streams, streams) for each in (x, by_x))
        self._basis, self._scale = stack(*baseband.shape), np.zeros(subcarriers)
        self._of_channel, e = stack(subcarriers, streams, channel.shape[1]), stack(subcarriers, streams, antennas)
        self._offset, square, inverse = (stack(subcarriers, streams, streams) for _ in range(3))
        origin, residual, along = stack(*free.shape), stack(*x.shape), stack(*x.shape)
        project = [
            product(self._of_channel, channel, e),
            copied(self._offset, square),
            product(e, self._basis, square, keep=1.0),
            invert(square, inverse),
        ]
        self.freeze: list[Step] = [
            *self._find_basis(transceiver),
            *self._whiten(transceiver, multiplier),
            *project,
            copied(baseband, origin),
            product(e, baseband, x),
            partial(free.fill, 0),
        ]
        self.forward: list[Step] = [
            *([] if transceiver.combiner is None else project),
            scaled(self._scale, free, baseband.reshape(free.shape), base=origin),
            copied(x, residual),
            product(e, baseband, residual, -1.0, keep=1.0),
            product(inverse, residual, along),
            product(self._basis, along, baseband, keep=1.0),
        ]
        self.backward: list[Step] = [
            inner(self._basis, by_baseband, along),
            inner(inverse, along, by_x, 2 / subcarriers),
            inner(e, by_x, by_baseband, -subcarriers / 2, keep=1.0),
            scaled(self._scale, by_baseband.reshape(by_free.shape), by_free, 2 / subcarriers),
        ]
        if transceiver.combiner is not None:
            by_received, baseband_h = stack(*transceiver.chain.rate.y.shape), stack(*baseband.mT.shape)
            self.backward += [
                inner(self._of_channel, by_x, by_received, -subcarriers / 2),
                adjoint(baseband, baseband_h),
                product(by_received, baseband_h, transceiver.by_channel, keep=1.0),
                *transceiver.to_shifters,
            ]

    @staticmethod
    def size(transceiver: Transceiver) -> int:
        subcarriers, antennas, streams = transceiver.baseband.shape
        return subcarriers * (antennas + streams) * streams

    def _find_basis(self, transceiver: Transceiver) -> list[Step]:
        """V, by whitening H̃^H Q. A stream that nobody listens to gets a column of about 0."""
        rate, basis = transceiver.chain.rate, self._basis
        listened, to_listened = rate.filtered(rate.q, transceiver.chain.channel)
        gram, whitening, basis_h = stack(*self._offset.shape), stack(*self._offset.shape), stack(*listened.shape)
        return [
            to_listened,
            adjoint(listened, basis),
            product(listened, basis, gram),
            add_to_diagonals(np.full(basis.shape[2], 1e-200), gram),  # for a subcarrier without signal
            whitener(gram, whitening),
            product(whitening, listened, basis_h),
            adjoint(basis_h, basis),
        ]

    def _whiten(self, transceiver: Transceiver, multiplier: Vector) -> list[Step]:
        """The steps to C⁻¹ V^H H̃₀^H Ψ, ε C⁻¹ and the scale of X′. ε is λ plus the mean of Δ."""
        rate, channel, ratios = transceiver.chain.rate, transceiver.chain.channel, transceiver.dac_ratios
        subcarriers, antennas, streams = self._basis.shape
        within, c_inverse = stack(*channel.shape[:2], streams), stack(*self._offset.shape)
        curvature = Curvature(rate, within, identity(streams), multiplier)
        diagonal, of_adcs = np.zeros((2, subcarriers, antennas))
        epsilon, of_dacs, scale = np.zeros(1), np.zeros(streams), self._scale
        shares, mean = np.tile(ratios / antennas, subcarriers), np.full(antennas, 1 / antennas)

        def find_epsilon() -> None:
            of_dacs.fill(np.vdot(diagonal, shares))
            epsilon[0] = multiplier[0] + of_dacs[0]
            np.divide(_FLAT_STRIDE, np.sqrt(of_adcs.dot(mean) + epsilon), scale)

        return [
            product(channel, self._basis, within),
            curvature.update,
            *(curvature.diagonal(channel, diagonal) if ratios.any() else []),
            *curvature.of_adcs(channel, of_adcs),
            find_epsilon,
            add_to_diagonals(of_dacs, curvature.reduced_curvature),
            whitener(curvature.reduced_curvature, c_inverse),
            times(epsilon, c_inverse, self._offset),
            *_whitened_weights(curvature, c_inverse, self._of_channel),
        ]


def _whitened_weights(curvature: Curvature, c_inverse: Stack, out: Stack) -> list[Step]:
    """out ← C⁻¹ (Ψ H A)^H, for the H A of this curvature."""
    weighted, weighted_h = stack(*out.mT.shape), stack(*out.shape)
    return [*curvature.weighted(weighted), adjoint(weighted, weighted_h), product(c_inverse, weighted_h, out)]
