"""Dynamic subarrays: each antenna has one phase shifter, and a switch that picks its RF chain."""

import copy
from dataclasses import fields, replace

from bitbeam.model.design import Design
from bitbeam.model.link import Link

from .dynamic.switched import Switched
from .qn import PcQn


class DsQn(PcQn):
    """Maximizes the rate over each antenna's RF chain, its phase and F_BB. The method is this project's.

    It fits wirings to the design of `dbf_qn`, tries the best, and climbs from the winner as `pc_qn` does. It keeps the
    design of `pc_qn` unless another wiring beats it.
    """

    switched = True

    def on_hardware(self, link: Link) -> Design:
        keys = {field.name: getattr(self, field.name) for field in fields(PcQn)}
        fixed = PcQn(**keys).on_hardware(replace(link, rng=copy.deepcopy(link.rng)))
        found = Switched(**keys).on_hardware(link)
        best = found if _rate(found) > _rate(fixed) else fixed
        return replace(best, iterations=fixed.iterations + found.iterations)


def _rate(design: Design) -> float:
    assert design.history is not None
    return design.history[-1]
