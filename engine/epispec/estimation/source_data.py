"""What was read from the sources of a spec, from which everything is estimated."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from epispec.core.text.sentences import say
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.data.fetch.related import Linkage
from epispec.data.quality.after_entry import Affected
from epispec.data.quality.row_checks import CheckOutcome
from epispec.lookups.reference_rates import ExpectedEvents
from epispec.spec.model import Source
from epispec.spec.model.row_selection import CodeList

if TYPE_CHECKING:
    from epispec.data.fetch.overlap import CrossTable
    from epispec.estimation.imputation.data_sets import ImputedAnalysis
    from epispec.results.study import AnalysisInfo, FileHash, SourceInfo


@dataclass
class SourceData:
    """The data of each comparison, with the provenance of their sources."""

    comparisons: list[ComparisonData] = field(default_factory=list)
    expected: dict[int, dict[str, ExpectedEvents]] = field(default_factory=lambda: defaultdict(dict))
    """By the place of a comparison and the name of a method that uses a table of rates."""
    analyses: dict[str, AnalysisInfo] = field(default_factory=dict)
    sources: list[SourceInfo] = field(default_factory=list)
    checks: list[tuple[str, CheckOutcome]] = field(default_factory=list)
    hashes: list[FileHash] = field(default_factory=list)
    crossings: dict[str, CrossTable] = field(default_factory=dict)
    """By analysis, where disclosure control needs them."""
    imputations: list[ImputedAnalysis] = field(default_factory=list)
    after_entry: list[Affected] = field(default_factory=list)
    unmatched_lists: list[CodeList] = field(default_factory=list)

    def record(self, source: Source, role: str, rows: int, backend: Backend, linkage: Linkage | None = None) -> None:
        """Record the description and the hash of a source that has been read."""
        from epispec.results.study import FileHash, SourceInfo

        facts = backend.facts()
        missing = linkage.lacking if linkage else ()
        lacking = [say("sources.missing_key", name=name, count=count) for name, count in missing]
        where = [say("sources.where", condition=source.where.text)] if source.where else []
        self.hashes.append(FileHash(name=source.name, sha256=facts.sha256))
        self.sources.append(
            SourceInfo(
                name=source.name,
                role=role,
                inline=source.inline is not None,
                format=facts.format,
                rows=rows,
                stacked_into=len(source.stack.columns) if source.stack else None,
                missing=source.missing,
                detected=(*where, *facts.detected, *lacking),
                unmatched=linkage.unmatched if linkage else None,
            )
        )
