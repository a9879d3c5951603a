"""Makes every figure null that needs a compared period which the data do not reach back to."""

from collections.abc import Sequence
from dataclasses import replace

from epispec.core.method.question_answer import Note
from epispec.core.text.wording import joined
from epispec.data.fetch.comparison_data import Tally
from epispec.estimation.caveats import takes_in
from epispec.results.records import Count, Origin
from epispec.results.study import Findings


def without_periods_before_data(findings: Findings, tallies: Sequence[Tally]) -> Findings:
    """The count of such a period is not known. As a zero, it would make any ratio to it infinite."""
    frames = {t.comparison.analysis.id: frame for t in tallies for frame in t.frames if frame.before_data}
    if not frames:
        return findings

    def reason(record: Origin | Count) -> tuple[Note, ...]:
        if not (frame := frames.get(record.analysis)):
            return ()
        levels = (record.level, getattr(record, "reference", None) or record.level)
        places = [{**record.group, record.exposure or "": level} for level in levels]
        early = sorted({piece[0] for piece in frame.before_data for where in places if takes_in(frame, piece, where)})
        return (Note("before_data", f"The data do not reach back to the start of {joined(early)}."),) if early else ()

    def counts(records: Sequence[Count]) -> tuple[Count, ...]:
        return tuple(replace(c, events=None, notes=notes) if (notes := reason(c)) else c for c in records)

    return replace(
        findings,
        estimates=tuple(
            replace(e, estimate=None, lower=None, upper=None, se=None, notes=notes) if (notes := reason(e)) else e
            for e in findings.estimates
        ),
        tests=tuple(
            replace(t, statistic=None, p_value=None, p_lower=None, p_upper=None, notes=notes)
            if (notes := reason(t))
            else t
            for t in findings.tests
        ),
        counts=counts(findings.counts),
        totals=counts(findings.totals),
        model_counts=counts(findings.model_counts),
        by_stratum=tuple(record for record in findings.by_stratum if not reason(record)),
        curves=tuple(curve for curve in findings.curves if not reason(curve)),
    )
