"""Which source files make up bitbeam or a plugin, so that a change in them can be noticed."""

import ast
import hashlib
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

_OWN_PACKAGES = ("bitbeam.channels", "bitbeam.metrics", "bitbeam.precoders", "bitbeam.quantizers")


def own_files() -> list[Path]:
    """The files that bitbeam's numbers depend on: all but the command line, storage and reports."""
    core = Path(__file__).parent
    files = sorted(core.glob("*.py")) + sorted((core / "numerics").glob("*.py"))
    for package in _OWN_PACKAGES:
        if (spec := find_spec(package)) and spec.origin:
            files += sorted(Path(spec.origin).parent.rglob("*.py"))
    return files


def digest(cls: type) -> str:
    """A short hash of the code behind a class and its bases."""
    packages = dict.fromkeys(base.__module__.partition(".")[0] for base in cls.__mro__)
    parts = [_package_digest(name) for name in packages if name not in sys.stdlib_module_names]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:12]


@cache
def _package_digest(name: str) -> str:
    module = sys.modules[name]
    if name == "bitbeam":
        files = own_files()
    elif folders := getattr(module, "__path__", None):
        files = [path for folder in folders for path in _code_in(Path(folder))]
    elif file := getattr(module, "__file__", None):
        files = _with_neighbours(Path(file))
    else:
        files = []
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in files)).hexdigest()


def _code_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".so", ".pyd"))


def _with_neighbours(file: Path) -> list[Path]:
    """A lone module, and the modules beside it that it imports, however indirectly."""
    if file.parent.name in ("site-packages", "dist-packages"):
        return [file]
    found = [file]
    for path in found:
        for name in _imports(path):
            single, package = file.parent / f"{name}.py", file.parent / name
            near = [single] if single.is_file() else _code_in(package) if name != "bitbeam" else []
            found += [other for other in near if other not in found]
    return found


def _imports(path: Path) -> list[str]:
    names = set()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.add(node.module)
    return sorted({name.partition(".")[0] for name in names})
