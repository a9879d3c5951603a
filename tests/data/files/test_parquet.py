"""Parquet files of synthetic rows, written by DuckDB. Every expected value is read off the rows by hand."""

import duckdb
import pytest

from data.samples import MONTHS, RATES, refused, totals


@pytest.fixture
def parquet(tmp_path):
    def write(query, name="data.parquet"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with duckdb.connect() as connection:
            connection.sql(query).write_parquet(str(tmp_path / name))
        return tmp_path / name

    return write


@pytest.mark.parametrize("stored", ["TINYINT", "UBIGINT", "FLOAT", "DOUBLE", "DECIMAL(9, 2)", "VARCHAR"])
def test_a_whole_number_reads_alike_as_level_time_and_outcome_whatever_its_type(parquet, stored):
    file = parquet(f"SELECT 20::{stored} town, 3::{stored} AS years, unnest([1, 0, NULL])::{stored} died")
    assert totals(data=file) == {"20": (1, 2, 6)}


@pytest.mark.parametrize("town", ["' Malmö '", "'Malmö'::ENUM('Lund', 'Malmö')", "encode('Malmö')"])
def test_labels_may_be_strings_a_dictionary_or_bytes(parquet, town):
    assert totals(data=parquet(f"SELECT {town} town, 2 AS years, true died")) == {"Malmö": (1, 1, 2)}


def test_a_single_precision_number_stays_on_its_side_of_a_break(parquet):
    file = parquet("SELECT 24.9::FLOAT bmi, 2 AS years, true died")
    body = RATES + "variables: {town: {from: bmi, breaks: [24.9], labels: [below, from]}}\n"
    assert list(totals(data=file, body=body)) == ["from"]


def test_nan_is_missing_and_zero_has_no_sign(parquet):
    rows = "('0', '1'), ('-0.0', '2'), ('nan', '4'), ('0', 'nan')"
    file = parquet(f"SELECT a::DOUBLE town, b::DOUBLE AS years, 1 died FROM (VALUES {rows}) t(a, b)")
    assert totals(data=file) == {"0": (2, 2, 3)}


def test_infinity_is_refused_by_row(parquet):
    file = parquet("SELECT 'Lund' town, unnest(['1', 'inf'])::DOUBLE AS years, 1 died")
    assert "row 2: years = 'inf'" in refused(data=file)


@pytest.mark.parametrize(
    "entry",
    [
        "DATE '2020-03-31'",
        "TIMESTAMP '2020-03-31 23:59:59.9'",
        "TIMESTAMP_NS '2020-03-31 23:59:59.9'",
        "TIMESTAMPTZ '2020-03-01 00:00:00+00'",
        "'31/03/2020'",
        "20200331",
    ],
)
def test_a_date_may_be_stored_in_any_usual_type(parquet, entry):
    assert list(totals(data=parquet(f"SELECT {entry} entry, 0 deaths, 1 n"), body=MONTHS)) == ["3"]


def test_local_midnight_is_not_taken_for_the_day_before(parquet):
    file = parquet("SELECT TIMESTAMPTZ '2020-03-01 00:00:00+01' entry, 0 deaths, 1 n")
    assert "depends on the time zone" in refused(data=file, body=MONTHS)


def test_nested_columns_do_no_harm_unless_used(parquet):
    nested = "[{'town': 1, 'b': [2]}] a, MAP {1: 2} b"
    assert totals(data=parquet(f"SELECT {nested}, 'Lund' town, 2 AS years, 1 died")) == {"Lund": (1, 1, 2)}
    assert refused(data=parquet("SELECT ['Lund'] town, 2 AS years, 1 died")).codes == ["nested_column"]


def test_names_that_differ_by_case_are_told_apart(parquet):
    file = parquet("SELECT 'Lund' town, 9 AS QQQQQ, 2 AS years, 1 died")
    file.write_bytes(file.read_bytes().replace(b"QQQQQ", b"YEARS"))  # DuckDB will not write both.
    assert totals(data=file) == {"Lund": (1, 1, 2)}


def test_a_folder_named_like_a_partition_changes_no_column(parquet):
    file = parquet("SELECT 'Lund' town, 2 AS years, 1 died", "years=2020/a[1].parquet")
    assert totals(data=file) == {"Lund": (1, 1, 2)}


@pytest.mark.parametrize("damage", [lambda b: b[:-20], lambda b: b[:4] + b"\xff" * 60 + b[64:]], ids=["end", "start"])
def test_a_damaged_file_is_refused(parquet, damage):
    file = parquet("SELECT 'Lund' town, 2 AS years, 1 died FROM range(100)")
    file.write_bytes(damage(file.read_bytes()))
    assert refused(data=file).codes == ["damaged_file"]
