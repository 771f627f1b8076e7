"""A design's variables at both ends of the link, and the rate that they give."""

import math

import numpy as np

from bitbeam.kernels.jit import Stack, Step, sequence
from bitbeam.kernels.linalg import copied, product, stack
from bitbeam.kernels.tape import fused
from bitbeam.model.arrays import Complex
from bitbeam.model.design import Design
from bitbeam.numerics.chain import Chain
from bitbeam.numerics.rate import BITS_PER_NAT

from ..analog.network import Network, Subarrays
from ..solver.problem import Problem
from ..solver.solution import Solution, finished
from ..solver.transmitter import unmixed


class Transceiver:
    """The variables are `baseband`, B, and `shifters`: the network's taps and then the combiners' entries, in one row.

    A digital design has no network, and so no taps. A Solution of this class has the shifters as its `taps`.
    Call `steer()` after a change of the shifters, and then `chain.value()`.
    """

    def __init__(self, problem: Problem, network: Network | None, exact: bool) -> None:
        link, (subcarriers, rows, _) = problem.link, problem.h.shape
        self.problem, self.network, self.exact = problem, network, exact
        self._tap_shape = (0, 0) if network is None else network.shape
        size = math.prod(self._tap_shape) + (0 if link.combiner is None else link.combiner.size)
        self.shifters, self.by_shifters = stack(1, 1, size), stack(1, 1, size)
        self.taps, self.combiner = self.parts(self.shifters)

        self.ha, self.gram = problem.h, None
        self.regram: list[Step] = []
        to_ha: list[Step] = []
        if network is not None:
            self.ha = stack(subcarriers, rows, network.chains)
            self.gram, self.regram = network.gram(self.taps)
            to_ha = [*self.regram, network.through(problem.h, self.taps, self.ha)]
        self.baseband = stack(subcarriers, self.ha.shape[2], link.system.users * link.streams)
        dacs = link.dac.along(self.ha.shape[2])
        self.dac_ratios = dacs.distortion / (dacs.gain * subcarriers)  # from Σ_f of a row's power to its distortion
        self.chain = Chain(
            link, self.noise_power, self.ha, self.gram, self.baseband, self.combiner, exact, problem.utility
        )
        self.steer, self._value = sequence(*to_ha, self.chain.combine), fused(self.chain.value)
        self.by_channel = stack(*self.chain.channel.shape)
        to_channel = self.chain.channel_gradient(self.by_channel) if size else []
        self.differentiate, self.to_shifters = sequence(self.chain.differentiate, *to_channel), self._to_shifters()

    @property
    def noise_power(self) -> float:
        """The DACs' distortion is interference to a lone user too, and noise below its rounding error would be lost."""
        return max(self.problem.noise_power, 1e-14 * self.problem.system.nt)

    def parts(self, shifters: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Views of the taps (1×Nt×…) and the combiners (U×Nr×L) in a row like `shifters`."""
        row, count, combiner = shifters.reshape(-1), math.prod(self._tap_shape), self.problem.link.combiner
        taps = row[:count].reshape(1, *self._tap_shape)
        return taps, None if combiner is None else row[count:].reshape(combiner.shape)

    def take_up(self, design: Design) -> tuple[Complex, Complex]:
        """The shifters and B of this design behind the link's combiner. Subarrays are wired as it has them."""
        parts = [np.zeros(0, complex)]
        if self.network is not None and design.analog is not None:
            if isinstance(self.network, Subarrays):
                self.network.rewire(np.abs(design.analog).argmax(axis=1))
            parts.append(self.network.taps_of(design.analog).ravel())
        if self.problem.link.combiner is not None:
            parts.append(self.problem.link.combiner.ravel())
        return np.concatenate(parts), design.digital.reshape(self.baseband.shape)

    def load(self, shifters: Complex | None, baseband: Complex) -> float:
        """Returns the design's rate, which is 0 if it radiates nothing."""
        assert shifters is not None
        self.shifters[0, 0] = shifters.ravel()
        self.baseband[:] = baseband
        self.steer()
        value = self._value()
        if not self.chain.rate.power[0] > 1e-200:
            return 0.0
        self.rescale()
        return value

    def rescale(self) -> None:
        """Make the B that was last evaluated the one sent, at a power near 1. That changes no rate."""
        power = self.chain.rate.power[0]
        if self.problem.link.constant_envelope:  # it sets its own power
            self.baseband[:] = self.chain.sent
        elif 0.25 < power < 4:
            return
        else:
            self.baseband *= 1 / math.sqrt(power)
        self._value()

    def combined_channel(self) -> tuple[Stack, list[Step]]:
        """W^H H, F×U·L×Nt, and the steps that make it after `steer()`."""
        h = self.problem.h
        if self.combiner is None:
            return h, []
        out = stack(len(h), self.chain.channel.shape[1], h.shape[2])
        return out, [self.chain.behind_combiner(h, out)]

    def pull_on_antennas(self) -> tuple[Complex, Complex]:
        """As `dynamic/search.py` asks for it, at the point that was last evaluated."""
        by_gram = stack(1, self.baseband.shape[1], self.baseband.shape[1])
        sequence(self.differentiate, *self.to_shifters, *self.chain.power_gradient(by_gram))()
        return self.problem.back(self._by_ha), -by_gram[0]

    def solution(self, history: list[float], reason: str) -> Solution:
        return Solution(self.shifters[0, 0].copy(), self.chain.sent.copy(), history, reason)

    def design(self, solution: Solution, rotate: bool) -> Design:
        assert solution.taps is not None
        taps, combiner = self.parts(solution.taps)
        baseband = solution.baseband
        if rotate and self.problem.system.ns > 1 and self.load(solution.taps, baseband) > 0:
            baseband = unmixed(self.chain.rate, baseband)
        return finished(
            baseband,
            None if self.network is None else self.network.matrix(taps[0]),
            iterations=solution.iterations,
            stop_reason=solution.reason,
            history=np.array(solution.history) * BITS_PER_NAT,
            combiner=combiner,
        )

    def _to_shifters(self) -> list[Step]:
        """The steps to `by_shifters`. On subarrays the power's gradient turns no phase, so it is left out."""
        by_taps, by_combiner = self.parts(self.by_shifters)
        steps = [] if by_combiner is None else self.chain.combiner_gradient(self.by_channel, by_combiner)
        if self.network is None:
            return steps
        self._by_ha, to_by_ha = self.chain.before_combiner(self.by_channel)
        steps += to_by_ha
        if isinstance(self.network, Subarrays):
            steps += [copied(stack(*by_taps.shape), by_taps)]
        else:
            by_gram = stack(1, self.network.chains, self.network.chains)
            steps += [*self.chain.power_gradient(by_gram), product(self.taps, by_gram, by_taps)]
        return [*steps, self.network.back(self.problem.h, self._by_ha, by_taps)]
