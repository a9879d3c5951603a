"""The places at which a feature can add to the report. The caller supplies the features, so none is imported here."""

from collections.abc import Iterable, Sequence

from epispec.report.blocks import Block
from epispec.report.sections.methods_text import Bibliography
from epispec.report.view import View
from epispec.results.study import Findings


class FeatureReport:
    """A feature's parts of the report, of the terminal output and of the protocol. A subclass fills some slots."""

    section = ""
    """The section that `blocks` join: subjects, methods or implications. The protocol shows those of subjects too."""

    def blocks(self, findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> Iterable[Block]:
        """Its part on the whole study."""
        return ()


Features = Sequence[FeatureReport]


def feature_blocks(
    features: Features, section: str, findings: Findings, analyses: Sequence[View], bibliography: Bibliography
) -> list[Block]:
    """Returns all that the features add to one section."""
    adding = (feature for feature in features if feature.section == section)
    return [block for feature in adding for block in feature.blocks(findings, analyses, bibliography)]
