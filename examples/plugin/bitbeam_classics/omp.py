"""Spatially sparse precoding by orthogonal matching pursuit (El Ayach et al. 2014)."""

import math

import numpy as np

from bitbeam import Design, InputError, Link

from .target import at_full_power, optimal_precoder


class Omp:
    """The dictionary is a DFT oversampled along each side of the array: near square if `planar`, else a line."""

    def __init__(self, oversampling: int = 4, planar: bool = True) -> None:
        if not 1 <= oversampling <= 32:
            raise InputError(f"precoder.oversampling={oversampling} must be from 1 to 32")
        self.oversampling, self.planar = oversampling, planar

    def design(self, link: Link) -> Design:
        target = residual = optimal_precoder(link)
        nt = len(target)
        rows = max(m for m in range(1, math.isqrt(nt) + 1) if nt % m == 0) if self.planar else 1
        array, grid = (rows, nt // rows), (rows * self.oversampling, nt // rows * self.oversampling)
        m, n = np.indices(array).reshape(2, nt)
        beams = []
        for _ in range(link.rf_chains):
            # A zero-padded FFT correlates the residual with every atom at once.
            energy = np.sum(np.abs(np.fft.fft2(residual.T.reshape(-1, *array), grid)) ** 2, axis=0)
            u, v = np.unravel_index(np.argmax(energy), grid)
            beams.append(np.exp(2j * np.pi * (m * u / grid[0] + n * v / grid[1])))
            analog = np.column_stack(beams)
            digital = np.linalg.lstsq(analog, target, rcond=1e-10)[0]
            residual = target - analog @ digital
        return Design(at_full_power(link, analog, digital), analog, iterations=link.rf_chains)
