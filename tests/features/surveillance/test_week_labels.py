"""Weekly counts that have a label and no date. The counts are synthetic.

2020 has 53 ISO weeks and 53 MMWR weeks. 2014 has 53 only by MMWR's rule, and 2015 only by ISO's.
"""

import json

import pytest

from support import refusal, run

CURVE = "outcome: {events: cases}\nmeasures: count\nby: week\nepidemic_curve: {period: week}\n"


def rows(*weeks):
    return "week,cases\n" + "".join(f"{week},{cases}\n" for cases, week in enumerate(weeks, 1))


@pytest.mark.parametrize(
    ("weeks", "unit"),
    [
        (("2020-W52", "2020-W53", "2021-W01"), "iso_week"),
        (("2021W9", "2021W10", "2021W11"), "iso_week"),
        (("202052", "202053", "202101"), "iso_week"),
        (("2021-12", "2021-13", "2021-14"), "iso_week"),
        (("2021-KW09", "2021-KW10", "2021-KW11"), "iso_week"),
        (("2021-S09", "2021-S10", "2021-S11"), "iso_week"),
        (("2021 week 9", "2021 week 10", "2021 week 11"), "iso_week"),
        (("2014-W52", "2014-W53", "2015-W01"), "mmwr_week"),
        (("2015-W51", "2015-W52", "2016-W01"), "mmwr_week"),
    ],
)
def test_week_labels_make_an_epidemic_curve(tmp_path, weeks, unit):
    run(CURVE, rows(*weeks), "surveillance").write(tmp_path, formats=["json"])
    (curve,) = json.loads((tmp_path / "results.json").read_bytes())["epidemic_curves"]
    assert (curve["unit"], curve["events"]) == (unit, [1, 2, 3])


@pytest.mark.parametrize(
    ("weeks", "code", "shown"),
    [
        (("2020-W52", "2021-W01"), "skipped_periods", ""),
        (("2021-W52", "2021-W53"), "levels_not_periods", "'2021-W53'"),
        (("2021-W05", "2021-W5"), "levels_not_periods", ""),
        (("202101", "202102"), "levels_not_periods", ""),
        (("2020-21", "2021-22"), "levels_not_periods", ""),
        (("2010-14", "2015-19"), "levels_not_periods", ""),
        (("2021-S1", "2021-S2"), "levels_not_periods", ""),
        (("2021w5", "2021w6"), "levels_not_periods", ""),
    ],
)
def test_weeks_that_are_skipped_impossible_doubled_or_ambiguous_are_refused(weeks, code, shown):
    message = refusal(CURVE, rows(*weeks), "surveillance")
    assert message.codes == [code]
    assert shown in message
