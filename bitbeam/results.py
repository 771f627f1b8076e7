"""A run's samples in the order of their realizations, and the statistics reported from them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bitbeam.batch import Arrays, Batch


@dataclass(frozen=True)
class Results:
    """`samples` has an array for each metric, and `metrics` its mean as NAME and standard error as NAME_stderr.

    `outages` counts the all-zero channels. `histories` are the designs' own, for up to 100 realizations.
    """

    samples: Arrays
    metrics: dict[str, float]
    outages: int
    histories: list[np.ndarray]


def gather(realizations: range, batches: Iterable[Batch]) -> Results:
    """The same results in whatever order the batches come."""
    samples: Arrays = defaultdict(lambda: np.full(len(realizations), np.nan))
    outage, histories = np.zeros(len(realizations), bool), {}
    for batch in batches:
        rows = batch.index - realizations.start
        outage[rows] = batch.outage
        histories.update(batch.histories)
        for name, values in batch.samples.items():
            samples[name][rows] = values
    metrics = {}
    for name, values in samples.items():
        metrics[name], error = mean_and_error(values)
        if error is not None:
            metrics[f"{name}_stderr"] = error
    return Results(dict(samples), metrics, int(outage.sum()), [histories[k] for k in sorted(histories, key=int)])


def mean_and_error(samples: np.ndarray) -> tuple[float, float | None]:
    """Over the samples that are defined. One sample has no standard error."""
    values = samples[~np.isnan(samples)]
    if values.min() == values.max():
        return float(values[0]), 0.0 if len(values) > 1 else None
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def half_width(error: float | None, count: int) -> float | None:
    """Half the width of Student's 95% interval."""
    from scipy.special import stdtrit

    return None if error is None else error * float(stdtrit(count - 1, 0.975))
