"""The defaults in conf/config.yaml, read without composing."""

from importlib.resources import files
from typing import Any

import yaml

from bitbeam.runs.point import flatten


def default_config() -> dict[str, Any]:
    """By dotted key, with each group's default choice under the group's name."""
    config = yaml.safe_load((files("bitbeam.conf") / "config.yaml").read_text(encoding="utf-8"))
    choices = {group: name for entry in config.pop("defaults")[1:] for group, name in entry.items()}
    return choices | flatten({key: node for key, node in config.items() if key != "hydra"})
