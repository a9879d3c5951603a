"""The fast path takes only what the format's pattern takes, and gives the value that Python gives."""

import random
import re
from datetime import date
from itertools import product

import duckdb
import pytest

import epispec
from epispec.data.parsing import cell_sql
from epispec.data.parsing.number_date_formats import BLANKS, ISO, POINT
from epispec.plan import sql

TEXT = sql.column("text")
ODD = " \t\v\f\r\n\0\u00a0_+-.,/:eETZxn٣"


def evaluated(expression, texts):
    query = f"select text, {expression.sql('duckdb')} from unnest(?) as cells(text)"
    return duckdb.connect().execute(query, [sorted(texts)]).fetchall()


def taken(texts, spelling):
    attempt = cell_sql.fast_cast(TEXT, spelling)
    found = evaluated(sql.case([(cell_sql.is_plain(TEXT, attempt, spelling), attempt)]), texts)
    return {text: value for text, value in found if value is not None}


def test_numbers():
    draw = random.Random(1)
    texts = {"".join(own) for size in range(5) for own in product("01" + " \v\0_+-.ex", repeat=size)}
    texts |= {"".join(draw.choices("0123456789" * 8 + ODD, k=draw.randrange(1, 45))) for _ in range(5000)}
    texts |= {"inf", "-inf", "nan", "-nan", "infinity", "NaN", "nan(1)", "0x1p", "9" * 40, "9" * 41, "-0.1", "1.", ".5"}
    found = taken(texts, POINT)
    assert {"9" * 40, "-0.1", "1.", ".5", "01"} <= found.keys()
    assert found == {text: float(text) for text in found if re.fullmatch(POINT.pattern, text)}


def test_dates():
    days = ["2020-02-29", "1999-12-01", "1000-01-01"]
    texts = {
        day[:at] + odd + day[at + cut :] for day in days for at in range(11) for odd in ODD + "03" for cut in (0, 1)
    }
    found = taken(texts | {*days, "2021-02-29", "0999-01-01", "2020-1-1", "infinity  ", "epoch     "}, ISO)
    assert set(days) <= found.keys()
    assert found == {text: date.fromisoformat(text) for text in found if re.fullmatch(ISO.pattern, text)}


def test_every_blank_may_be_blank():
    assert all(may for _, may in evaluated(cell_sql.may_be_blank(TEXT), ["", *BLANKS]))


@pytest.mark.parametrize(("years", "group"), [("2", "a"), (" 2 ", "a "), ("+2", "\u00a0a"), ("0.2e1", "a\t")])
def test_a_cell_past_the_sample_that_is_not_plain_is_read_in_full(years, group):
    rows = "ill,years,group\n" + "1,1.5,a\n0,1.5,b\n" * 600 + f"1,{years},{group}\n"
    spec = {"epispec": 1, "title": "Synthetic", "design": "cohort", "data": {"inline": rows}, "outcome": "ill"}
    spec |= {"person_time": "years", "exposure": {"variable": "group", "reference": "b"}, "measures": "rate"}
    found = {own.level: (own.events, own.person_time) for own in epispec.run(spec).counts}
    assert found == {"a": (601, 902), "b": (0, 900)}  # by hand
