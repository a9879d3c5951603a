"""Finds the specs among the files and folders of a call."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from epispec.core.errors import EpispecError, Problems, spec_error
from epispec.spec.document import extends
from epispec.storage.sidecar_files import LOCK, REGISTRATION, sidecar_path

_ENDINGS = (".yaml", ".yml")
_DECLARES = re.compile(r"""^\{?\s?["']?(epispec|extends)["']?[ \t]*:""", re.MULTILINE)


def find_specs(paths: Sequence[Path]) -> list[Path]:
    """The specs among these files and folders. A file that is named is always taken for a spec."""
    specs: list[Path] = []
    for path in paths:
        in_path = _in_folder(path) if path.is_dir() else [path]
        if not in_path:
            message = f"there is no spec in {path}"
            raise spec_error(message, None, "A spec is a .yaml file with the line 'epispec: 1'.", "no_spec")
        specs += in_path
    return list({path.resolve(): path for path in specs}.values())


def orphaned_sidecars(paths: Sequence[Path]) -> list[Path]:
    """Locks and registrations in the folders whose spec is gone, and which would otherwise pass unverified."""
    files = (file for path in paths if path.is_dir() for file in _files(path))
    kept = [(file, ending) for file in files for ending in (LOCK, REGISTRATION) if file.name.endswith(ending)]
    return [
        file
        for file, ending in kept
        if not any(file.with_name(file.name.removesuffix(ending) + suffix).exists() for suffix in _ENDINGS)
        and re.match(rb'\s*\{\s*"(lock|registration)": \d', file.read_bytes()[:100])
    ]


def _files(folder: Path) -> Iterator[Path]:
    for root, folders, names in os.walk(folder):
        visible = (name for name in folders if not name.startswith("."))
        folders[:] = sorted(name for name in visible if not Path(root, name, "pyvenv.cfg").exists())
        yield from (Path(root, name) for name in sorted(names) if not name.startswith("."))


def _in_folder(folder: Path) -> list[Path]:
    """The specs in a folder.

    A file that only supplies defaults to others is left out, unless it is locked or registered itself.
    """
    files = [path for path in _files(folder) if path.suffix in _ENDINGS]
    specs = [path for path in files if _has_sidecar(path) or _declares_a_spec(path)]
    bases = {base for path in specs for base in _bases(path)}
    return [path for path in specs if path.resolve() not in bases or _has_sidecar(path) or _stands_alone(path)]


def _has_sidecar(path: Path) -> bool:
    return any(sidecar_path(path, ending).exists() for ending in (LOCK, REGISTRATION))


def _declares_a_spec(path: Path) -> bool:
    """Other tools have an `extends` too, so that key counts only if it leads to a spec."""
    try:
        keys = set(_DECLARES.findall(extends.read_text(path, None)))
        return "epispec" in keys or (bool(keys) and "epispec" in extends.from_file(path, Problems()).root.entries)
    except EpispecError:
        return False


def _bases(path: Path) -> list[Path]:
    try:
        return [(path.parent / name).resolve() for name in list(extends.from_file(path, Problems()).hashes)[1:]]
    except EpispecError:
        return []


def _stands_alone(path: Path) -> bool:
    from epispec.pipeline.load_spec import load_spec

    try:
        load_spec(path, {})
    except EpispecError:
        return False
    return True
