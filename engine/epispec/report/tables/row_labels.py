"""Says which comparison each row of a table is about."""

from collections.abc import Sequence

from epispec.report.tables.grid import Stubs
from epispec.report.text.names import Names, bracketed
from epispec.results.records import Estimate, TestResult


class Comparisons:
    """A comparison that all the records share goes into the caption. Otherwise each row has its own as a stub."""

    def __init__(self, names: Names, records: Sequence[Estimate | TestResult]) -> None:
        contrasts = {names.timeless_contrast(record) for record in records}
        comparing = all(r.reference is not None or (names.model(r) and not names.when(r)) for r in records)
        self._names = names
        self._shared = len(contrasts) == 1
        self._heading = "Comparison" if comparing else names.level_heading
        self.subject = names.subject() + (bracketed(*contrasts) if self._shared else "")

    def stubs(self, record: Estimate | TestResult) -> Stubs:
        names, stubs = self._names, self._names.subgroup(record)
        if not self._shared:
            # A blank stub would read as a repeat of the one above.
            stubs += ((self._heading, names.timeless_contrast(record) or "All levels"),)
        if isinstance(record, Estimate) and record.time is not None:
            stubs += ((names.time_heading(record), names.time_label(record.name, record.time)),)
        return stubs
