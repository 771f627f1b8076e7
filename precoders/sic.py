"""Successive interference cancellation for subarrays (Gao et al. 2016), blind to quantization."""

import math

import numpy as np

from bitbeam import Design, InputError, Link, System

from .parts.base import Hybrid, finished
from .parts.discrete import rounded
from .parts.network import unit_modulus
from .parts.starts import top_eigenvector


class PcSic(Hybrid):
    connected = False

    def check(self, system: System) -> None:
        super().check(system)
        if system.ns != system.nrf:
            raise InputError(
                f"pc_sic sends one stream from each subarray, so system.ns={system.ns} must equal "
                f"system.nrf={system.nrf}"
            )

    def _design(self, link: Link) -> Design:
        size, noise = link.channel.shape[1] // link.rf_chains, link.rf_chains * link.noise_power
        # The channel of the subarrays still to do, times (I + H F F^H H^H / (NRF σ²))^(−1/2) for F so far.
        rest = link.channel
        beams, weights = [], []
        for _ in range(link.rf_chains):
            block, rest = rest[:, :size], rest[:, size:]
            v = top_eigenvector(block.conj().T @ block)
            beam = unit_modulus(v)
            if self.phase_bits:
                beam = rounded(beam, int(self.phase_bits))
            weight = np.vdot(beam, v) / size  # least squares: mean(|v|) for continuous phases
            y = block @ beam * weight
            root = math.sqrt(1 + np.vdot(y, y).real / noise)
            rest = rest - y @ (y.conj().T @ rest / (noise * root * (1 + root)))
            beams.append(beam)
            weights.append(weight)
        return finished(link, np.vstack(beams), np.diag(weights))
