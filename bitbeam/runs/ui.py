"""Addresses within the MLflow UI, and the text of a sweep's page there."""

import json
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote, urlencode

_TAG_LENGTH = 5000


def runs_page(experiment_id: str) -> str:
    """Without the query, the UI opens on its pages for language models."""
    return f"#/experiments/{experiment_id}/runs?workflowType=machine_learning"


def sweep_description(experiment_id: str, sweep_id: str, run_ids: Sequence[str], artifacts: Sequence[Path]) -> str:
    """Markdown: links that compare the runs and show the figures, then the tables, as far as a tag has room."""
    chosen = {"runs": json.dumps(run_ids, separators=(",", ":")), "experiments": json.dumps([experiment_id])}
    pages = f"#/experiments/{experiment_id}/runs/{sweep_id}/artifacts"
    parts = [f"[Compare the {len(run_ids)} runs](#/compare-runs?{urlencode(chosen)})"] * (len(run_ids) > 1)
    parts.append(" · ".join(f"[Figure {p.stem}]({pages}/{quote(p.name)})" for p in artifacts if p.suffix == ".png"))
    parts += [path.read_text(encoding="utf-8") for path in artifacts if path.suffix == ".md"]
    text = ""
    for part in parts:
        if len(text) + len(part) + 2 <= _TAG_LENGTH:
            text += f"{part}\n\n"
    return text
