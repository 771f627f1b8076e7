"""The sum rate of any one design on a link, and its gradient, for `bitbeam.rate_gradient`."""

import math
import threading

import numpy as np

from bitbeam.kernels.jit import Stack, Step
from bitbeam.kernels.linalg import inner, product, stack
from bitbeam.kernels.tape import fused
from bitbeam.model.arrays import Complex
from bitbeam.model.link import Link
from bitbeam.numerics.chain import Chain, require_room_for_chain
from bitbeam.numerics.rate import BITS_PER_NAT

_KEPT_LAYOUTS, _LARGE_BYTES = 4, 2**28
_kept = threading.local()


class DesignGradient:
    """The arrays and steps for one kind of link. `names` has "digital", and may have "analog" and "combiner".

    The rate does not depend on the size of B, A or W. So each is brought to norm 1, and H to noise of power 1.
    """

    def __init__(self, link: Link, names: set[str], exact: bool) -> None:
        users, subcarriers, nr, nt = link.channels.shape
        chains = link.rf_chains if "analog" in names else nt
        if exact or link.combiner is not None or not link.dac.ideal:
            require_room_for_chain(link, chains, exact)
        self._link: Link | None = None
        self._h = ha = stack(subcarriers, users * nr, nt)
        self._arrays = {"digital": stack(subcarriers, chains, users * link.streams)}
        self._gradients: dict[str, Stack] = {}
        if link.combiner is not None or "combiner" in names:
            self._arrays["combiner"] = stack(users, nr, link.receive_chains)
        if "combiner" in names:
            self._gradients["combiner"] = stack(users, nr, link.receive_chains)
        forward: list[Step] = []
        gram = None
        if "analog" in names:
            analog = self._arrays["analog"] = stack(1, nt, chains)
            gram, ha = stack(1, chains, chains), stack(subcarriers, users * nr, chains)
            forward = [inner(analog, analog, gram), product(_tall(self._h), analog, _tall(ha))]

        self._chain = chain = Chain(link, 1.0, ha, gram, self._arrays["digital"], self._arrays.get("combiner"), exact)
        self._gradients["digital"] = chain.by_baseband
        backward, by_channel = [chain.differentiate], stack(*chain.channel.shape)
        if names != {"digital"}:
            backward += chain.channel_gradient(by_channel)
        if "combiner" in names:
            backward += chain.combiner_gradient(by_channel, self._gradients["combiner"])
        if "analog" in names:
            by_ha, to_by_ha = chain.before_combiner(by_channel)
            by_gram, by_analog = stack(1, chains, chains), stack(1, nt, chains)
            backward += [*to_by_ha, *chain.power_gradient(by_gram), product(analog, by_gram, by_analog)]
            backward += [inner(_tall(self._h), _tall(by_ha), by_analog, keep=1.0)]
            self._gradients["analog"] = by_analog
        self._value, self._differentiate = fused(*forward, chain.combine, chain.value), fused(*backward)

    def __call__(self, link: Link, design: dict[str, Complex]) -> tuple[float, dict[str, Complex]]:
        """The rate in bit/s/Hz, and ∂/∂Re + j·∂/∂Im for each array, with three axes. Silence has the rate 0."""
        if link is not self._link:
            self._take(link)
        scales = {name: _normalize(x, self._arrays[name]) for name, x in design.items()}
        value = self._value()
        if not self._chain.rate.power[0] > 1e-100:
            return 0.0, {name: np.zeros_like(gradient) for name, gradient in self._gradients.items()}
        self._differentiate()
        factor = 2 * BITS_PER_NAT / len(self._h)
        return value * BITS_PER_NAT, {name: x * (factor * scales[name]) for name, x in self._gradients.items()}

    def _take(self, link: Link) -> None:
        channels = link.channels.swapaxes(0, 1)
        np.multiply(channels, 1 / math.sqrt(link.noise_power), self._h.reshape(channels.shape))
        if link.combiner is not None:
            _normalize(link.combiner, self._arrays["combiner"])
        self._link = link


def laid_out(link: Link, names: set[str], exact: bool) -> DesignGradient:
    """Laying out takes longer than a call, so each thread keeps its last few layouts, or one that is large."""
    layouts = vars(_kept).setdefault("layouts", {})
    kind = link.system, link.quantizer, link.dac, link.combiner is None, frozenset(names), exact
    layout = layouts.get(kind)
    if layout is None:
        if link.system.working_bytes > _LARGE_BYTES:
            layouts.clear()
        elif len(layouts) >= _KEPT_LAYOUTS:
            del layouts[next(iter(layouts))]
        layout = layouts[kind] = DesignGradient(link, names, exact)
    return layout


def _normalize(x: Complex, out: Stack) -> float:
    """out ← X at norm 1, or at a largest entry of 1 if its square is out of range. Returns the factor."""
    square = np.vdot(x, x).real
    norm = math.sqrt(square) if 1e-200 < square < 1e200 else float(np.abs(x).max())
    scale = 1 / norm if norm > 1e-300 else 0.0
    np.multiply(x, scale, out)
    return scale


def _tall(x: Stack) -> Stack:
    return x.reshape(1, -1, x.shape[2])
