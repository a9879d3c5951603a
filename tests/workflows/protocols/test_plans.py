"""What is a change to a plan, and what is not. Each expectation follows from the spec language."""

import random
from dataclasses import MISSING, fields

import pytest
import yaml

import epispec
from epispec.spec.expressions.canonical_text import canonical_text
from epispec.spec.model import Analysis
from epispec.spec.registered.flatten import plan_of
from support import SPECS, write_spec

BASE = {"outcome": "died", "exposure": "smoker", "measures": "odds_ratio"}
THREE_LEVELS = "{smoker: {levels: {0: never, 1: ever, 2: former}}}"
WEEK = "{from: onset, calendar: iso_week}"
FOLLOWED = "{entry: start, exit: stop, timescales: {age: {origin: born, breaks: [50]}}}"


def plan(folder, **keys):
    body = "\n".join(f"{key}: {value}" for key, value in (BASE | keys).items())
    spec = epispec.load(write_spec(folder, body))
    return plan_of(spec, spec.analyses[0])


def model(options, **keys):
    return {"methods": f"{{method: regression, {options}}}", **keys}


def taken(declaration, tables="{visits: {file: v.csv, key: id}, stays: {file: s.csv, key: id}}"):
    return {"tables": tables, "variables": f"{{smoker: {declaration}}}"}


def grouped(groups, **keys):
    return {"variables": f"{{smoker: {{from: x, groups: {groups}}}}}", **keys}


def against(rates):
    return {"person_time": "t", "strata": "a", "measures": "smr", "methods": f"{{method: indirect, rates: {rates}}}"}


def stacked(levels):
    return {"data": f"{{file: data.csv, stack: {{smoker: {levels}}}}}", "methods": "trend"}


def notified(**keys):
    return {
        "outcome": "{each_row: true}",
        "exposure": "null",
        "measures": "rate",
        "by": "week",
        "tables": "{census: {file: c.csv, key: area}, other: {file: o.csv, key: area}}",
        "denominator": "{table: census, population: people}",
        "variables": f"{{week: {WEEK}}}",
        **keys,
    }


def confounder(values):
    return (
        f"{{rare_outcome: true, confounding: {{risk_ratio: {values}, prevalence: {{exposed: 0.5, unexposed: 0.2}}}}}}"
    )


SAME = [
    (grouped("{low: [a, b], high: [c]}"), grouped("{low: [b, a], high: c}")),
    (grouped("{low: a, high: c}"), grouped("{low: a, high: c}", exposure="{variable: smoker, reference: low}")),
    ({}, {"data": "{file: data.csv, missing: ['.', NA]}"}),
    ({}, {"disclosure": "{suppress_below: 5}"}),
    ({"bias": confounder("[2, 5]")}, {"bias": confounder("[5, 2]")}),
    (against("old/rates.csv"), against("{file: new/rates.csv, delimiter: ';'}")),
    (
        {"eligibility": "{repeats: {same: [a, b], date: d, days: 9}}"},
        {"eligibility": "{repeats: {same: [b, a], date: d, days: 9, since: counted}}"},
    ),
    (
        {},
        {
            "outcome": "[{variable: died}]",
            "exposure": "[{variable: smoker, reference: no}]",
            "measures": "[odds_ratio]",
        },
    ),
    (
        {},
        {
            "methods": "[{method: crude, interval: mid_p, measures: odds_ratio}]",
            "confidence": "0.950",
            "role": "primary",
        },
    ),
    ({}, {"analyses": "{main: {title: Another title}}", "per": 1000, "report": "{context: Words., describe: [age]}"}),
    ({}, {"data": "{file: elsewhere/extract.csv, delimiter: ';', decimal: ','}", "checks": "{each: age > 0}"}),
    ({}, {"variables": "{smoker: {label: Smoking}, unused: {expression: 1 + age}}"}),
    ({"strata": "[age, sex]"}, {"strata": "[sex, age]", "methods": "[crude, stratum_specific, mantel_haenszel]"}),
    (
        {"eligibility": "{include: age>=18 AND (sex='f')}"},
        {"eligibility": "[{include: age >= 18 and sex = 'f', label: W}]"},
    ),
    ({"eligibility": "{include: age between 18 and 65}"}, {"eligibility": "{include: age >= 18 and age <= 65}"}),
    ({"eligibility": "{include: age >= 18}"}, {"eligibility": "{include: age >= $least}", "parameters": "{least: 18}"}),
    ({"eligibility": "{exclude: 'x in (1, 2)'}"}, {"eligibility": "{exclude: 'x IN (2,1)'}"}),
    (
        model("covariates: [a, b, 'a:b']"),
        model("covariates: [{variable: b}, a, 'b:a'], variance: model, family: binomial"),
    ),
    (
        model("name: cox", measures="hazard_ratio", person_time="t"),
        model("name: cox, ties: efron", measures="hazard_ratio", person_time="{variable: t, unit: years}"),
    ),
    (
        {"strata": "a", "methods": "{method: standardized, standard: total}", "measures": "risk"},
        {"strata": "[a]", "methods": "{method: standardized, standard: total}", "measures": "risk"},
    ),
    ({"strata": "a", "methods": "random_effects"}, {"strata": "a", "methods": "{method: random_effects, tau2: reml}"}),
    (
        {"variables": THREE_LEVELS, "exposure": "{variable: smoker, reference: 0}"},
        {"variables": THREE_LEVELS, "exposure": "{variable: smoker, reference: never}"},
    ),
    ({"matching": "pair"}, {"matching": "{set: pair}", "methods": "conditional"}),
]
DIFFERENT = [
    ({}, {"disclosure": "{round: 5}"}),
    ({"disclosure": "{preset: cms}"}, {"disclosure": "{preset: opensafely}"}),
    (grouped("{some: a, no: c}"), grouped("{some: a, no: c}", exposure="{variable: smoker, reference: no}")),
    (grouped("{low: a, high: c}"), grouped("{high: c, low: a}")),
    (against("{file: r.xlsx, sheet: England}"), against("{file: r.xlsx, sheet: Wales}")),
    (against("{database: r.duckdb, table: england}"), against("{database: r.duckdb, table: wales}")),
    (against("{file: [men.csv, women.csv]}"), against("{file: [men.csv, girls.csv]}")),
    (against(r'{inline: "a,rate\n1,0.01"}'), against(r'{inline: "a,rate\n1,0.02"}')),
    (
        stacked("{p: {died: a}, q: {died: b}, r: {died: c}}"),
        stacked("{p: {died: a}, r: {died: c}, q: {died: b}}"),
    ),
    (notified(), notified(denominator="{table: other, population: people}")),
    (notified(), notified(denominator="{table: census, person_time: people}")),
    (notified(), notified(denominator="{table: census, population: people, carry_forward: true}")),
    (notified(), notified(variables=f"{{week: {WEEK}, year: {{from: onset, calendar: year}}}}")),
    (
        notified(period="{unit: year, containing: 2023, date: onset}"),
        notified(period="{unit: year, through: 2023-06-30, date: onset}"),
    ),
    (
        notified(thresholds="{above: expected, baseline: {years: 3}}"),
        notified(thresholds="{above: expected, baseline: {years: 3, window: 0}}"),
    ),
    (notified(thresholds="{above: 0, per: 100}"), notified(thresholds="{below: 0, per: 100}")),
    (notified(thresholds="{above: 2, per: 100}"), notified(thresholds="{above: 2, per: 1000}")),
    (notified(annual_change="week"), notified(annual_change="{period: week, seasonal: true}")),
    (
        {"eligibility": "{repeats: {same: a, date: d, days: 9}}"},
        {"eligibility": "{repeats: {same: a, date: d, days: 9, since: any}}"},
    ),
    ({"bias": "{e_value: true, rare_outcome: true}"}, {"bias": "{e_value: true, rare_outcome: false}"}),
    (
        taken("{table: visits, take: {first: code, by: day}}"),
        taken("{table: visits, take: {last: code, by: day}}"),
    ),
    ({}, {"exposure": "{variable: smoker, reference: yes}"}),
    ({}, {"outcome": "{variable: died, event: 0}"}),
    ({}, {"confidence": 0.9}),
    ({}, {"role": "secondary"}),
    ({}, {"design": "case_control"}),
    ({}, {"frequency": "n"}),
    ({}, {"bias": "{e_value: true, rare_outcome: true}"}),
    ({}, {"planning": "{main: {measure: odds_ratio, reference_risk: 0.1, effect: 2, power: 0.8}}"}),
    ({}, {"data": "{file: data.csv, missing: [9]}"}),
    ({}, {"data": "{file: data.csv, missing: ['']}"}),
    ({}, {"variables": "{smoker: {column: smoked_ever}}"}),
    ({}, {"variables": "{died: {missing: [9]}}"}),
    ({}, {"methods": "{method: crude, interval: exact}"}),
    ({"by": "sex"}, {"by": "sex", "totals": "true"}),
    ({"measures": "[odds_ratio, risk_ratio]"}, {"measures": "[risk_ratio, odds_ratio]"}),
    ({"eligibility": "{include: x}"}, {"eligibility": "{exclude: x}"}),
    ({"eligibility": "{include: age > 18}"}, {"eligibility": "{include: age >= 18}"}),
    ({"eligibility": "{include: (a or b) and c}"}, {"eligibility": "{include: a or b and c}"}),
    ({"eligibility": "{include: a - (b - c) > 0}"}, {"eligibility": "{include: a - b - c > 0}"}),
    ({"eligibility": "{include: a = 'b'}"}, {"eligibility": "{include: a = b}"}),
    (
        {"eligibility": "{include: age >= $least}", "parameters": "{least: 18}"},
        {"eligibility": "{include: age >= $least}", "parameters": "{least: 40}"},
    ),
    (
        {"variables": "{smoker: {expression: heavy}, heavy: {expression: packs > 1}}"},
        {"variables": "{smoker: {expression: heavy}, heavy: {expression: packs > 2}}"},
    ),
    ({"variables": "{smoker: {from: x, breaks: [1]}}"}, {"variables": "{smoker: {from: x, breaks: [2]}}"}),
    ({"variables": "{smoker: {levels: {1: a, 2: b}}}"}, {"variables": "{smoker: {levels: {2: b, 1: a}}}"}),
    (
        {"variables": "{smoker: {from: x, groups: {no: [a], yes: [b, c]}}}"},
        {"variables": "{smoker: {from: x, groups: {no: [a, b], yes: [c]}}}"},
    ),
    (taken("{table: visits, take: exists}"), taken("{table: stays, take: exists}")),
    (taken("{table: visits, take: exists}"), taken("{table: visits, take: exists, where: code = 'F17'}")),
    (model("covariates: a"), model("covariates: [a, b]")),
    (model("covariates: a"), model("covariates: {variable: a, knots: [1, 2, 3]}")),
    (model("covariates: a"), model("covariates: a, variance: robust")),
    (model("covariates: a"), model("covariates: a", variables="{a: {type: number}}")),
    (model("name: m", measures="risk_ratio"), model("name: m, family: binomial", measures="risk_ratio")),
    (
        {"follow_up": FOLLOWED, "measures": "rate"},
        {"follow_up": FOLLOWED.replace("[50]", "[50], within: [20, 80]"), "measures": "rate"},
    ),
    (
        {"person_time": "t", "strata": "a", "measures": "smr", "methods": "{method: indirect, rates: england.csv}"},
        {"person_time": "t", "strata": "a", "measures": "smr", "methods": "{method: indirect, rates: wales.csv}"},
    ),
]


@pytest.mark.parametrize(("first", "second"), SAME)
def test_another_way_to_write_it_is_no_change(tmp_path, first, second):
    assert plan(tmp_path, **first) == plan(tmp_path, **second)


@pytest.mark.parametrize(("first", "second"), DIFFERENT)
def test_what_can_move_a_result_is_a_change(tmp_path, first, second):
    assert plan(tmp_path, **first) != plan(tmp_path, **second)


def test_a_plan_has_the_keys_of_the_spec(tmp_path):
    """Registrations keep them, so they may never change."""
    found = plan(
        tmp_path,
        **notified(
            variables="{week: {from: onset, calendar: iso_week, start: 2020-W02, end: 2024-03-03}}",
            eligibility="[{exclude: x}, {repeats: {same: person, date: onset, days: 9}}]",
            thresholds="[{above: expected, baseline: {periods: 8, skip: 2}}, {below: 2, per: 100, compare: upper}]",
            planning="{main: {measure: rate, expected: 0.1, precision: {width: 0.02}, loss: 0.2}}",
        ),
    )
    found |= plan(tmp_path, bias=confounder("[5, 2]"), **taken("{table: visits, take: max(packs)}"))
    expected = {
        "eligibility.1.exclude": "x",
        "eligibility.2.repeats.days": "9",
        "denominator.table": "census",
        "denominator.population": "people",
        "variables.week.start": "2020-01-06",
        "variables.week.end": "2024-03-03",
        "variables.smoker.take.max": "packs",
        "thresholds.1.above": "expected",
        "thresholds.1.baseline.skip": "2",
        "thresholds.1.confidence": "0.99",
        "thresholds.2.below": "0.02",
        "planning.1.expected": "0.1",
        "planning.1.precision.width": "0.02",
        "bias.confounding.1.risk_ratio": "2, 5",
        "bias.confounding.1.rare_outcome": "true",
    }
    assert {key: found.get(key) for key in expected} == expected


def test_a_key_may_move_to_a_base_or_into_the_analysis(tmp_path):
    (tmp_path / "base.yaml").write_text("strata: age\nvariables: {age: {from: years, breaks: [50]}}\n")
    inside = plan(tmp_path, variables="{age: {from: years, breaks: [50]}}", analyses="{main: {strata: age}}")
    assert plan(tmp_path, extends="base.yaml") == inside


def shuffled(node, draw, key=None):
    """The order of levels, stacked ones too, and of groups and analyses has a meaning."""
    if isinstance(node, yaml.MappingNode):
        pairs = [
            (name, shuffled(value, draw, "levels" if key == "stack" else name.value)) for name, value in node.value
        ]
        if key not in ("levels", "groups", "analyses"):
            draw.shuffle(pairs)
        node.value = pairs
    elif isinstance(node, yaml.SequenceNode):
        node.value = [shuffled(item, draw) for item in node.value]
    return node


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_example_keeps_its_plans_without_its_comments_and_with_its_keys_shuffled(tmp_path, path):
    for entry in SPECS.iterdir():
        (tmp_path / entry.name).symlink_to(entry)
    text = yaml.serialize(
        shuffled(yaml.compose(path.read_text(encoding="utf-8")), random.Random(1)), allow_unicode=True
    )
    (tmp_path / "shuffled.yaml").write_text(text, encoding="utf-8")
    first, second = map(epispec.load, (path, tmp_path / "shuffled.yaml"))
    assert [plan_of(first, own) for own in first.analyses] == [plan_of(second, own) for own in second.analyses]


def random_expression(draw, depth, kind="boolean"):
    def inner(kind):
        return f"({random_expression(draw, depth - 1, kind)})"

    if depth <= 0:
        return draw.choice(["p", "q"] if kind == "boolean" else ["x", "2", "-3", '"odd name"'])
    number, boolean = "number", "boolean"
    forms = {
        number: [
            lambda: f"{inner(number)} {draw.choice('+-*/%')} {inner(number)}",
            lambda: f"-{inner(number)}",
            lambda: f"case when {inner(boolean)} then {inner(number)} end",
            lambda: f"least({inner(number)}, {inner(number)})",
        ],
        boolean: [
            lambda: f"{inner(boolean)} {draw.choice(['and', 'or', '='])} {inner(boolean)}",
            lambda: f"not {inner(boolean)}",
            lambda: f"{inner(number)} {draw.choice(['<', '<>', '>='])} {inner(number)}",
            lambda: f"{inner(draw.choice([number, boolean]))} is null",
            lambda: f"{inner(number)} in (1, 2)",
            lambda: "code like 'it''s%'",
        ],
    }
    return draw.choice(forms[kind])()


def test_an_expression_in_standard_form_reads_back_as_the_same_expression():
    def trees(texts):
        steps = [{"include": text} for text in texts]
        spec = epispec.load(
            {"epispec": 1, "title": "T", "design": "cohort", "data": "d.csv", **BASE, "eligibility": steps}
        )
        return [step.condition.tree for step in spec.analyses[0].eligibility]

    def without_grouping(tree):
        parts = [without_grouping(part) for part in getattr(tree, "arguments", ())]
        if getattr(tree, "operator", None) in ("and", "or"):
            parts = [own for part in parts for own in (part[1] if part[0] == tree.operator else [part])]
        return getattr(tree, "operator", tree), parts

    draw = random.Random(2)
    first = trees(random_expression(draw, 3) for _ in range(80))
    assert list(map(without_grouping, trees(map(canonical_text, first)))) == list(map(without_grouping, first))


def test_a_new_key_of_an_analysis_has_a_default_and_so_leaves_registered_plans_as_they_are():
    bare = [f.name for f in fields(Analysis) if f.default is f.default_factory is MISSING]
    assert bare == [
        "id",
        "title",
        "role",
        "design",
        "source",
        "variables",
        "eligibility",
        "frequency",
        "confidence",
        "per",
    ]
