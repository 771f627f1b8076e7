"""What coarse DACs do to the baseband B (F×n×U·Ns): a constant envelope, and the distortion D = 𝒟(B B^H).

D is radiated like a signal, so it reaches the ADCs as noise, H̃ D H̃^H, and takes the power tr(A D A^H). With the Ψ of
`coloured_rate.py` and the multiplier λ of the power,

    F·∂R/∂D = −(H̃^H Ψ H̃ + λ A^H A)          F·∂R/∂conj(B) gains −S B

where S is what the chain rule through 𝒟 makes of the bracket. `gram` is A^H A, or None for the identity.
The plain twins are `equations.transmitter.constant_envelope` and `dac_output`.
"""

from functools import partial

import numpy as np

from bitbeam.kernels.jit import Stack, Step, Vector, sequence
from bitbeam.kernels.linalg import adjoint, copied, dot, identity, inner, product, row_dots, scaled, stack, times
from bitbeam.kernels.quasi_newton.linalg import column_dots
from bitbeam.kernels.rate.diagonal import add_diagonal_and_scale, add_to_diagonals, add_trace, scaled_columns
from bitbeam.model.codebook import Adcs
from bitbeam.numerics.coloured_rate import ColouredRate
from bitbeam.numerics.exact import Distortion
from bitbeam.numerics.exact_rate import through_distortion

_SILENT_ROW = 1e-24  # of the strongest row's power


class Envelope:
    """`update()` makes `sent`: B with the same power in every row that is not silent."""

    def __init__(self, baseband: Stack) -> None:
        chains = baseband.shape[1]
        powers, scales = np.zeros(chains), np.zeros(chains)

        def set_scales() -> None:
            live = powers > _SILENT_ROW * powers.max()
            scales[:] = live / np.sqrt(np.where(live, powers, 1))

        self.sent, self._scales = stack(*baseband.shape), scales
        measure = row_dots(baseband, baseband, np.ones(chains), powers)
        self.update = sequence(measure, set_scales, scaled(scales, baseband, self.sent))

    def pull_back(self, gradient: Stack) -> list[Step]:
        """From the gradient in `sent` to that in B, in place. A row's length does not matter."""
        along = np.zeros(len(self._scales))
        return [
            row_dots(gradient, self.sent, np.ones(len(along)), along),
            scaled(along, self.sent, gradient, -1.0, base=gradient),
            scaled(self._scales, gradient, gradient),
        ]


class DistortionAsStreams:
    """The diagonal D as n more streams that no user wants. `update()` makes `streams`, [B, √D].

    The users' noise then stays diagonal, which spares a user with many antennas every Nr×Nr matrix.
    """

    def __init__(self, dacs: Adcs, baseband: Stack) -> None:
        subcarriers, chains, self._count = baseband.shape
        self._baseband, self._ratios = baseband, dacs.distortion / (dacs.gain * subcarriers)
        self.streams, self._amplitudes = stack(subcarriers, chains, self._count + chains), np.zeros(chains)
        self.update = sequence(
            partial(np.copyto, self.streams[:, :, : self._count], baseband),
            row_dots(baseband, baseband, self._ratios, self._amplitudes),
            partial(np.sqrt, self._amplitudes, self._amplitudes),
            partial(np.copyto, self._added(self.streams), self._amplitudes),
        )

    def pull_back(self, by_streams: Stack, gradient: Stack) -> list[Step]:
        """From the gradient in `streams` to that in B."""
        s, by_amplitudes = np.zeros(len(self._ratios)), self._added(by_streams).real

        def through_amplitudes() -> None:
            np.divide(by_amplitudes.sum(axis=0) * self._ratios, self._amplitudes + 1e-300, s)

        copy = partial(np.copyto, gradient, by_streams[:, :, : self._count])
        return [copy, through_amplitudes, scaled(s, self._baseband, gradient, base=gradient)]

    def _added(self, x: Stack) -> Stack:
        """A view of the entries that hold √D, F×n."""
        return np.einsum("fii->fi", x[:, :, self._count :])


class DiagonalDistortion:
    """D = diag((γ_i / g_i)·mean_f ‖row i of B‖²). `update()` makes it and `distorted`, H̃ D, and adds what it radiates
    to the rate's power.

    The gradient is made from the factors of Ψ = Z Q^H + diag(d) and of ∂Y = Z V^H − diag(d) Y, which have few columns.
    """

    def __init__(self, dacs: Adcs, baseband: Stack, gram: Stack | None, channel: Stack, rate: ColouredRate) -> None:
        self._baseband, self._ratios = baseband, dacs.distortion / (dacs.gain * len(baseband))
        self._powers, self._gram = np.zeros(dacs.antennas), identity(1) if gram is None else gram
        self._channel, self._rate, self.distorted = channel, rate, stack(*channel.shape)
        self._left, self._right, to_factors = rate.both_filtered(channel)  # Z^H H̃ and Q^H H̃
        self._v_h, self._d_y = rate.v_h.reshape(-1, baseband.shape[2], baseband.shape[2]), stack(*rate.y.shape)
        to_d_y = [] if rate.adcs.ideal else [scaled(rate.d, rate.y, self._d_y)]
        self.differentiate = sequence(rate.to_factors, *rate.to_v_h(), *to_factors, *to_d_y)
        self.update = sequence(
            row_dots(baseband, baseband, self._ratios, self._powers),
            add_trace(self._powers, self._gram, rate.power),
            scaled_columns(channel, self._powers, self.distorted),
        )

    def add_mean(self, out: Stack) -> Step:
        """out += mean_f D."""
        return add_to_diagonals(self._powers, out)

    def to_baseband(self, multiplier: Vector, out: Stack) -> list[Step]:
        """out ← H̃^H ∂Y − S B, after `differentiate()`. S needs only the diagonal of H̃^H Ψ H̃."""
        rate, channel = self._rate, self._channel
        s = np.zeros((1, len(self._powers)))
        steps = [inner(self._left, self._v_h, out), column_dots(self._left, self._right, s)]
        if not rate.adcs.ideal:
            steps += [inner(channel, self._d_y, out, -1.0, keep=1.0), column_dots(channel, channel, s, rate.d, 1.0)]
        return [
            *steps,
            add_diagonal_and_scale(s[0], multiplier, self._gram, float(len(channel)), self._ratios),
            scaled(s[0], self._baseband, out, -1.0, base=out),
        ]

    def to_channel(self, baseband_h: Stack, out: Stack) -> list[Step]:
        """out ← ∂Y B^H − Ψ H̃ D, after `differentiate()`."""
        rate, behind_z = self._rate, stack(*self._right.shape)
        steps = [
            scaled_columns(self._right, self._powers, behind_z),
            product(self._v_h, baseband_h, behind_z, keep=-1.0),
            product(rate.z, rate.by_user(behind_z), rate.by_user(out)),
        ]
        if not rate.adcs.ideal:
            steps += [product(self._d_y, baseband_h, out, -1.0, keep=1.0)]
            steps += [scaled(rate.d, self.distorted, out, -1.0, base=out)]
        return steps


class ExactDistortion:
    """The same with the full D of `exact.py`."""

    def __init__(self, dacs: Adcs, baseband: Stack, gram: Stack | None, channel: Stack, rate: ColouredRate) -> None:
        self._baseband, self._gram = baseband, identity(dacs.antennas) if gram is None else gram
        self._channel, self._rate, self.differentiate = channel, rate, rate.differentiate
        self.distorted = stack(*channel.shape)
        self._distortion = distortion = Distortion(dacs, len(baseband), 1, gradient=True)
        baseband_h, self._mean = stack(*baseband.mT.shape), distortion.errors[:1]  # lag 0 is the mean over the band
        radiated = np.zeros(1)
        self.update = sequence(
            adjoint(baseband, baseband_h),
            product(baseband, baseband_h, distortion.received),
            distortion.update,
            dot(self._gram, self._mean, radiated),
            add_trace(radiated, identity(1), rate.power),
            product(channel, distortion.covariance, self.distorted),
        )

    def add_mean(self, out: Stack) -> Step:
        return copied(self._mean, out, base=out)

    def to_baseband(self, multiplier: Vector, out: Stack) -> list[Step]:
        s, rate, channel = stack(*self._distortion.covariance.shape), self._rate, self._channel
        if rate.diagonal:  # the ADCs are ideal, so H̃^H Ψ H̃ is (Z^H H̃)^H (Q^H H̃)
            (left, to_left), (self._right, to_right) = (rate.filtered(x, channel) for x in (rate.z, rate.q))
            to_factors = [to_left, to_right]
        else:
            left, self._right = channel, stack(*channel.shape)
            to_factors = [product(rate.noise_weight, rate.by_user(channel), rate.by_user(self._right))]
        return [
            *to_factors,
            times(multiplier, self._gram, s),
            inner(left, self._right, s, keep=1.0),
            *through_distortion(self._distortion, s),
            inner(channel, rate.gradient, out),
            product(s, self._baseband, out, -1.0, keep=1.0),
        ]

    def to_channel(self, baseband_h: Stack, out: Stack) -> list[Step]:
        """These steps follow those of `to_baseband`."""
        rate, covariance = self._rate, self._distortion.covariance
        steps = [product(rate.gradient, baseband_h, out)]
        if not rate.diagonal:
            return [*steps, product(self._right, covariance, out, -1.0, keep=1.0)]
        behind_z = stack(*self._right.shape)
        steps += [product(self._right, covariance, behind_z)]
        return [*steps, product(rate.z, rate.by_user(behind_z), rate.by_user(out), -1.0, keep=1.0)]
