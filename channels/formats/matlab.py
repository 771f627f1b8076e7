"""MATLAB files of versions 4 to 7, which are loaded whole."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.sparse import issparse

from bitbeam import limits

from .stored import OTHER, SPARSE, Contents, Stored, cell_array, in_memory, nested, refused

COMPRESSED = 15


def read_matlab(path: Path, version: int) -> Contents:
    size = path.stat().st_size if version == 4 else _unpacked_size(path)
    # Real and imaginary parts are stored apart, and exist twice while they are joined.
    limits.require_memory(2 * size, "loading it", "Save it with -v7.3, which is read as needed")
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        logical = {name for name, _, kind in whosmat(file) if kind == "logical"}
        variables = loadmat(file)
    arrays: dict[str, Stored] = {}
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if isinstance(value, str):  # SciPy leaves its error message in place of a damaged variable.
            raise ValueError(value)
        arrays |= {name: OTHER} if name in logical else nested(name, _walk(value))
    return Contents(arrays, "rtk")


def _walk(value: Any) -> dict[str, Stored]:
    if issparse(value):
        return {"": refused(SPARSE, value.shape)}
    if type(value) is not np.ndarray or value.size == 0:
        return {"": OTHER}
    if value.dtype.names:
        arrays: dict[str, Stored] = {}
        for field in value.dtype.names:
            cells = [nested(f".{field}", _walk(item)) for item in value[field].ravel("F")]
            arrays |= cell_array(cells, value.shape)
        return arrays
    if value.dtype.hasobject:
        return cell_array([_walk(item) for item in value.ravel("F")], value.shape)
    return {"": in_memory(value)}


def _unpacked_size(path: Path) -> int:
    """The bytes in all variables, from the tag that starts each one."""
    total, place, end = 0, 128, path.stat().st_size
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128)[126:] == b"IM" else ">II")
        while place < end:
            file.seek(place)
            kind, size = tag.unpack(file.read(8))
            place += 8 + size
            if place > end:
                raise EOFError(f"{place - end} bytes are missing")
            if kind == COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(file.read(1024), 8))
            total += size
    return total
