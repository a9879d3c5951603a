"""Instants and durations in Parquet files that pyarrow and Polars write. The rows are synthetic."""

from datetime import UTC, datetime, timedelta

import polars
import pyarrow
import pyarrow.parquet
import pytest

from data.samples import MONTHS, refused, totals

FORMS = [({"version": "2.6"}, "nanoseconds"), ({"use_deprecated_int96_timestamps": True}, "INT96")]


def with_entry(path, moment, options):
    entry = pyarrow.array([moment], pyarrow.timestamp("ns", "Europe/Oslo"))
    pyarrow.parquet.write_table(pyarrow.table({"entry": entry, "deaths": [0], "n": [1]}), path, **options)
    return path


@pytest.mark.parametrize("options", [options for options, _ in FORMS], ids=[name for _, name in FORMS])
def test_instants_are_dates_only_at_midnight_in_utc(tmp_path, options):
    local_midnight, midnight = datetime(2020, 2, 29, 23, tzinfo=UTC), datetime(2020, 3, 1, tzinfo=UTC)
    assert "depends on the time zone" in refused(data=with_entry(tmp_path / "a", local_midnight, options), body=MONTHS)
    assert list(totals(data=with_entry(tmp_path / "b", midnight, options), body=MONTHS)) == ["3"]


def with_duration(name, unit):
    columns = {"notes": [{"a": 1, "b": [2]}], "town": ["Lund"], "years": [2], "died": [1]}
    return pyarrow.table(columns | {name: pyarrow.array([timedelta(days=3)], pyarrow.duration(unit))})


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_duration_is_not_read_as_a_number(tmp_path, unit):
    pyarrow.parquet.write_table(with_duration("years", unit), tmp_path / "a.parquet")
    message = refused(data=tmp_path / "a.parquet")
    assert "years = '72:00:00'" in message
    assert "holds durations" in message


def test_a_duration_from_polars_or_in_memory_is_refused_too(tmp_path):
    table = with_duration("years", "us")
    polars.from_arrow(table).write_parquet(tmp_path / "a.parquet")
    assert "holds durations" in refused(data=tmp_path / "a.parquet")
    assert "holds durations" in refused(data=table)


def test_a_duration_that_is_not_used_does_no_harm(tmp_path):
    pyarrow.parquet.write_table(with_duration("waited", "ns"), tmp_path / "a.parquet")
    assert totals(data=tmp_path / "a.parquet") == {"Lund": (1, 1, 2)}
