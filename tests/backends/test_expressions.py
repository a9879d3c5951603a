"""An expression has one value on every engine. The expected values are worked by hand."""

import pytest
import yaml

from backends.comparing import exported, moved, study
from backends.servers import Postgres
from epispec.core.text.literals import number_label
from epispec.plan.expressions.functions import FUNCTIONS
from plan.test_to_sql import EXPECTED, MISSING, TABLES

TABLES = TABLES | {
    "extremes": ("x,y\n-800,1e-320\n1e19,1e-999\n-0.5,3", "  y: {type: number}"),
    "letters": ("t,u\nÅsa,a\nzebra,Z\nstraße,ä\nΦΩΣ,100%\n${env:HOME},{0}%s", "{t: {type: text}, u: {type: text}}"),
    "months": ("a,n,t\n2000-01-31,1,2:30 pm\n1999-12-31,-100,00:00\n1582-10-04,400,", ""),
}
EXPECTED = EXPECTED | {
    "extremes": {
        "exp(x) = 0": "yes ? no",
        "power(10, x) = 0": "yes ? no",
        "floor(x) = x": "yes yes no",
        "y = 0": "no yes no",
        "x % 7 >= 0": "yes yes yes",
        "(case when x < 0 then 1 else 3 end) / (case when x < 0 then 2 else 4 end)": "0.5 0.75 0.5",
    },
    "letters": {
        "upper(t)": "ÅSA ZEBRA STRAẞE ΦΩΣ ${ENV:HOME}",
        "lower(t)": "åsa zebra straße φωσ ${env:home}",
        "t < u": "no no yes no yes",
        "lower(t) < 'B'": "no no no no yes",
        "least(u, 'b')": "a Z b 100% b",
        "(case when u = 'a' then 'a' else 'Z' end) < 'b' and 'Z' < 'a'": "yes yes yes yes yes",
        "t = '$${env:HOME}'": "no no no no yes",
        "u = '{0}%s'": "no no no no yes",
        "substring(t, 2, 3)": "sa ebr tra ΩΣ {en",
        "t like '_sa'": "yes no no no no",
    },
    "months": {
        "hours_between('1999-12-31 12:00', a, t)": "746.5 -12 ?",
        "add_years(a, n)": "2001-01-31 1899-12-31 1982-10-04",
        "add_days(a, n)": "2000-02-01 1999-09-22 1583-11-08",
        "make_date(year(a), 2, 29)": "2000-02-29 ? ?",
    },
}
OVERFLOWING = "(x * 1e308 * 10 > 0) is null"
QUICK = ("dates",)


def shown(value):
    if isinstance(value, bool):
        return "yes" if value else "no"
    return MISSING if value is None else number_label(value) if isinstance(value, int | float) else str(value)


@pytest.mark.parametrize("table", [pytest.param(own, marks=[pytest.mark.quick] * (own in QUICK)) for own in EXPECTED])
def test_each_expression_has_the_value_worked_by_hand(engine, table):
    text, declarations = TABLES[table]
    header, *rows = text.split("\n")
    # PostgreSQL refuses an overflow, which its own tests hold it to.
    expected = {
        own: value for own, value in EXPECTED[table].items() if own != OVERFLOWING or not isinstance(engine, Postgres)
    }
    names = {expression: f"v{number}" for number, expression in enumerate(expected)}
    spec = study("{outcome: one, measures: risk}", "\n".join([f"one,{header}", *(f"1,{row}" for row in rows)]))
    variables = yaml.load(declarations, yaml.BaseLoader) or {}
    spec |= {
        "parameters": {"limit": -5, "day": "2001-02-28", "code": "010"},
        "variables": variables | {name: {"expression": expression} for expression, name in names.items()},
        "eligibility": [{"exclude": f"one = 2 and {name} is null"} for name in names.values()],
    }
    found = exported(moved(spec, engine))
    assert {own: " ".join(shown(row[name]) for row in found) for own, name in names.items()} == expected


def test_no_function_is_left_out():
    written = " ".join(expression for table in EXPECTED.values() for expression in table)
    assert [name for name in FUNCTIONS if f"{name}(" not in written] == []
