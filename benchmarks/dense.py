"""The baselines for speed: the algorithms as the paper prints them, in plain NumPy.

They form the paper's Nr×Nr and Nt×Nt matrices and inverses, with I_in = I_pgd = 1 and no momentum. Starts and
the stopping rule are those of the built-in precoders. They share no code with them, so tests use them as an
independent check too.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bitbeam import Design, Link

Array = np.ndarray


def herm(x: Array) -> Array:
    return x.conj().T


def noise_covariance(link: Link, f: Array) -> tuple[Array, Array]:
    """X = G H F, and Ce with the diagonal approximation."""
    g, y = link.quantizer.gain, link.channel @ f
    return g[:, None] * y, np.diag(g * (1 - g) * np.sum(np.abs(y) ** 2, axis=1) + link.noise_power * g)


def rate(link: Link, f: Array) -> float:
    x, ce = noise_covariance(link, f)
    return np.linalg.slogdet(np.eye(len(x)) + np.linalg.inv(ce) @ x @ herm(x))[1] / np.log(2)


def surrogate(link: Link, f: Array) -> tuple[Array, Array]:
    """The paper's L and D."""
    g, h = link.quantizer.gain, link.channel
    x, ce = noise_covariance(link, f)
    ce_inverse = np.linalg.inv(ce)
    s = ce_inverse - np.linalg.inv(ce + x @ herm(x))
    middle = np.diag(np.diag(s) * g * (1 - g)) + g[:, None] * s * g
    return herm(h) @ middle @ h, (herm(x) @ ce_inverse * g) @ h


def bisect(too_low: Callable[[float], bool], high: float) -> float:
    """The least multiplier that meets the power budget, to 1e-4 of itself."""
    low, floor = 0.0, 1e-12 * high
    while high - low > 1e-4 * high and high > floor:
        middle = (low + high) / 2
        low, high = (middle, high) if too_low(middle) else (low, middle)
    return high


def water_filling(link: Link) -> tuple[Array, Array]:
    """All right singular vectors, and the amplitudes of the leading Ns."""
    _, singular, vh = np.linalg.svd(link.channel)
    floors = link.noise_power / singular[: link.streams] ** 2
    level = min((1 + floors[:n].sum()) / n for n in range(1, link.streams + 1))
    return herm(vh), np.sqrt(np.maximum(level - floors, 0))


def iterate(link: Link, step: Callable[[Design], Design], design: Design) -> Design:
    history = [rate(link, design.precoder)]
    while len(history) <= 5000:
        design = step(design)
        history.append(rate(link, design.precoder))
        if abs(history[-1] - history[-2]) < 1e-6 * history[-1]:
            break
    return Design(design.digital, design.analog, iterations=len(history) - 1, history=history)


def dbf(link: Link) -> Design:
    v, q = water_filling(link)
    v = v[:, : link.streams]

    def step(design: Design) -> Design:
        big_l, d = surrogate(link, design.digital)
        k, j = np.diag(d @ v).real, np.diag(herm(v) @ big_l @ v).real
        mu = bisect(lambda mu: np.linalg.norm(k / (j + mu)) > 1, float(np.linalg.norm(k)))
        return Design(v * (k / (j + mu)))

    return iterate(link, step, Design(v * q))


def jpc(link: Link) -> Design:
    v, q = water_filling(link)

    def step(design: Design) -> Design:
        big_l, d = surrogate(link, design.digital)
        values, vectors = np.linalg.eigh(big_l)  # one decomposition serves the whole bisection
        rotated = herm(vectors) @ herm(d)
        energy = np.sum(np.abs(rotated) ** 2, axis=1)
        mu = bisect(lambda mu: np.sum(energy / (values + mu) ** 2) > 1, float(np.linalg.norm(d)))
        return Design(vectors @ (rotated / (values + mu)[:, None]))

    return iterate(link, step, Design(v[:, : link.streams] * q))


def hybrid(link: Link, connected: bool) -> Design:
    v, q = water_filling(link)
    nt, nrf = len(v), link.rf_chains
    mask = np.ones((nt, nrf)) if connected else np.kron(np.eye(nrf), np.ones((nt // nrf, 1)))

    def step(design: Design) -> Design:
        a: Any = design.analog
        b = design.digital
        big_l, d = surrogate(link, a @ b)

        def f(analog: Array) -> float:
            x = analog @ b
            return np.trace(herm(x) @ big_l @ x).real - 2 * np.trace(d @ x).real

        gradient = mask * ((big_l @ a @ b - herm(d)) @ herm(b))
        gradient /= np.linalg.norm(gradient)
        level, beta = f(a), 1.0
        while beta > 1e-10:
            if f(trial := mask * np.exp(1j * np.angle(a - beta * gradient))) < level:
                a = trial
                break
            beta *= 0.3
        curvature, gram, rhs = herm(a) @ big_l @ a, herm(a) @ a, herm(a) @ herm(d)
        bound = np.sqrt(np.trace(herm(rhs) @ np.linalg.solve(gram, rhs)).real)
        lam = bisect(lambda lam: np.linalg.norm(a @ np.linalg.solve(curvature + lam * gram, rhs)) > 1, bound)
        return Design(np.linalg.solve(curvature + lam * gram, rhs), a)

    analog = mask * np.exp(1j * np.angle(v[:, :nrf]))
    return iterate(link, step, Design(np.linalg.pinv(analog) @ (v[:, : link.streams] * q), analog))
