"""Curves of risk and survival, the table of causes and median follow-up, in reports, protocols and locks."""

import json
import re

import pytest

from report.reading import blocks, plots, rows_of
from support import invoke, run, write_spec

ROWS = "x,t,how\n0,1,1\n0,2,0\n0,3,2\n0,20,0\n1,1,2\n1,2,1\n1,4,0\n1,5,0\n1,9,1\n"
ANY = "outcome: {variable: how, event: [1, 2], non_event: 0}\n"
COMPETING = "outcome: {variable: how, event: 1, competing: 2, non_event: 0}\nmeasures: risk\n"
REST = "person_time: t\nexposure: x\nmethods: {method: kaplan_meier, at: 2}\n"


def texts(figure):
    return re.findall(r"<text[^>]*>([^<]*)<", figure.picture.svg)


@pytest.mark.parametrize(
    ("keys", "end"),
    [
        ("measures: risk_difference", "0: 62.5% by 20"),
        ("measures: [survival, risk]", "0: 37.5% by 20"),
        ("measures: rmst", "0: 37.5% by 20"),
        ("measures: risk\ncurves: {scale: survival}", "0: 37.5% by 20"),
        ("measures: survival\ncurves: {scale: risk, until: 30 months}", "0: 25.0% by 2.5"),
        ("measures: survival\ncurves: {until: 50}", "0: 37.5% by 20"),
    ],
)
def test_the_scale_follows_the_measures_unless_the_spec_chooses(keys, end):
    (figure,) = plots(run(ANY + REST + keys, ROWS), "risk_curves")
    assert end in figure.alternative


def test_a_shorter_axis_has_numbers_at_risk_at_each_tick_and_changes_no_result_and_no_plan():
    whole, short = (run(ANY + REST + "measures: risk\n" + more, ROWS) for more in ("", "curves: {until: 4}"))
    shown = texts(plots(short, "risk_curves")[0])
    start = shown.index("Number at risk") + 1
    assert shown[start : start + 12] == [*"44321", "0", *"55433", "1"]
    assert (short.estimates, short.curves, short._findings.plans) == (
        whole.estimates,
        whole.curves,
        whole._findings.plans,
    )


def test_under_disclosure_control_a_limit_keeps_whole_lines_between_published_points():
    rows = "x,t,how\n" + "".join(f"{x},{t},{how}\n" * 20 for x in (0, 1) for t in (1, 2, 3, 4) for how in (0, 1))
    text = ANY + REST.replace("at: 2", "at: [1, 2, 3]") + "measures: survival\ndisclosure: {suppress_below: 5}\n"
    for until, end in ((2.5, "by 2;"), (0.5, "by 3;")):
        (figure,) = plots(run(f"{text}curves: {{until: {until}}}", rows), "risk_curves")
        assert end in figure.alternative
        assert "Number at risk" not in texts(figure)


def test_a_default_for_all_analyses_does_not_put_a_competing_event_on_the_survival_scale():
    results = run(COMPETING + REST + "curves: {scale: survival}\nanalyses: {one: {title: One}}", ROWS)
    assert "0: 25.0% by 20" in plots(results, "risk_curves")[0].alternative


def test_every_cause_has_a_row_and_a_figure_and_median_follow_up_is_stated():
    results = run(COMPETING + REST, ROWS)
    rows = [(row[2], row[3].split()[0]) for row in rows_of(results, "causes")]
    assert rows == [("1", "25.0"), ("1", "0.0"), ("2", "20.0"), ("1", "20.0")]
    assert "0: 37.5% by 20; 1: 20.0% by 9" in plots(results, "competing_curves")[0].alternative
    assert re.search(r"follow-up was 20\.0 years .* 5\.0 years", blocks(results, section="subjects")[1].text)


def test_a_restricted_mean_is_shown_in_the_unit_of_its_time():
    results = run(ANY + REST.replace("at: 2", "at: 24 months") + "measures: rmst", ROWS)
    assert "was 21.0 months" in blocks(results, section="summary")[0].text


def test_a_quoted_p_value_is_that_of_the_log_rank_test_unless_it_names_grays():
    prose = 'report: {context: \'{{ p_value() }} {{ p_value(kind="log_rank") }} {{ p_value(kind="gray") }}\'}'
    plain, log_rank, gray = blocks(run(COMPETING + REST + prose, ROWS), section="context")[0].markdown.split()
    assert plain == log_rank != gray


def test_the_protocol_and_dummy_data(tmp_path):
    levels = "variables: {x: {levels: [0, 1]}}\ncurves: {until: 3}\nreport: {layout: manuscript}\n"
    analyses = f"analyses:\n  any:\n    measures: [survival, rmst_difference]\n    {ANY}  causes: {{title: Causes}}"
    spec = write_spec(tmp_path, COMPETING + REST + levels + analyses)
    assert invoke("run", spec, "--dummy", 400, "--out", tmp_path / "dummy").exit_code == 0
    assert invoke("protocol", spec, "--out", tmp_path / "protocol").exit_code == 0
    protocol = (tmp_path / "protocol" / "protocol.md").read_text(encoding="utf-8")
    for words in ("Gray’s test will", "Restricted mean survival time will", "Median follow-up will", "RMST difference"):
        assert words in protocol


def test_a_lock_without_the_later_records_agrees_but_one_that_lacks_only_some_does_not(tmp_path):
    spec, file = write_spec(tmp_path, COMPETING + REST, ROWS), tmp_path / "study.lock.json"
    assert invoke("lock", spec).exit_code == 0
    for dropped, agrees in (("gray", False), ("median_follow_up|cause_|competing_risk|at_risk_early", True)):
        lock = json.loads(file.read_text(encoding="utf-8"))
        for records in filter(None, lock["records"].values()):
            records["rows"] = [row for row in records["rows"] if not re.search(dropped, json.dumps(row))]
        file.write_text(json.dumps(lock), encoding="utf-8")
        assert (invoke("verify", spec).exit_code == 0) == agrees


@pytest.mark.parametrize(
    ("exposure", "words"), [("", "exceeded at 2 years"), ("exposure: x", "exceeded for x ‘0’, at 2")]
)
def test_a_threshold_names_its_time_with_or_without_a_group(tmp_path, exposure, words):
    spec = ANY + REST.replace("exposure: x", exposure) + "measures: rmst\nthresholds: [{measure: rmst, above: 1}]"
    assert words in invoke("run", write_spec(tmp_path, spec, ROWS), "--out", tmp_path / "out").output


def test_a_caption_names_the_level_whose_curve_is_suppressed():
    """Level b has one event between the two times."""
    rows = "x,t,how,n\na,1,1,20\na,3,1,20\na,9,0,50\nb,1,1,20\nb,3,1,1\nb,5,1,20\nb,9,0,50\n"
    spec = "outcome: how\nperson_time: t\nfrequency: n\nexposure: {variable: x, reference: a}\nmeasures: survival\n"
    results = run(spec + "methods: {method: kaplan_meier, at: [2, 4]}\ndisclosure: {suppress_below: 5}", rows)
    assert "No curve is drawn for ‘b’" in plots(results, "risk_curves")[0].caption
