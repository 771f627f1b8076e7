"""Steps that are played from a tape."""

import gc
import weakref

import numpy as np
import pytest
from links import random_grid

from bitbeam.kernels.jit import sequence
from bitbeam.kernels.linalg import dot, inner, product, solve, stack
from bitbeam.kernels.tape import fused


@pytest.mark.parametrize("with_python", [False, True])
def test_a_tape_gives_the_bits_of_its_steps(with_python):
    def run(join):
        a, gram, out = random_grid(2, 5, 3), stack(2, 3, 3), random_grid(2, 3, 3, seed=1)
        between = [lambda: np.sqrt(a, a)] if with_python else []
        first = sequence(inner(a, a, gram, 2), solve(gram, out, out, shift=0.5))  # a whole number stands for a float
        steps = join(first, *between, join(inner(a, a, out, -0.25, keep=1.0)), dot(out, out))
        return [steps(), steps(), *out.ravel()]

    assert run(fused) == run(sequence)


def test_a_tape_keeps_its_arrays_alive_also_within_another_sequence():
    a = random_grid(1, 4, 4).copy()
    watched, expected = weakref.ref(a), np.vdot(a, a).real
    steps = sequence(fused(lambda: None, dot(a, a)))
    del a
    gc.collect()
    assert watched() is not None
    assert steps() == pytest.approx(expected)


def test_a_step_that_fails_raises_and_ends_the_tape():
    a, after = random_grid(1, 4, 4), np.zeros(1)
    with pytest.raises(AssertionError):
        fused(product(a, stack(1, 3, 4), stack(1, 4, 4)), dot(a, a, after))()
    assert after[0] == 0
