"""The design on the wiring that the search finds."""

from bitbeam.model.design import Design
from bitbeam.model.link import Link

from ..qn import PcQn
from ..quasi_newton.stages import analog_stages
from .search import searched


class Switched(PcQn):
    """It searches for a wiring, and climbs on that as `pc_qn` does on equal blocks."""

    switched = True

    def _design(self, link: Link) -> Design:
        problem = self._problem(link)
        network = problem.subarrays()
        stages = analog_stages(problem, network, self._stop, self.objective == "exact")
        start = searched(problem, network, stages.first, self._stop)
        assert start.taps is not None
        solution = self._finished(stages, start.taps, start.baseband).after(start.iterations)
        return stages.tx.design(solution, self.rotate)
