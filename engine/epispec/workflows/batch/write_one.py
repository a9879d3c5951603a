"""The part of one value's run that needs no data, and can be done in another process."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from epispec.report.index import headline_of
from epispec.results.study import Findings
from epispec.storage.write_options import WriteOptions
from epispec.workflows.editions.history import Slot
from epispec.workflows.editions.publish import Filed, publish


@dataclass(frozen=True)
class Delivered:
    headline: str
    filed: Filed | None


def deliver(
    findings: Findings,
    slot: Slot | None,
    folder: Path,
    formats: Collection[str],
    options: WriteOptions,
) -> Delivered:
    headline = headline_of(findings)
    return Delivered(headline, publish(findings, slot, folder, formats, replace(options, notify=None))[1])
