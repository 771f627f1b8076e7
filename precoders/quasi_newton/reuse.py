"""A small link's solvers are kept for the next link of its kind, since laying them out can take as long as a climb."""

import threading

from bitbeam.model.link import Link
from bitbeam.numerics.utility import Utility

from ..solver.problem import Problem

_KINDS = 4  # a design for DACs and combiners solves three
# Larger solvers hold much memory, and gain little. The entries are those of U·F matrices of antennas by antennas.
_MATRICES, _ENTRIES = 16, 2**16
_kept = threading.local()


def reusable(link: Link) -> bool:
    """Whether its solvers are small enough to keep."""
    users, subcarriers, nr, nt = link.channels.shape
    return users * subcarriers <= _MATRICES and users * subcarriers * max(nr, nt) ** 2 <= _ENTRIES


def problem_for(link: Link, utility: Utility | None) -> Problem:
    """It gives the same bits as a new one, and holds this link until this thread asks for another of its kind."""
    if not reusable(link):
        return Problem(link, utility)
    problems: dict[tuple[object, ...], Problem] = vars(_kept).setdefault("problems", {})
    weighing = None if utility is None else (utility.weights.tobytes(), utility.proportional)
    kind = link.system, link.quantizer, link.dac, link.combiner is None, weighing
    problem = problems.pop(kind, None)
    if problem is None:
        problem = Problem(link, utility, lasting=True)
    else:
        problem.take(link)
    problems[kind] = problem
    if len(problems) > _KINDS:
        del problems[next(iter(problems))]
    return problem
