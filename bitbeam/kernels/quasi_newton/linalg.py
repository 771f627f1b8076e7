"""The part of `kernels/linalg.py` that the MM designs do not need, and so do not compile."""

import math

import numpy as np

from bitbeam.kernels.jit import Stack, Step, Table, Vector, bind, kernel
from bitbeam.kernels.lanes import WIDTH, entry, load, plus, put, spread, store
from bitbeam.kernels.linalg import stack


def invert(a: Stack, inverse: Stack) -> Step:
    """For an A that is near enough to triangular to need no pivoting."""
    return bind(_invert, a, inverse)


def whitener(a: Stack, out: Stack) -> Step:
    """out ← L⁻¹, where L L^H is A ⪰ 0 with 10⁻¹² of its trace added to the diagonal. A is overwritten."""
    return bind(_whitener, a, out)


def column_dots(a: Stack, b: Stack, out: Table, weights: Vector | None = None, keep: float = 0.0) -> Step:
    """Each row of out ← keep·itself + the diagonal of Re(A^H diag(weights) B). A single row gets the stack's sum."""
    weights = np.ones(a.shape[1]) if weights is None else weights
    return bind(_column_dots, a, b, weights, stack(1, 1, a.shape[2]), out, keep)


@kernel
def _invert(a: Stack, out: Stack) -> None:
    """Gauss-Jordan elimination in place. An unknown whose pivot vanishes is zero."""
    count, size, _ = a.shape
    assert out.size == a.size
    for first in range(0, a.size, size * size):
        least = 1e-150
        for k in range(size):
            floor = 1e-14 * entry(a, first + k * size + k).real
            least = floor if floor > least else least
        for j in range(0, size * size, WIDTH):
            store(out, first + j, size * size - j, load(a, first + j, size * size - j))
        for k in range(size):
            row, pivot = first + k * size, entry(out, first + k * size + k)
            square = pivot.real * pivot.real + pivot.imag * pivot.imag
            scale = 1 / square if square > least * least else 0.0
            inverse = complex(pivot.real * scale, -pivot.imag * scale)
            for j in range(0, size, WIDTH):
                store(out, row + j, size - j, plus(spread(0.0), inverse, load(out, row + j, size - j)))
            for i in range(first, first + size * size, size):
                if i != row:
                    m = -entry(out, i + k)
                    for j in range(0, size, WIDTH):
                        store(out, i + j, size - j, plus(load(out, i + j, size - j), m, load(out, row + j, size - j)))
                    put(out, i + k, m * inverse)
            put(out, row + k, inverse)


@kernel
def _whitener(a: Stack, out: Stack) -> None:
    count, size, _ = a.shape
    assert out.size == a.size
    for first in range(0, count * size * size, size * size):
        ridge = 0.0
        for k in range(size):
            ridge += 1e-12 * entry(a, first + k * size + k).real
            for j in range(size):
                put(out, first + k * size + j, complex(1.0 if j == k else 0.0, 0.0))
        for k in range(size):
            pivot, row = entry(a, first + k * size + k).real, first + k * size
            scale = 1 / math.sqrt(ridge + (pivot if pivot > 0 else 0.0))
            for j in range(0, size, WIDTH):
                for i in range(k + 1, size):
                    m, at, wide = entry(a, row + i), first + i * size + j, size - j
                    m = complex(-scale * scale * m.real, scale * scale * m.imag)
                    store(out, at, wide, plus(load(out, at, wide), m, load(out, row + j, wide)))
                    store(a, at, wide, plus(load(a, at, wide), m, load(a, row + j, wide)))
                store(out, row + j, size - j, plus(spread(0.0), scale, load(out, row + j, size - j)))


@kernel
def _column_dots(a: Stack, b: Stack, weights: Vector, parts: Stack, out: Table, keep: float) -> None:
    """`parts` gets the sums over the real parts and over the imaginary ones."""
    (count, rows, columns), summed = a.shape, out.shape[0] == 1
    assert b.size == a.size and weights.size == rows and out.size == (1 if summed else count) * columns
    for n in range(count):
        for j in range(0, columns, WIDTH):
            wide, sums = columns - j, spread(0.0)
            for i in range(rows):
                at = (n * rows + i) * columns + j
                sums = plus(sums, plus(spread(0.0), entry(weights, i), load(a, at, wide)), load(b, at, wide))
            store(parts, j, wide, sums)
        first, kept = 0 if summed else n * columns, 1.0 if summed and n else keep
        for j in range(columns):
            old = kept * entry(out, first + j) if kept else 0.0
            put(out, first + j, old + entry(parts, j).real + entry(parts, j).imag)
