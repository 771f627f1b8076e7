"""Subarray beams that are strong and overlap little."""

from functools import partial

import numpy as np

from bitbeam.kernels.jit import sequence
from bitbeam.kernels.linalg import identity, inner, product, solve, stack
from bitbeam.model.arrays import Complex

from ..solver.transmitter import Analog
from .modes import generic

_ROUNDS = 8


def separate_beams(tx: Analog) -> Complex:
    """Taps from a power iteration on ln det(Nt σ² I + A^H H^H H A), the rate with ideal ADCs and B = I.

    Each round gives the taps the phases of that rate's gradient, and costs half an evaluation of the true one.
    """
    chains, gradient_in_ha = tx.network.chains, stack(*tx.ha.shape)
    gram, inverse = stack(1, chains, chains), stack(1, chains, chains)
    improve = sequence(
        tx.steer,
        inner(tx.ha, tx.ha, gram),
        solve(gram, identity(chains), inverse, shift=tx.taps.size * tx.problem.noise_power),
        product(tx.ha, inverse, gradient_in_ha),
        partial(np.multiply, tx.taps, 1e-150, tx.tap_gradient),  # so that a tap with no gradient stays
        tx.network.back(tx.problem.h, gradient_in_ha, tx.tap_gradient),
        partial(np.sign, tx.tap_gradient, tx.taps),
    )
    tx.taps[:] = generic(*tx.taps.shape)
    for _ in range(_ROUNDS):
        improve()
    return tx.taps[0].copy()
