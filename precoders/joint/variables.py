"""Variables in which the whole chain's rate is about as curved in one direction as in another.

They are the moves of the phases at both ends, each scaled by its curvature, and those of `baseband.py`.
"""

from functools import partial

import numpy as np

from bitbeam.kernels.jit import Step, Vector, bind
from bitbeam.kernels.linalg import copied, padded, product, row_dots, stack
from bitbeam.kernels.quasi_newton.combiner import combiner_scales
from bitbeam.kernels.quasi_newton.variables import phase_gradient, rotate_phases
from bitbeam.kernels.tape import fused
from bitbeam.model.arrays import Real

from .baseband import DigitalBaseband, HybridBaseband
from .transceiver import Transceiver

# The phases' steps beside those of B. The model overrates a combiner's curvature, since the filter behind it adapts.
_TAP_STRIDE, _COMBINER_STRIDE = 0.7, 1.75


class Variables:
    """`forward` makes the transceiver's point from `x`. `backward` makes `gradient`, once the rate is evaluated."""

    def __init__(self, transceiver: Transceiver, x: Vector, gradient: Vector) -> None:
        self._transceiver, shifters, chain = transceiver, transceiver.shifters, transceiver.chain
        moves, self._scales, origin = x[: shifters.size], np.ones(shifters.size), stack(*shifters.shape)
        taps, multiplier = transceiver.taps.size, np.zeros(1)
        self._strides = np.where(np.arange(shifters.size) < taps, _TAP_STRIDE, _COMBINER_STRIDE)
        self._free, self._distortion = self._strides.copy(), np.zeros(transceiver.baseband.shape[1])

        own, by_own = (each[_phases_end(transceiver) :].view(complex) for each in (x, gradient))
        baseband = _kind(transceiver)(transceiver, own, by_own, multiplier)
        self.forward: list[Step] = baseband.forward
        self.backward: list[Step] = [transceiver.differentiate, *baseband.backward]
        freeze = [chain.rate.to_factors, *chain.diagonal_multiplier(multiplier), *baseband.freeze]
        if shifters.size:
            turn = bind(rotate_phases, origin, moves, self._scales, shifters)
            arrays = shifters, transceiver.by_shifters, moves, self._scales, gradient
            self.forward = [turn, transceiver.steer, *self.forward]
            self.backward += [bind(phase_gradient, *arrays, 2 / len(transceiver.baseband))]
            freeze += [row_dots(transceiver.baseband, transceiver.baseband, transceiver.dac_ratios, self._distortion)]
            if isinstance(baseband, HybridBaseband):
                freeze += baseband.tap_scales(self._distortion, self._free[:taps], self._scales[:taps])
            freeze += [*self._combiner_scales(), copied(shifters, origin), partial(moves.fill, 0)]
        self._freeze = fused(*freeze)

    @staticmethod
    def size(transceiver: Transceiver) -> int:
        return _phases_end(transceiver) + 2 * _kind(transceiver).size(transceiver)

    def freeze(self, free: Real | None) -> None:
        """Set `x` to stand for the point of the rate's last evaluation. `free` has 1 for each shifter that may move."""
        self._free[:] = self._strides if free is None else self._strides * free
        self._freeze()

    def _combiner_scales(self) -> list[Step]:
        transceiver, rate, taps = self._transceiver, self._transceiver.chain.rate, self._transceiver.taps.size
        if transceiver.combiner is None:
            return []
        heard, noise = stack(*transceiver.ha.shape[:2], rate.y.shape[2]), np.zeros(1)
        arrays = heard, transceiver.ha, self._distortion, noise, rate.z, rate.q, rate.d
        return [
            lambda: noise.fill(transceiver.noise_power * rate.power[0]),
            product(transceiver.ha, transceiver.baseband, heard),
            bind(combiner_scales, *arrays, np.zeros(rate.system.nr), self._free[taps:], self._scales[taps:]),
        ]


def _kind(transceiver: Transceiver) -> type[DigitalBaseband] | type[HybridBaseband]:
    return DigitalBaseband if transceiver.network is None else HybridBaseband


def _phases_end(transceiver: Transceiver) -> int:
    """The complex variables start on a cache line, which has room for eight phases."""
    return padded(transceiver.shifters.size, 8)
