"""The SQL of a scan grows in proportion to its spec, both as it is written for each engine and as DuckDB expands it."""

import json

import duckdb
import pytest
from sqlglot import exp

import epispec
from backends.comparing import study
from epispec.data.backends import postgres_sql, spark_sql
from epispec.data.open_and_plan import open_and_plan
from epispec.pipeline.load_spec import analyses_by_source
from epispec.plan.expressions.functions import FUNCTIONS
from epispec.plan.sql import with_layers

DATA = "id,ill,x,d,t,g\n1,1,2.5,2020-01-01,a,u\n2,0,3.5,2021-01-01,b,v\n"
TYPES = {"x": {"type": "number"}, "d": {"type": "date"}, "t": {"type": "text"}, "g": {"levels": ["u", "v"]}}
SQL_TYPES = {"number": "double", "date": "date", "text": "text"}
NESTINGS = [
    "x / ({})",
    "x / (1 + x / {})",
    "-({}) % 7",
    "ln(sqrt(exp(abs(floor({})))))",
    "power(x, round({}, 1))",
    "year(make_date({}, 1, 1))",
    "month(add_years(d + ({}), 1))",
    "age(d, add_days(d, days_between(d, d - ({})))) + years_between(d, d)",
    "case when upper(lower(substring(t, {}))) like 'A%' then 1 else 2 end",
    "case when least(x, greatest(x, coalesce({}, 1))) in (1, 2, x) then 1 end",
    "case when (case when {} > 1 then g else 'u' end) in ('u', 'v') then 1 end",
]


def plan_of(**keys):
    spec = study("{outcome: ill, measures: risk}", DATA) | keys
    ((source, analyses),) = analyses_by_source(epispec.load(spec)).items()
    with open_and_plan(source, analyses) as work:
        return work.plan


def sizes(plan):
    """For each scan, the length of its SQL for each engine, and of DuckDB's plan before and after optimisation."""
    with duckdb.connect(config={"disabled_optimizers": "partial_aggregate_pushdown,statistics_propagation"}) as engine:
        for scan in (*(scan for _, scan in plan.related), plan.scan):
            query = with_layers(scan.collapse, scan.layers)
            written = [query.sql("duckdb"), postgres_sql.render_sql(query), spark_sql.render_sql(query)]
            columns = ", ".join(f'"{name}" {SQL_TYPES[field.type]}' for field, name in scan.fields.items())
            engine.execute(f"CREATE OR REPLACE TABLE source (unread int, {columns})")
            asking = "SELECT json_serialize_plan($1), json_serialize_plan($1, optimize := true)"
            (expanded,) = engine.execute(asking, written[:1]).fetchall()
            assert not any(json.loads(text)["error"] for text in expanded)
            yield from map(len, (*written, *expanded))
            engine.execute(f"CREATE TABLE {scan.relation} AS {written[0]}")


def nested(form, depth):
    return form.format(nested(form, depth - 1)) if depth else "x"


def grows_linearly(build, least=2):
    """Twice the depth may take a little over twice the SQL, since the names of the columns get longer."""
    pairs = zip(sizes(build(least)), sizes(build(2 * least)), strict=True)
    return all(larger < 2.5 * smaller for smaller, larger in pairs)


def test_every_function_of_values_is_nested_here():
    assert {name for name in FUNCTIONS if f"{name}(" not in "".join(NESTINGS)} == {"hours_between"}


@pytest.mark.parametrize("form", NESTINGS)
def test_nesting_does_not_multiply_the_sql(form):
    def build(depth):
        return plan_of(variables=TYPES | {"v": {"expression": nested(form, depth)}}, by="v")

    assert grows_linearly(build, 6 if form == NESTINGS[0] else 2)


@pytest.mark.parametrize("place", ["table", "variable"])
def test_nesting_in_a_filter_does_not_multiply_the_sql(place):
    def build(depth):
        keys = {"table": {"inline": DATA, "key": "id"}, "variable": {"table": "rows", "take": "exists"}}
        keys[place]["where"] = f"{nested('sqrt({})', depth)} > 1"
        return plan_of(tables={"rows": keys["table"]}, variables={"v": keys["variable"]}, by="v")

    assert grows_linearly(build, 4)


def test_a_chain_of_variables_does_not_multiply_the_sql():
    def build(depth):
        chain = {f"v{n + 1}": {"expression": f"v{n} / (v{n} + 1)"} for n in range(depth)}
        return plan_of(variables={"v0": {"expression": "x + 1"}} | chain, by=f"v{depth}")

    assert grows_linearly(build, 4)


def test_the_variables_of_a_related_table_share_a_join():
    takes = ["exists", "count", "sum(v)", "min(day)", {"last": "v", "by": "day"}]
    variables = {f"k{n}": {"table": "visits", "where": f"v > {n}", "take": take} for n, take in enumerate(takes)}
    windows = {f"w{n}": {"table": "visits", "date": "day", "window": [-n, 0], "take": "count"} for n in (1, 2, 3)}
    plan = plan_of(
        tables={"visits": {"inline": "id,day,v\n1,2019-01-01,3\n", "key": "id"}},
        follow_up={"entry": "d", "exit": "d + 100"},
        variables=variables | windows,
        by=[*variables, *windows],
        measures="rate",
    )
    read = [table.name for _, layer in plan.scan.layers for table in layer.find_all(exp.Table)]
    # The windows wait for the date of entry.
    assert read.count("related_1") == 2
