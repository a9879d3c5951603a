"""The places at which a feature can add to the report. The caller supplies the features, so none is imported here."""

from collections.abc import Iterable, Mapping, Sequence

from epispec.report.blocks import Block, Table
from epispec.report.sections.methods_text import Bibliography
from epispec.report.view import View
from epispec.results.study import Findings


class FeatureReport:
    """A feature's parts of the report, of the terminal output and of the protocol. A subclass fills some slots."""

    section = ""
    """The section that `blocks` join: subjects, methods or implications. The protocol shows those of subjects too."""
    leading_tables: tuple[str, ...] = ()
    """The ids of tables that are the point of any analysis that has them. A bulletin gives them, and the feature's key
    messages, in place of its comparison of the latest period with the one before.
    """

    def blocks(self, findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> Iterable[Block]:
        """Its part on the whole study."""
        return ()

    def in_brief(self, findings: Findings, analyses: Sequence[View]) -> Mapping[str, Sequence[str]]:
        """The sentences that open its `blocks`, by their heading. They close the terminal output."""
        return {}

    def alerts(self, analyses: Sequence[View]) -> Mapping[str, Sequence[str]]:
        """Lists that open the summary and the terminal output, by their headings."""
        return {}

    def results(self, view: View) -> Iterable[Block | None]:
        """The tables and figures that open the results of an analysis."""
        return ()

    def planned_tables(self, view: View) -> Iterable[Table | None]:
        """Those of its tables that a protocol shows empty."""
        return ()

    def only_table(self, view: View, most_rows: int) -> Table | None:
        """A table that replaces all the usual tables of an analysis, in the report and in the terminal."""
        return None

    def sentences(self, view: View) -> Iterable[str]:
        """What it adds to the summary of an analysis, in the report and in the terminal."""
        return ()

    def key_messages(self, view: View) -> Iterable[str]:
        """What it adds where a bulletin compares the latest period with the one before, in place of the summary."""
        return ()

    def warnings(self, view: View) -> Iterable[str]:
        """Remarks about the spec, which only the terminal shows."""
        return ()


Features = Sequence[FeatureReport]


def feature_blocks(
    features: Features, section: str, findings: Findings, analyses: Sequence[View], bibliography: Bibliography
) -> list[Block]:
    """Returns all that the features add to one section."""
    adding = (feature for feature in features if feature.section == section)
    return [block for feature in adding for block in feature.blocks(findings, analyses, bibliography)]


def replacing_table(features: Features, view: View, most_rows: int) -> Table | None:
    """Returns the table that a feature puts in place of the usual tables of an analysis, if any does."""
    return next(filter(None, (feature.only_table(view, most_rows) for feature in features)), None)
