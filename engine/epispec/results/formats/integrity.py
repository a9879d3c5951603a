"""Whether stored records refer only to what is there. Those of a run do, but a file may have been edited."""

from collections.abc import Iterator

from epispec.core.measures import DESIGNS, MEASURES
from epispec.results.records import Origin
from epispec.results.study import ROLES, Findings


def broken_links(findings: Findings) -> Iterator[str]:
    """Each as a clause."""
    study = findings.study
    if study.design not in DESIGNS:
        yield f"the design '{study.design}' is unknown"
    if not study.analyses:
        yield "there is no analysis"
    with_flow = {step.analysis for step in findings.flow}
    for analysis in study.analyses:
        if analysis.role not in ROLES:
            yield f"the role '{analysis.role}' is unknown"
        if analysis.id not in with_flow:
            yield f"the analysis '{analysis.id}' has no flow"
        named = {name for used in analysis.measures for name in (used.name, used.rests_on, used.computed_as)}
        yield from (f"the measure '{name}' is unknown" for name in sorted(named - MEASURES.keys()))
    methods = {(method.analysis, method.name) for method in findings.methods}
    for kind, records in findings.record_lists().items():
        for place, record in enumerate(records):
            if not isinstance(record, Origin):
                break
            if (record.analysis, record.name) not in methods:
                yield f"{kind}[{place}] is of the method '{record.name}', which '{record.analysis}' does not list"
            if (measure := getattr(record, "measure", None)) is not None and measure not in MEASURES:
                yield f"{kind}[{place}] is of the unknown measure '{measure}'"
