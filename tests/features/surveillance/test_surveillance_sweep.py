"""Random analyses with the surveillance keys: each gives a report that can be stored."""

import random
from datetime import date, timedelta

import pytest

from epispec.pipeline.write_output import build_report
from epispec.results.formats.json import from_json, to_json
from support import run

OUTCOMES = {
    "count": "outcome: {events: cases}",
    "rate": "outcome: {events: cases}\nperson_time: people\nper: 1000",
    "risk": "outcome: {events: cases, persons: people}",
    "smr": "outcome: {events: cases, expected: expected}",
}
DAYS = {"day": 1, "iso_week": 7, "month": 30, "quarter": 91, "year": 365}


def random_study(seed):
    draw = random.Random(seed)
    measure, unit, mean = draw.choice(list(OUTCOMES)), draw.choice(list(DAYS)), draw.choice([0.3, 4, 40])
    days = [date(2019, 12, 25) + timedelta(DAYS[unit] * n) for n in range(draw.choice([1, 2, 5, 15]))]
    cells = [(day, area, age) for day in days for area in "ABCDEFG"[: draw.choice([2, 7])] for age in "xy"]
    rows = (
        f"{day},{area},{age},{int(2 * mean * draw.random())},{draw.choice([90, 400])},{mean}\n"
        for day, area, age in cells
    )
    strata, exposure = draw.random() < 0.3, draw.random() < 0.3
    per = ", per: 100" * (measure in ("rate", "risk"))
    baseline = draw.choice(["periods: 3", "periods: 4, trend: true", "years: 3"])
    keys = [
        f"epidemic_curve: {{period: p{draw.choice(['', ', stack: area'])}}}",
        f"time_series: {{period: p{draw.choice(['', ', lines: area'])}}}",
        f"annual_change: {{period: p, seasonal: {str(unit != 'year' and draw.random() < 0.3).lower()}}}",
        f"thresholds: [{{above: expected, baseline: {{{baseline}}}, last: {draw.choice([1, 3])}}}, "
        f"{{{draw.choice(['above', 'below'])}: 2{per}, compare: {draw.choice(['estimate', 'lower', 'upper'])}}}]",
        *["funnel: area"] * (measure == "smr" or (measure != "count" and not strata)),
    ]
    body = [
        OUTCOMES[measure],
        f"measures: {measure}\nvariables: {{p: {{from: day, calendar: {unit}}}}}",
        "by: p\nexposure: area" if exposure else "by: [p, area]",
        f"totals: {draw.choice(['true', 'false'])}",
        "strata: age" * strata,
        draw.choice(["", "", "disclosure: {suppress_below: 5}", "disclosure: {suppress_below: 8, round: 5}"]),
        *draw.sample(keys, 2),
    ]
    return "\n".join(body), "day,area,age,cases,people,expected\n" + "".join(rows)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_analysis_gives_a_report(seed):
    body, csv = random_study(seed)
    results = run(body + "\nreport: {layout: bulletin}" * (seed % 2), csv, design="surveillance")
    findings = results._findings
    assert from_json(to_json(findings).encode(), "results.json") == findings
    blocks = [block for section in build_report(findings).sections.values() for block in section]
    texts = [
        repr(results),
        *(getattr(block, key, "") for block in blocks for key in ("text", "caption", "alternative")),
    ]
    assert not any(word in text for text in texts for word in ("None ", " nan") if "None of" not in text)
    assert all(result.notes for result in results.thresholds if result.crossed is None)
    assert all(change.notes for change in results.annual_changes if change.estimate is None)
