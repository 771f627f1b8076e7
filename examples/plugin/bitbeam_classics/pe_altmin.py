"""Alternating minimization by phase extraction (Yu et al. 2016)."""

import numpy as np

from bitbeam import Design, InputError, Link

from .target import at_full_power, optimal_precoder


class PeAltMin:
    """Holds F_BB to orthonormal columns, so that both halves of the fit have closed forms."""

    def __init__(self, tolerance: float = 1e-4, max_iterations: int = 1000) -> None:
        if max_iterations < 1:
            raise InputError(f"precoder.max_iterations={max_iterations} must be 1 or more")
        self.tolerance, self.max_iterations = tolerance, max_iterations

    def design(self, link: Link) -> Design:
        target = optimal_precoder(link)
        analog = np.exp(2j * np.pi * link.rng.random((len(target), link.rf_chains)))
        iterations, fit, converged = 0, 0.0, False
        while iterations < self.max_iterations and not converged:
            u, singular, vh = np.linalg.svd(analog.conj().T @ target, full_matrices=False)
            digital = u @ vh
            analog = np.exp(1j * np.angle(target @ digital.conj().T))
            converged = singular.sum() - fit <= self.tolerance * singular.sum()
            iterations, fit = iterations + 1, singular.sum()
        reason = "converged" if converged else "max_iterations"
        return Design(at_full_power(link, analog, digital), analog, iterations=iterations, stop_reason=reason)
