"""Axis names, and the look of each precoder.

Architectures differ by line, precoders by marker, and baselines are hollow, so nothing rests on colour.
"""

import zlib
from typing import Any

from bitbeam.report.curves import UNQUANTIZED

_AXES = {
    "se": "SE (bit/s/Hz)",
    "se_diagonal": "SE, diagonal distortion (bit/s/Hz)",
    "ee": "EE (Gbit/J)",
    "power": "Power (W)",
    "time": "Design time (s)",
    "iterations": "Iterations",
    "iteration": "Iteration",
    "rate": "Optimized rate (bit/s/Hz)",
    "snr": "SNR (dB)",
    "csi_accuracy": "CSI accuracy ξ",
    "quantizer.bits": "ADC resolution (bits)",
    "precoder.phase_bits": "Phase-shifter resolution (bits)",
    "precoder": "Precoder",
    "system.nt": "Transmit antennas",
    "system.nr": "Receive antennas",
    "system.nrf": "RF chains",
    "system.ns": "Streams",
    "channel.azimuth_spread": "Azimuth spread (degrees)",
    "channel.elevation_spread": "Elevation spread (degrees)",
}

_DIGITAL, _FC, _PC, _DOTTED = "-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2))
_LOOKS: dict[str, tuple[str, str, Any, bool]] = {  # colour, marker, line, filled
    "dbf": ("#0072B2", "o", _DIGITAL, True),
    "jpc": ("#56B4E9", "D", _DIGITAL, False),
    "wf": ("#555555", "o", _DIGITAL, False),
    "dbf_qn": ("#332288", "*", _DIGITAL, True),
    "fc_hbf": ("#D55E00", "s", _FC, True),
    "fc_svd": ("#E69F00", "s", _FC, False),
    "fc_ao": ("#CC79A7", "x", _FC, False),
    "fc_qn": ("#882255", "P", _FC, True),
    "pc_hbf": ("#009E73", "^", _PC, True),
    "pc_svd": ("#999933", "^", _PC, False),
    "pc_sic": ("#44AA99", "v", _PC, False),
    "pc_qn": ("#114422", "d", _PC, True),
    UNQUANTIZED: ("#000000", "", _DOTTED, False),
}
_PLUGIN_COLOURS = ("#AA4499", "#EE3377", "#8C564B", "#6699CC", "#997700", "#CC3311", "#7F7FFF")
_PLUGIN_MARKERS = ("<", ">", "p", "h", "X", "8")
_VARIANTS = (_DOTTED, (0, (2, 2)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (8, 1, 2, 1)))


def axis_name(key: str) -> str:
    return _AXES.get(key, key)


def value_name(key: str, value: str | None) -> str:
    return "any" if value is None else "continuous" if (key, value) == ("precoder.phase_bits", "null") else value


def look(precoder: str, variant: int) -> dict[str, Any]:
    """Matplotlib's line properties. A plugin's come from its name, and a further curve of one precoder varies them."""
    code = zlib.crc32(precoder.encode())
    colour, marker, line, filled = _LOOKS.get(
        precoder, (_PLUGIN_COLOURS[code % 7], _PLUGIN_MARKERS[code // 7 % 6], _DIGITAL, bool(code // 42 % 2))
    )
    return {
        "color": colour,
        "marker": marker,
        "linestyle": _VARIANTS[(variant - 1) % len(_VARIANTS)] if variant else line,
        "markerfacecolor": colour if filled != bool(variant % 2) else "none",
        "markersize": (3.2 if filled else 4.6) + 1.4 * (marker in ("*", "P", "d", "^")) * filled + variant // 2,
        "markeredgewidth": 0.6,
        "linewidth": 0.9,
        "zorder": 3 if filled else 2,
    }
