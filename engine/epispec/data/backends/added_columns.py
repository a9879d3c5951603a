"""Adds columns that were computed outside the database to rows that a back end has saved."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path

import duckdb

from epispec.core.method.patterns import Vector
from epispec.data.backends.duckdb import COPY_OPTIONS
from epispec.plan import sql

Arrays = Mapping[str, Vector]


def with_added_columns(saved: Path, keys: Collection[str], compute: Callable[[Arrays], Arrays], kind: str) -> Path:
    """Rewrites a Parquet file as csv or parquet, with the numbers that `compute` makes of its `keys` in their place.

    A computed number that is negative is written as a missing value.
    """
    path = saved.with_name(f"added.{kind}")
    source, target = (sql.of(str(file)).sql("duckdb") for file in (saved, path))
    names = ", ".join(sql.column(name).sql("duckdb") for name in keys)
    with duckdb.connect(config={"autoload_known_extensions": False, "temp_directory": str(saved.parent)}) as local:
        added = compute(local.execute(f"SELECT {names} FROM read_parquet({source})").fetchnumpy())
        local.register("added", {f"c{place}": values for place, values in enumerate(added.values())})
        outputs = [f"saved.* EXCLUDE ({names})"]
        for place, name in enumerate(added):
            outputs.append(f"CASE WHEN added.c{place} >= 0 THEN added.c{place} END AS {sql.column(name).sql('duckdb')}")
        rows = f"SELECT {', '.join(outputs)} FROM read_parquet({source}) AS saved POSITIONAL JOIN added"
        local.execute(f"COPY ({rows}) TO {target} ({COPY_OPTIONS[kind]})")
    return path
