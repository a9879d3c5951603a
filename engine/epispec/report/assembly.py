"""Puts a report together, in the layout and the wording that its study asks for."""

from epispec.core.text.house_sentences import house_wording
from epispec.core.text.sentences import worded_as
from epispec.report.blocks import Report
from epispec.report.feature_slots import Features
from epispec.report.formats.watermark import stamping
from epispec.report.layouts.blinded import blinded_report
from epispec.report.layouts.bulletin import bulletin_report
from epispec.report.layouts.manuscript import manuscript
from epispec.report.layouts.study import study_report
from epispec.results.study import Findings
from epispec.results.wording import reworded

_LAYOUTS = {
    "study": study_report,
    "manuscript": manuscript,
    "bulletin": bulletin_report,
}


def assemble(findings: Findings, features: Features) -> Report:
    """Builds the report of these findings, with its tables and figures numbered."""
    study = findings.study
    with worded_as(house_wording(study.house_style)), stamping(study.synthetic):
        layout = blinded_report if findings.blinded else _LAYOUTS[study.layout]
        return layout(reworded(findings), features)
