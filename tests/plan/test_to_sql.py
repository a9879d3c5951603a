"""What expressions mean. Every expected value is worked by hand from the rows above it."""

import json
from functools import cache

import pytest

from support import mistakes, refusal, run

MISSING = "?"


def values(csv, expressions, declarations="", parameters="{}"):
    """Each expression's value in each row, as its label, set apart by spaces. One run serves them all."""
    header, *rows = csv.split("\n")
    table = "\n".join([f"id,one,{header}", *(f"{number},1,{row}" for number, row in enumerate(rows))])
    variables = "".join(f"  v{i}: {{expression: {json.dumps(text)}}}\n" for i, text in enumerate(expressions))
    analyses = "".join(f"  v{i}: {{by: [id, v{i}]}}\n" for i in range(len(expressions)))
    spec = f"parameters: {parameters}\nvariables:\n{declarations}{variables}analyses:\n{analyses}"
    counts = run(spec + "outcome: one\nmeasures: risk", table).counts
    found = {(count.analysis, int(count.group["id"])): count.group[count.analysis] for count in counts}
    return {
        text: " ".join(found.get((f"v{i}", row), MISSING) for row in range(len(rows)))
        for i, text in enumerate(expressions)
    }


LEVELS = """\
  sex: {levels: {1: Men, 2: Women}}
  stage: {levels: [low, medium, high]}
  parity: {levels: {1: "0", 2: "1", 3: "2"}}
  ill: {type: boolean}
  smokes: {column: sex, levels: {1: yes, 2: no}}
  known: {expression: "coalesce(sex, 'Unknown')"}
"""
TABLES = {
    "numbers": ("x,y\n1,2\n-7,4\n2.5,0\n,1", ""),
    "logic": ("p,q\nyes,\nno,\nY,1\nFALSE,true", ""),
    "rounding": ("x,weight,height\n1.005,64,1.6\n0.285,81,1.8\n-2.5,50,2", ""),
    "dates": ("a,b\n2000-02-29,2001-02-28\n2000-02-29,2001-03-01\n2000-02-29,2004-02-29\n,2001-01-01", ""),
    "codes": ("c,t\n010,it's\n250.10,a\\b\n10,A_b\n,", ""),
    "levels": ("sex,stage,parity,ill\n1,low,1,Y\n2,high,2,n\n,medium,3,", LEVELS),
}
EXPECTED = {
    "numbers": {
        "x + y * 2": "5 1 2.5 ?",
        "x - y - 1": "-2 -12 1.5 ?",
        "-x": "-1 7 -2.5 ?",
        "x / y": "0.5 -1.75 ? ?",
        "x % y": "1 1 ? ?",
        "7 / 2 + 2000000000 * 2": "4000000003.5 4000000003.5 4000000003.5 4000000003.5",
        "(x * 1e308 * 10 > 0) is null": "yes yes yes yes",
        "abs(x)": "1 7 2.5 ?",
        "floor(x / 2)": "0 -4 1 ?",
        "sqrt(y * y * 4)": "4 8 0 2",
        "sqrt(x) > 1": "no ? yes ?",
        "round(ln(y), 3)": "0.693 1.386 ? 0",
        "round(exp(y), 2)": "7.39 54.6 1 2.72",
        "power(x, y)": "1 2401 1 ?",
        "power(y, -1)": "0.5 0.25 ? 1",
        "power(x, 0.5) > 0": "yes ? yes ?",
        "least(x, y)": "1 -7 0 1",
        "greatest(x, y)": "2 4 2.5 1",
        "coalesce(x, y, 9)": "1 -7 2.5 1",
        "x < y": "yes yes no ?",
        "x <> 1": "no yes yes ?",
        "x > $limit": "yes no yes ?",
        "x between 1 and 2.5": "yes no yes ?",
        "x not between 1 and y": "no yes yes ?",
        "x not in (1, -7)": "no no yes ?",
        "x is not null": "yes yes yes no",
        "x / y is null": "no no yes yes",
        "(x > 0) + (y > 0)": "2 1 1 ?",
        "case when x > 0 then y end": "2 ? 0 ?",
        "case x when 1 then 'a' when 2.5 then 'b' else 'c' end": "a c b c",
    },
    "logic": {"p and q": "? no yes no", "p or q": "yes ? yes yes", "not q": "? ? no no", "p = true": "yes no yes no"},
    "rounding": {
        "round(x, 2)": "1.01 0.29 -2.5",
        "round(x)": "1 0 -3",
        "round(weight * 1000 + 50000, -5)": "100000 100000 100000",
        "weight / (height * height) >= 25": "yes yes no",
        "weight / power(height, 2) = 25": "yes yes no",
        "weight / (height * height) - 1e-7 >= 25": "no no no",
        "floor(0.3 / 0.1)": "3 3 3",
    },
    "dates": {
        "age(a, b)": "0 1 4 ?",
        "days_between(a, b)": "365 366 1461 ?",
        "b - a": "365 366 1461 ?",
        "round(years_between(a, b), 4)": "0.9993 1.0021 4 ?",
        "add_years(a, 1)": "2001-02-28 2001-02-28 2001-02-28 ?",
        "add_days(b, 1)": "2001-03-01 2001-03-02 2004-03-01 2001-01-02",
        "1 + b - 2": "2001-02-27 2001-02-28 2004-02-28 2000-12-31",
        "year(b) * 100 + month(b)": "200102 200103 200402 200101",
        "least(a, b)": "2000-02-29 2000-02-29 2000-02-29 2001-01-01",
        "b > '2001-02-28'": "no yes yes no",
        "b = date '2001-03-01'": "no yes no no",
        "b <= $day": "yes no no yes",
    },
    "codes": {
        "c = '010'": "yes no no ?",
        "c = 10": "yes no yes ?",
        "c = $code": "yes no no ?",
        "c in ('250.1', '10')": "no no yes ?",
        "c like '250._0%'": "no yes no ?",
        "substring(c, 2, 2)": "10 50 0 ?",
        "t = 'it''s'": "yes no no ?",
        "t like 'a\\%'": "no yes no ?",
        "t not like 'a%' or t like 'A%'": "yes no yes ?",
        "upper(t)": "IT'S A\\B A_B ?",
        "lower(t) = 'a_b'": "no no yes ?",
    },
    "levels": {
        "sex = 1": "yes no ?",
        "'Women' = sex": "no yes ?",
        "sex not in (1, 'Women')": "no no ?",
        "sex like '1%'": "yes no ?",
        "sex like 'W_m%'": "no yes ?",
        "stage >= 'medium'": "no yes yes",
        "parity = 1": "no yes no",
        "parity > 1": "no no yes",
        "coalesce(sex, 1)": "Men Women Men",
        "coalesce(sex, 2) = 2": "no yes yes",
        "case when stage = 'low' then 2 else sex end": "Women Women ?",
        "known = 1": "yes no no",
        "known": "Men Women Unknown",
        "ill = 'yes'": "yes no ?",
        "ill + 1": "2 1 ?",
        "smokes = true": "yes no ?",
        "not smokes": "no yes ?",
    },
}


@cache
def evaluated(table):
    csv, declarations = TABLES[table]
    return values(csv, list(EXPECTED[table]), declarations, "{limit: -5, day: 2001-02-28, code: 010}")


@pytest.mark.parametrize(("table", "text"), [(table, text) for table in EXPECTED for text in EXPECTED[table]])
def test_an_expression_has_the_value_worked_by_hand(table, text):
    assert evaluated(table)[text] == EXPECTED[table][text]


def excluding(condition, declarations="", parameters="{}"):
    return (
        f"eligibility: {{exclude: {json.dumps(condition)}}}\nparameters: {parameters}\n"
        f"variables:\n{declarations}outcome: d\nmeasures: risk"
    )


def test_decimal_commas_are_compared_as_numbers():
    results = run(
        excluding("x > y or x = $value", parameters="{value: 1.5}"), "d;x;y\n1;10,5;9,5\n1;1,50;2\n0;2,5;10\n"
    )
    assert [(count.events, count.persons) for count in results.counts] == [(0, 1)]


@pytest.mark.parametrize(
    ("condition", "code", "words"),
    [
        ("sex = 'men'", "unknown_level", "did you mean 'Men'"),
        ("sex = 3", "unknown_level", "'3'"),
        ("coalesce(sex, 'Unknown') = 'unknown'", "unknown_level", "did you mean 'Unknown'"),
        ("sex = partner", "labels_beside_codes", "'partner'"),
        ("coalesce(sex, partner) = 'Men'", "labels_beside_codes", "'partner'"),
        ("sex = smokes", "no_shared_label", "'smokes'"),
        ("greatest(stage, 'medium') = 'high'", "alphabetical_order", ""),
        ("sex + 1 > 2", "wrong_type", "'sex'"),
        ("stage", "not_boolean", "'stage'"),
        ("year(add_years(entry, 0.5)) > 2000", "fractional_years", "0.5"),
    ],
)
def test_a_comparison_that_could_only_mislead_is_refused_without_data(condition, code, words):
    (problem,) = mistakes(excluding(condition, LEVELS))
    assert problem.code == code
    assert words in problem.message


@pytest.mark.parametrize(
    ("condition", "code", "words"),
    [
        ("p = 'yes'", "different_spelling", "line 2: p = 'Y'"),
        ("p = q", "different_spelling", "line 2: p = 'Y'"),
        ("month = $month", "different_spelling", "line 2: month = '01'"),
        ('p = "Y"', "unknown_column", "single quotes: 'Y'"),
        ("month", "not_boolean", "'month'"),
        ("year(add_years(entry, years)) > 2000", "fractional_years", "line 3: years = 0.5"),
    ],
)
def test_a_comparison_that_would_lose_rows_in_silence_is_refused(condition, code, words):
    csv = "d,p,q,month,entry,years\n1,Y,yes,01,2000-01-01,1\n0,N,yes,12,2000-01-01,0.5\n"
    message = refusal(excluding(condition, parameters="{month: 1}"), csv)
    assert set(message.codes) == {code}
    assert words in message


def test_every_unknown_column_in_an_expression_is_reported():
    message = refusal(excluding("wieght / hieght > 1 and abs(aeg) > 1"), "d,weight,height,age\n1,1,1,1\n")
    assert all(f"no column '{name}'" in message for name in ("wieght", "hieght", "aeg"))


def test_a_long_list_of_codes_is_no_deeper_than_a_short_one():
    listed, chained = f"x in ({', '.join(map(str, range(3000)))})", " or ".join(f"x = {i}" for i in range(300))
    assert list(values("x\n299\n3000", [listed, chained]).values()) == ["yes no", "yes no"]
