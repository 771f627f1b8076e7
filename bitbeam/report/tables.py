"""Tables, and their forms as CSV, Markdown and LaTeX. Users' text stays text in each."""

import csv
import io
import math
import re
from collections.abc import Sequence

from bitbeam.report.curves import Chart
from bitbeam.report.gains import Gain
from bitbeam.report.records import Estimate, Record, as_number
from bitbeam.report.style import axis_name, value_name

Rows = list[list[str]]
Table = tuple[list[str], Rows]

_OVERVIEW = ("se", "ee", "time")
_DETAILS = ("se_diagonal", "power", "iterations")
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"±": r"$\pm$", "ξ": r"$\xi$", "<": "$<$", ">": "$>$", "[": "{[}", "]": "{]}", "*": "{*}"}


def pretty(estimate: Estimate | None, sign: str = "") -> str:
    """To the second digit of the interval."""
    if estimate is None:
        return ""
    value, reach = estimate
    if not reach:
        return f"{value:{sign}.5g}"
    places = max(0, 1 - math.floor(math.log10(reach)))
    if places > 7:
        return f"{value:{sign}.4g} ± {reach:.2g}"
    return f"{value:{sign}.{places}f} ± {reach:.{places}f}"


def overview(records: Sequence[Record]) -> Table:
    """A row for each run: SE, EE, time, and any metric of a plugin's."""
    present = dict.fromkeys(name for record in records for name in record.metrics)
    hidden = _DETAILS if set(_OVERVIEW) <= set(present) else ()
    metrics = [name for name in present if name not in hidden]
    rows = [[r.name, *(pretty(r.estimate(name)) if name in r.metrics else "" for name in metrics)] for r in records]
    return ["Run", *map(axis_name, metrics)], rows


def values(chart: Chart) -> tuple[Table, Table]:
    """The table to read, and the one to compute with."""
    metrics = list(dict.fromkeys(name for name in (chart.x, chart.y) if name not in (chart.along, "iteration")))
    cells, rows = {}, []
    for curve in chart.curves:
        for at, run in curve.runs.items():
            estimates = [run.estimate(name) for name in metrics]
            cells[curve.label, at] = " / ".join(map(pretty, estimates))
            numbers = [exact(number) for estimate in estimates for number in estimate]
            rows.append([curve.label, at or "", *numbers, str(run.result["counts"][chart.y])])
    header = ["curve", chart.along, *(f"{name}{end}" for name in metrics for end in ("", "_ci95")), "realizations"]
    return _grid(chart, cells, " / ".join(map(axis_name, metrics))), (header, rows)


def gain_values(chart: Chart, gains: Sequence[Gain]) -> tuple[Table, Table]:
    cells = {(gain.label, gain.at): pretty(gain.percent, "+") for gain in gains}
    rows = [[g.label, g.at or "", *map(exact, (*(g.percent or (None, None)), *g.difference))] for g in gains]
    header = ["curve", chart.along, "gain_percent", "gain_percent_ci95", "difference", "difference_ci95"]
    return _grid(chart, cells, "Gain (%)"), (header, rows)


def as_csv(table: Table) -> str:
    """A spreadsheet would run a cell that starts like a formula, so such a cell gets a leading apostrophe."""
    text = io.StringIO()
    for row in (table[0], *table[1]):
        safe = [f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) and as_number(cell) is None else cell for cell in row]
        csv.writer(text, lineterminator="\n").writerow(safe)
    return text.getvalue()


def as_markdown(title: str, table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))

    lines = [f"| {' | '.join(map(escaped, row))} |" for row in (table[0], *table[1])]
    lines.insert(1, "|---|" + "--:|" * (len(table[0]) - 1))
    return "\n".join([escaped(title), "", *lines, ""])


def as_latex(title: str, table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\~^|±ξ<>\[\]*&%$#_{}]|(?<!\S)-(?=\d)", _latex_sign, " ".join(text.split()))

    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in (table[0], *table[1]))
    begin = r"\begin{tabular}{l" + "r" * (len(table[0]) - 1) + "}"
    return "\n".join(
        [f"% {escaped(title)}", begin, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""]
    )


def _latex_sign(match: re.Match[str]) -> str:
    return "$-$" if match[0] == "-" else _LATEX.get(match[0], f"\\{match[0]}")


def _grid(chart: Chart, cells: dict[tuple[str, str | None], str], content: str) -> Table:
    """A row for each curve and a column for each value of the followed key."""
    if chart.along == "precoder":
        return ["Precoder", content], [[label, cell] for (label, _), cell in cells.items()]
    columns = chart.values
    rows = [
        [label, *(cells.get((label, at), cells.get((label, None), "")) for at in columns)]
        for label in dict.fromkeys(label for label, _ in cells)
    ]
    return [axis_name(chart.along), *(value_name(chart.along, at) for at in columns)], rows


def exact(number: float | None) -> str:
    return "" if number is None or number != number else repr(float(number))
