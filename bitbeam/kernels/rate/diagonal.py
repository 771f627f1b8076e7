"""Diagonal matrices beside stacks. As in `linalg.py`, each function returns a step.

Only a link with coarse DACs or a combiner needs these, so no other run imports and compiles them.
"""

from bitbeam.kernels.jit import Stack, Step, Vector, bind, kernel
from bitbeam.kernels.lanes import WIDTH, entry, load, plus, put, spread, store
from bitbeam.kernels.linalg import stack


def scaled_columns(x: Stack, weights: Vector, out: Stack) -> Step:
    """out ← X diag(weights)."""
    return bind(_scale_columns, x, weights, stack(1, 1, len(weights)), out)


def add_diagonals(a: Stack, factors: Vector, out: Vector) -> Step:
    """out_i += factor_i·Σ Re A_ii, with the diagonals laid end to end and read in runs of len(out)."""
    return bind(_add_diagonals, a, factors, out)


def add_to_diagonals(values: Vector, out: Stack) -> Step:
    """out_ii += values_i, where the values repeat along the diagonals laid end to end."""
    return bind(_add_to_diagonals, values, out)


def add_trace(weights: Vector, gram: Stack, out: Vector) -> Step:
    """out[0] += tr(gram·diag(weights)). Here and below, a 1×1 `gram` stands for that multiple of the identity."""
    return bind(_add_trace, weights, gram, out)


def add_diagonal_and_scale(x: Vector, multiplier: Vector, gram: Stack, factor: float, scales: Vector) -> Step:
    """x_i ← scales_i·(x_i + factor·multiplier[0]·gram_ii)."""
    return bind(_add_diagonal_and_scale, x, multiplier, gram, factor, scales)


@kernel
def _add_trace(weights: Vector, gram: Stack, out: Vector) -> None:
    stride, trace = weights.size + 1 if gram.size > 1 else 0, entry(out, 0)
    assert gram.size == 1 or gram.size == weights.size * weights.size
    for i in range(weights.size):
        trace += entry(weights, i) * entry(gram, i * stride).real
    put(out, 0, trace)


@kernel
def _add_diagonal_and_scale(x: Vector, multiplier: Vector, gram: Stack, factor: float, scales: Vector) -> None:
    stride = x.size + 1 if gram.size > 1 else 0
    assert scales.size == x.size and (gram.size == 1 or gram.size == x.size * x.size)
    for i in range(x.size):
        put(x, i, entry(scales, i) * (entry(x, i) + factor * entry(multiplier, 0) * entry(gram, i * stride).real))


@kernel
def _scale_columns(x: Stack, weights: Vector, doubled: Stack, out: Stack) -> None:
    """`doubled` gets each weight twice, for a real and an imaginary part."""
    columns = weights.size
    assert x.size == out.size and x.shape[2] == columns
    for j in range(columns):
        put(doubled, j, complex(entry(weights, j), entry(weights, j)))
    for row in range(0, x.size, columns):
        for j in range(0, columns, WIDTH):
            at, wide = row + j, columns - j
            store(out, at, wide, plus(spread(0.0), load(doubled, j, wide), load(x, at, wide)))


@kernel
def _add_diagonals(a: Stack, factors: Vector, out: Vector) -> None:
    count, size, _ = a.shape
    assert factors.size == out.size and out.size % size == 0
    for n in range(count):
        first = n * size % out.size
        for i in range(size):
            term = entry(factors, first + i) * entry(a, (n * size + i) * size + i).real
            put(out, first + i, entry(out, first + i) + term)


@kernel
def _add_to_diagonals(values: Vector, out: Stack) -> None:
    count, size, _ = out.shape
    assert values.size % size == 0
    for n in range(count):
        first = n * size % values.size
        for i in range(size):
            at = (n * size + i) * size + i
            put(out, at, entry(out, at) + entry(values, first + i))
