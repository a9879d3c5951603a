"""Which estimate leads the summary, and what unadjusted ones are called. The data are synthetic."""

import pytest

import epispec
from report.reading import rows_of
from support import invoke, run, write_spec
from workflows.protocols.studies import edit

# The old are treated more often and die more often. Within each age, the treated and the untreated fare alike.
ROWS = "old,treated,died,t,n\n" + "".join(
    f"{old},{treated},1,1,{size * risk // 10}\n{old},{treated},0,3,{size - size * risk // 10}\n"
    for old, treated, size, risk in [(1, 1, 80, 5), (1, 0, 20, 5), (0, 1, 20, 1), (0, 0, 80, 1)]
)
COHORT = "outcome: died\nperson_time: t\nfrequency: n\nexposure: treated\n"
BOTH = """strata: old
measures: [risk_difference, hazard_ratio]
methods: [{method: kaplan_meier, at: 2}, {method: regression, measures: hazard_ratio}]
"""


def written(spec):
    epispec.run(spec).write(spec.parent / "out", "md")
    return (spec.parent / "out" / "report.md").read_text(encoding="utf-8")


def summary(text):
    return text.partition("## Summary")[2].partition("\n## ")[0].strip()


def checklist(body):
    return rows_of(run(f"{COHORT}report: {{strobe: true}}\n{body}", ROWS), "strobe")


@pytest.fixture
def report(tmp_path):
    return lambda body: written(write_spec(tmp_path, COHORT + body, ROWS))


def test_the_adjusted_estimate_leads_and_kaplan_meier_is_called_unadjusted(report):
    text = report(BOTH)
    assert summary(text).startswith("The hazard ratio for died associated with treated (1 versus 0) was 1.00")
    captions = [line for line in text.splitlines() if line.startswith("**") and "Kaplan-Meier" in line]
    assert [("unadjusted" in line.lower()) for line in captions] == [True]
    table = text.partition("Risk difference for died by treated")[2].split("\n\n")[1]
    assert ("| Unadjusted " in table.splitlines()[0], "| 24.0 (" in table) == (True, True)
    assert "| Kaplan-Meier | Association, by the log-rank test" in text


def test_an_unadjusted_primary_analysis_does_not_stand_alone_beside_an_adjusted_one(report):
    analyses = "measures: risk_ratio\nanalyses: {plain: {title: Plain}, other: {title: Other, %s}}"
    text = summary(report(analyses % "strata: old, methods: mantel_haenszel"))
    # By hand: 42 of 100 against 18 of 100, and equal risks within each age.
    assert "The crude risk ratio for died associated with treated (1 versus 0) was 2.33" in text
    assert "Other\n\nThe risk ratio for died associated with treated (1 versus 0) was 1.00" in text
    assert "Other" not in summary(report(analyses % "by: old"))


def test_the_text_of_a_curve_names_the_unit_of_its_times(report):
    text = report("measures: risk\nmethods: {method: kaplan_meier, at: 400 days}")
    assert "1: 42.0% by 1095.75. The time axis is: Days since entry." in text


@pytest.mark.parametrize(
    ("body", "opening"),
    [
        (
            "strata: old\nmeasures: risk_difference\nmethods: {method: kaplan_meier, at: 2}",
            "unadjusted risk difference",
        ),
        ("measures: hazard_ratio\nmethods: regression", "unadjusted hazard ratio"),
        ("strata: old\nmeasures: rate\nmethods: crude", "crude rate"),
    ],
)
def test_an_estimate_without_an_adjusted_rival_leads_under_its_name(report, body, opening):
    text = report(body)
    assert summary(text).startswith(f"The {opening} ")
    # Only the log-rank test uses the strata, and the methods must then say so.
    assert ", stratified by" not in text
    assert ("stratified by" in text) == ("kaplan_meier" in body)
    assert ("the risks and the comparisons between them were unadjusted" in text) == ("kaplan_meier" in body)


def test_a_model_without_covariates_gives_way_to_one_with_them(report):
    body = "measures: [rate_ratio, odds_ratio]\nmethods: [{method: regression, measures: rate_ratio},\n"
    body += "  {method: regression, name: full, measures: odds_ratio, covariates: old}]"
    assert summary(report(body)).startswith("The odds ratio for died associated with treated (1 versus 0) was 1.00")


def test_the_registered_main_estimate_leads_even_if_unadjusted(tmp_path):
    spec = write_spec(tmp_path, COHORT + BOTH, ROWS)

    def protocol(*options):
        assert invoke("protocol", spec, "--out", tmp_path / "plan", "--format", "md", *options).exit_code == 0
        return summary((tmp_path / "plan" / "protocol.md").read_text(encoding="utf-8"))

    draft = protocol()
    assert "will be the hazard ratio" in draft
    assert "If this plan is registered, the main estimate will instead be the unadjusted risk difference" in draft
    assert "The main estimate will be the unadjusted risk difference at " in protocol("--register")
    for order in ("[risk_difference, hazard_ratio]", "[hazard_ratio, risk_difference]"):
        # Changing the order without an amendment does not change what was registered.
        edit(spec, "[risk_difference, hazard_ratio]", order)
        first, second, *_ = summary(written(spec)).split(" The hazard ratio ")
        assert first.startswith(
            "The unadjusted risk difference for died associated with treated (1 versus 0) at 2 years"
        )
        assert "was 24.0 percentage points" in first
        assert second.startswith("for died associated with treated (1 versus 0) was 1.00")


def test_a_quote_that_could_mean_either_estimate_is_an_error(report):
    with pytest.raises(epispec.SpecError, match="'measure' can be 'risk_difference', 'hazard_ratio'"):
        report(BOTH + "report: {context: '{{ estimate() }}'}")
    quotes = "First {{ value(measure='hazard_ratio') }}, then {{ value(method='kaplan_meier') }}."
    assert "First 1.00, then 24" in report(BOTH + f'report: {{context: "{quotes}"}}')


def test_sensitivity_analyses_are_compared_on_the_estimate_that_they_share(report):
    others = (
        "analyses:\n  main: {}\n  plain: {role: sensitivity, strata: null, measures: hazard_ratio, methods: regression}"
    )
    assert "Main: 1.00" in (text := report(BOTH + others))
    assert "Plain (unadjusted):" in text


@pytest.mark.parametrize(
    ("methods", "left"),
    [
        ("mantel_haenszel", "Also give the unadjusted rate ratio"),
        ("[crude, mantel_haenszel]", "Nothing"),
        ("regression", "Nothing"),
    ],
)
def test_strobe_asks_for_the_unadjusted_estimate_where_there_is_none(methods, left):
    rows = checklist(f"strata: old\nmeasures: rate_ratio\nmethods: {methods}")
    assert [row[2] for row in rows if row[0].endswith("Main results")] == [left]


@pytest.mark.parametrize(("bias", "where"), [("", "Not reported"), ("bias: {e_value: true}", "Table ")])
def test_strobe_points_to_a_bias_analysis(bias, where):
    rows = checklist(f"measures: risk_ratio\n{bias}")
    assert next(row[1] for row in rows if row[0].endswith(". Bias")).startswith(where)
