"""Each design against its baseline, side by side on one thread: the default system at 3 bits and 20 dB.

python benchmarks/speed.py [CHANNELS]
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import dense
import manifold
import numpy as np
from threadpoolctl import threadpool_limits

from bitbeam import Design, Link, Trial, create, draw_channel, evaluate

BASELINES: list[tuple[Callable[[Link], Design], dict[str, int | None]]] = [  # each with its rivals' targets
    (dense.dbf, {"dbf": 100, "dbf_qn": None}),
    (partial(dense.hybrid, connected=True), {"fc_hbf": 40, "fc_qn": None}),
    (partial(dense.hybrid, connected=False), {"pc_hbf": 100, "pc_qn": 500}),
    (dense.jpc, {"jpc": 20}),
    (manifold.fc_ao, {"fc_ao": 20}),
]


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def time_to_reach(name: str, link: Link, goal: Design) -> float:
    """A run that is cut off at the first iteration to match the goal's rate, or the whole run if none does."""
    history = np.asarray(create("precoder", name).design(link).history)
    iterations = np.searchsorted(history, dense.rate(link, goal.precoder))
    return timed(create("precoder", name, max_iterations=int(iterations)).design, link)[1]


def row(name: str, theirs: Any, ours: Any, target: int | None) -> None:
    """`theirs` and `ours` hold a time and a rate for each channel."""
    (their_time, their_rate), (our_time, our_rate) = np.mean(theirs, axis=0), np.mean(ours, axis=0)
    ratio = their_time / our_time
    verdict = "" if target is None else f"{target}×, {'met' if ratio >= target else 'MISSED'}"
    cells = f"{1e3 * their_time:.0f} | {1e3 * our_time:.2f} | {ratio:.0f}× | {verdict}"
    print(f"| {name} | {cells} | {their_rate:.3f} | {our_rate:.3f} |", flush=True)


def designs(links: list[Link]) -> None:
    for baseline, targets in BASELINES:
        theirs, ours, reaching = [], {name: [] for name in targets}, []
        for link in links:
            goal, seconds = timed(baseline, link)
            theirs.append((seconds, evaluate(link, goal)["se"]))
            for name in targets:
                precoder = create("precoder", name)
                precoder.warm_up()
                design, seconds = timed(precoder.design, link)
                ours[name].append((seconds, evaluate(link, design)["se"]))
            if "fc_hbf" in targets:
                reaching.append((time_to_reach("fc_hbf", link, goal), theirs[-1][1]))
        for name, target in targets.items():
            row(f"`{name}`", theirs, ours[name], target)
        if reaching:
            row("`fc_hbf`, to the baseline's rate", theirs, reaching, 100)


def rates(links: list[Link]) -> None:
    trials = [Trial(link, create("precoder", "dbf").design(link)) for link in links]
    both = []
    for metric, repeats in ((create("metric", "se", covariance="sampled"), 1), (create("metric", "se"), 50)):
        metric.measure(trials[0])
        both.append([(seconds, v["se"]) for v, seconds in (timed(metric.measure, t) for t in trials * repeats)])
    row("Exact `se`", both[0], both[1], 1000)


def main(channels: int) -> None:
    quantizer = create("quantizer", "lloyd_max", bits=3)
    links = [
        Link(draw_channel(index=k), streams=8, rf_chains=8, noise_power=0.01, quantizer=quantizer)
        for k in range(channels)
    ]
    print("| | Baseline (ms) | Ours (ms) | Ratio | Target | Baseline `se` | Our `se` |\n|---|--:|--:|--:|---|--:|--:|")
    with threadpool_limits(1):
        rates(links)
        designs(links)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 16)
