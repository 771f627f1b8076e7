"""Design and compare massive-MIMO precoders for receivers with low-resolution ADCs."""

from pathlib import Path as _Path

# In a checkout, channels/, precoders/ and the rest lie beside this folder. Looking there too keeps
# `python run.py` on the checkout's own code however the package was installed.
_root = _Path(__file__).parent.parent
if (_root / "run.py").is_file() and (_root / "precoders").is_dir():
    __path__.append(str(_root))

from bitbeam.codebook import Adcs, Codebook  # noqa: E402
from bitbeam.errors import InputError, PluginError  # noqa: E402
from bitbeam.interfaces import Dataset, Design, Link, System, Trial  # noqa: E402

__all__ = ["Adcs", "Codebook", "Dataset", "Design", "InputError", "Link", "PluginError", "System", "Trial"]
