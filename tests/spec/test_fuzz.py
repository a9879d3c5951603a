"""Random damage to valid specs and expressions. Each must end in a result or in an explained refusal."""

import copy
import json
import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import epispec
from support import write_spec

CSV = """
    id,died,age,sex,icd,entry,exit,smoker,n,years
    1,1,40,1,C34,2000-02-29,2004-03-01,yes,2,1.5
    2,0,50,2,010,2001-01-01,2002-01-01,no,1,2
    3,1,,1,I21,2001-01-01,,no,3,0.5
    4,0,999,2,,2003-05-06,2009-01-01,yes,1,4
"""
SPEC = """
    epispec: 1
    title: A synthetic study
    design: cohort
    data: {file: data.csv, missing: [NA], decimal: "."}
    parameters: {youngest: 18, code: C34}
    variables:
      age: {type: number, range: [0, 110], missing: [999], label: Age}
      sex: {levels: {1: Men, 2: Women}}
      band: {from: age, breaks: [45], labels: [young, old]}
      cause: {from: icd, groups: {Lung: [C33, "C34*"]}, otherwise: Other}
      days: {expression: "coalesce(days_between(entry, exit), 100)"}
    eligibility: [{include: age >= $youngest, label: Adults}]
    outcome: {variable: died, event: [1], non_event: [0]}
    person_time: {variable: days, unit: days}
    frequency: n
    exposure: {variable: smoker, reference: "no"}
    measures: [rate, rate_ratio]
    report: {authors: [A. Author], summary: "About ${code}"}
    analyses:
      first: {strata: [band], methods: [crude, {method: mantel_haenszel, interval: [wald]}], confidence: 0.9}
      second: {by: [sex, cause], totals: true, parameters: {youngest: 45}, role: sensitivity, per: 1000}
      third: {measures: risk, person_time: null}
"""
ODD_VALUES = [
    None,
    "",
    " ",
    [],
    {},
    [None],
    [[]],
    {"a": None},
    0,
    -1,
    1.5,
    1e300,
    True,
    "age",
    "${x}",
    "$code",
    "*",
    "é",
]
EXPRESSIONS = [
    "age >= $youngest and not sex = 'Men' or icd like 'C3%'",
    "case sex when 1 then round(age / 7, 1) when 2 then power(age, 2) else - years % 2 end between 1 and 9",
    "age(entry, least(exit, date '2003-01-01')) in (1, 2) and add_years(entry, n) < exit + 1",
    "substring(lower(coalesce(icd, 'x')), 1, 2) <> 'c3' and smoker = 'yes' and exit is not null",
    "greatest(ln(years), sqrt(days), exp(n), floor(year(entry))) > month(exit) and coalesce(band, 'old') >= 'old'",
]
_TOKEN = re.compile(r"'[^']*'|[\w$]+|[<>=]+|\S")
TOKENS = sorted({token for text in EXPRESSIONS for token in _TOKEN.findall(text)} | {*"\"'[]{}.:?@\\", "1e308", "true"})
ALIKE = [
    [
        *("age", "sex", "icd", "entry", "exit", "smoker", "n", "years", "days", "band", "cause", "$youngest", "$code"),
        *("1", "2", "7", "0", "1e308", "0.5", "'Men'", "'old'", "'yes'", "''", "'2003-01-01'", "true", "null"),
    ],
    ["=", "<>", "<", ">", ">=", "+", "-", "/", "%", "like", "and", "or"],
    ["round", "power", "least", "greatest", "coalesce", "add_years", "substring", "days_between"],
    ["ln", "sqrt", "exp", "floor", "year", "month", "lower"],
]


def places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def damaged_spec(chance):
    spec = yaml.safe_load(SPEC)
    for _ in range(chance.randint(1, 2)):
        (owner, key), (other, other_key) = chance.choices(list(places(spec)), k=2)
        borrowed = copy.deepcopy(other[other_key])
        match chance.randrange(5):
            case 0:
                del owner[key]
            case 1:
                owner[key] = borrowed
            case 2:
                owner[key] = [owner[key], copy.deepcopy(owner[key])]
            case 3 if isinstance(owner, dict):
                owner[other_key] = chance.choice([owner[key], borrowed])
            case _:
                owner[key] = copy.deepcopy(chance.choice(ODD_VALUES))
    text = yaml.safe_dump(spec, sort_keys=False, default_flow_style=chance.choice([None, False]))
    if chance.random() < 0.2:
        place = chance.randrange(len(text))
        text = text[:place] + chance.choice(["", "\t", ",", "\n", ": ", "&a ", "*a", "\x07"]) + text[place + 1 :]
    return text


def damaged_expression(chance):
    """Most changes keep the grammar whole, so that they reach the planner."""
    tokens = _TOKEN.findall(chance.choice(EXPRESSIONS))
    for _ in range(chance.randint(1, 2)):
        place = chance.randrange(len(tokens))
        if alike := next((kind for kind in ALIKE if tokens[place] in kind), None):
            tokens[place] = chance.choice(alike)
        elif chance.random() < 0.3:
            tokens[place : place + chance.randint(0, 1)] = chance.sample(TOKENS, chance.randint(0, 1))
    return with_condition(" ".join(tokens))


def with_condition(condition):
    spec = yaml.safe_load(SPEC) | {"eligibility": [{"exclude": condition}], "analyses": None}
    return json.dumps(spec)


def ending(folder, text):
    path = write_spec(folder, "", CSV)
    path.write_text(text, encoding="utf-8")
    try:
        return "result" if epispec.run(path).estimates else "nothing"
    except (epispec.SpecError, epispec.DataError) as error:
        explained = error.problems and all(problem.position and problem.remedy for problem in error.problems)
        return "refusal" if explained else f"unexplained: {error}"


@pytest.mark.parametrize("text", [SPEC, *(with_condition(f"({text}) and id = 1") for text in EXPRESSIONS)])
def test_the_undamaged_specs_run(tmp_path, text):
    assert ending(tmp_path, text) == "result"


@pytest.mark.parametrize("damage", [damaged_spec, damaged_expression])
def test_damage_ends_in_a_result_or_an_explained_refusal(tmp_path, damage):
    endings = set()

    @settings(max_examples=max(40, settings().max_examples))
    @given(st.randoms(use_true_random=True).map(damage))
    def check(text):
        endings.add(outcome := ending(tmp_path, text))
        assert outcome in ("result", "refusal")

    check()
    assert endings == {"result", "refusal"}
