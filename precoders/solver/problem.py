"""A link as the solvers hold it."""

import math
from collections.abc import Callable, Hashable, MutableMapping
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from bitbeam.kernels.jit import Stack
from bitbeam.kernels.linalg import stack
from bitbeam.model.arrays import Complex
from bitbeam.model.link import Link
from bitbeam.numerics.rate import Rate
from bitbeam.numerics.utility import Utility

from ..analog.network import Network, Subarrays, network_for

Part = TypeVar("Part")


class Problem:
    """`h` is F×U·Nr×Nt. It and the noise are rescaled together, so that no path loss can overflow a solver.

    A `lasting` problem holds on to its solvers for the next link. Any other lets them go with their last user.
    """

    def __init__(self, link: Link, utility: Utility | None = None, lasting: bool = False) -> None:
        self.system, self.utility = link.system, utility
        users, subcarriers, nr, nt = link.channels.shape
        self.h = stack(subcarriers, users * nr, nt)
        self._parts: MutableMapping[Hashable, Any] = {} if lasting else WeakValueDictionary()
        self.take(link)

    def take(self, link: Link) -> None:
        """Fill `h` and the noise from a link of this system."""
        self.link, (users, subcarriers, nr, nt) = link, link.channels.shape
        size = math.sqrt(np.vdot(link.channels, link.channels).real / link.channels.size)
        # A channel whose squares are about to underflow counts as no signal.
        size, scale = (size, 1 / size) if size > 1e-140 else (1.0, 0.0)
        np.multiply(link.channels.swapaxes(0, 1), scale, out=self.h.reshape(subcarriers, users, nr, nt))
        # Noise below the rounding error of the interference could not be told from none.
        least = 1e-14 * nt if users > 1 else 1e-60
        self.noise_power = min(max(link.noise_power / size / size, least), 1e60)

    def back(self, x: Stack) -> Complex:
        """Σ_f H^H X."""
        out = stack(1, self.system.nt, x.shape[2])
        network_for(self.system, False).back(self.h, x, out)()
        return out[0]

    def kept(self, name: Hashable, build: Callable[[], Part]) -> Part:
        """What `build` made when this name was first asked for. It outlasts `take`."""
        part = self._parts.get(name)
        if part is None:
            part = self._parts[name] = build()
        return part

    def network(self, subarrays: bool) -> Network:
        return self.subarrays() if subarrays else network_for(self.system, False)

    def subarrays(self) -> Subarrays:
        """They are the problem's own, so they may be rewired. Each call gives them their equal blocks again."""
        blocks = network_for(self.system, True).chain_of_each_tap
        own = self.kept("subarrays", lambda: Subarrays(blocks))
        own.rewire(blocks)
        return own

    @cached_property
    def rate(self) -> Rate:
        return Rate(self.system, self.link.quantizer, self.noise_power, self.utility)
