"""The SQL of follow-up and of related tables is not written for one engine."""

import pytest
from sqlglot import ErrorLevel, exp

import epispec
from epispec.data.backends import postgres_sql, spark_sql
from epispec.data.open_and_plan import open_and_plan
from epispec.pipeline.load_spec import analyses_by_source
from epispec.plan.binding.related import misspelt_query, unmatched_query
from epispec.plan.queries.patterns import keys_of, patterns_query
from epispec.plan.queries.scan import COLLAPSED
from epispec.plan.sql import with_layers
from epispec.workflows.explain import explain
from plan.registries import Registry

TAKES = ["count", "exists", "min(began)", "sum(mg)", "mean(mg)", "max(mg > 5)", {"last": "began", "by": "began"}]


def everything(seed):
    robust = {"method": "regression", "variance": "robust"}
    use, sex = {"variable": "use", "reference": "unexposed"}, {"variable": "sex", "reference": "f"}
    taken = {f"k{n}": {"table": "drugs", "where": "began > entered", "take": take} for n, take in enumerate(TAKES)}
    spec = Registry.random(seed).spec(
        analyses={
            "cells": {"exposure": "use", "strata": ["age", "period", "since", "duration", "dose"], "measures": "rate"},
            "cox": {"exposure": use, "measures": "hazard_ratio", "methods": robust | {"timescale": "age"}},
            "poisson": {"exposure": sex, "measures": "rate_ratio", "methods": robust},
            "taken": {"by": list(taken), "measures": "rate"},
        }
    )
    return epispec.load(spec | {"variables": spec["variables"] | taken})


def queries(plan):
    for scan in (*(scan for _, scan in plan.related), plan.scan):
        yield with_layers(scan.collapse, scan.layers)
    for related, _ in plan.related:
        yield from (unmatched_query(related, COLLAPSED), misspelt_query(related, COLLAPSED))
    for own in plan.tabulations:
        yield from (own.flow, own.cells)
        yield from (patterns_query(own.comparison, keys_of(own.comparison, m)) for m in own.comparison.models.values())


@pytest.mark.parametrize("seed", [0, 1])
def test_every_query_can_be_written_for_postgres_and_spark(seed):
    ((source, analyses),) = analyses_by_source(everything(seed)).items()
    with open_and_plan(source, analyses) as work:
        found = list(queries(work.plan))
    assert len(found) == 14
    for query in found:
        for dialect in ("postgres", "spark"):
            query.sql(dialect, unsupported_level=ErrorLevel.RAISE)
        # PostgreSQL refuses a table with a name twice, while DuckDB renames one and reads the other.
        for select in query.find_all(exp.Select):
            names = [output.alias_or_name for output in select.selects if isinstance(output, exp.Alias | exp.Column)]
            assert len(names) == len(set(names))


def test_writing_a_query_for_a_server_leaves_alone_the_parts_that_queries_share():
    ((source, analyses),) = analyses_by_source(everything(0)).items()
    with open_and_plan(source, analyses) as work:
        found = list(queries(work.plan))
    before = [query.sql() for query in found]
    for query in found:
        spark_sql.render_sql(query)
        postgres_sql.render_sql(query)
    assert [query.sql() for query in found] == before


def test_explain_shows_the_related_table_first_and_then_the_split():
    text = explain(everything(0))
    assert text.index("CREATE TEMPORARY TABLE related_1") < text.index("CREATE TEMPORARY TABLE collapsed")
    assert "Split each person's time wherever use changes" in text
    assert "an episode has no start" in text
