"""Finds a history inside an output folder, where editions from before a disclosure rule would be published too."""

import glob
from contextlib import suppress
from pathlib import Path

from epispec.core.disclosure import Disclosure
from epispec.core.errors import DataError, mistake
from epispec.pipeline.output_folders.manifest import Origin, rule_name
from epispec.pipeline.periodic.edition_form import read_edition
from epispec.results.typed_reading import typed

_DEEPEST_HISTORY = 2
"""The output folder may be a whole project, which is too large to search."""


def refuse_draft_editions(folder: Path, origin: Origin) -> None:
    """An edition cannot be made again, so not even --force removes one."""
    if not (origin.rule and origin.spec):
        return
    name = glob.escape(Path(origin.spec).stem)
    for series in (found for depth in range(_DEEPEST_HISTORY + 1) for found in folder.glob("*/" * depth + name)):
        if any(_is_draft(path, origin) for path in series.rglob("????-??-??_*.json")):
            message = (
                f"{series} holds editions that were not made under this disclosure rule, "
                "and may show counts that are now suppressed"
            )
            raise mistake(message, None, "Move the history out of the output folder, or delete those editions.")


def _is_draft(path: Path, origin: Origin) -> bool:
    with suppress(DataError):
        rule = read_edition(path).results["study"].get("disclosure")
        return rule_name(rule and typed(rule, Disclosure)) != origin.rule
    return False
