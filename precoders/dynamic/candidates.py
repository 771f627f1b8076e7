"""Wirings to start from. They are fitted to a digital design, which ignores the DACs."""

from typing import NamedTuple

import numpy as np

from bitbeam.model.arrays import Complex

from ..analog.network import Subarrays, unit_modulus
from ..mm.surrogate import Surrogate
from ..quasi_newton.stages import digital_stages
from ..solver.problem import Problem
from ..solver.stopping import Stop
from ..solver.transmitter import Analog
from ..starts.linear import linear_start
from ..starts.modes import leading_modes
from ..starts.nudge import nudged
from ..starts.selection import crowded, selected_start
from .wiring import fitted

_EMPHASES = 1.0, 0.5, 0.25, 0.0  # powers of the target's singular values. Low SNR wants 1, and high SNR nearly 0
_FITS = 12  # random starts of the fit, for each emphasis
_RANKED = 6  # how many of the closest fits are compared on the surrogate
_DIGITAL_ITERATIONS = 30


class Start(NamedTuple):
    wiring: np.ndarray
    taps: Complex
    baseband: Complex


def candidates(problem: Problem, network: Subarrays, stop: Stop) -> list[Start]:
    """For each emphasis, the fit that does best on the surrogate of the digital design. It rewires the network."""
    link, precoders = problem.link, _digital_design(problem, stop)
    gains, modes = leading_modes(precoders.conj().mT.reshape(1, -1, link.system.nt), link.rf_chains)
    gains, live = gains / gains.max(), gains > 1e-6 * gains.max()
    tx = problem.kept("fits", lambda: Analog(problem, network))
    surrogate = problem.kept("surrogate", lambda: Surrogate(tx))
    surrogate.expand_at(problem.h @ precoders)

    def completed(wiring: np.ndarray, taps: Complex) -> tuple[float, Start]:
        network.rewire(wiring)
        tx.taps[0] = taps
        tx.steer()
        surrogate.update_digital()
        return surrogate.least_value(), Start(wiring, taps, tx.baseband.copy())

    found = []
    for emphasis in _EMPHASES:
        fits = fitted(modes[0] * live * gains ** (emphasis / 2), link.rf_chains, _FITS, link.rng)
        values, starts = zip(*(completed(*fit) for fit in fits[:_RANKED]), strict=True)
        least = min(values)
        found.append(starts[np.argmax(np.array(values) <= least + 1e-9 * abs(least))])  # rounding errors break no ties
    return [Start(wiring, unit_modulus(nudged(link, taps)), nudged(link, baseband)) for wiring, taps, baseband in found]


def _digital_design(problem: Problem, stop: Stop) -> Complex:
    """A few iterations of `dbf_qn`, at full power."""
    link, stages = problem.link, digital_stages(problem, stop.at_most(_DIGITAL_ITERATIONS).at_least(1e-4), exact=False)
    start = selected_start(problem) if crowded(link.system) else None
    if start is None:
        start = linear_start(link.channels, link.streams, link.noise_power)
    return stages.tx.design(stages.climb(None, nudged(link, stages.tx.start(start))), rotate=False).precoders
