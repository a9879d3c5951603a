"""Synthetic tables in memory. Every expected value is read off the rows by hand."""

from datetime import date

import pandas as pd
import pytest

from data.samples import MONTHS, SMALL_TOTALS, refused, totals

COLUMNS = {"town": ["Lund", "Malmö", "Lund", None, "Lund"], "years": [1.5, 2.25, 4, 1, None], "died": [1, 0, 0, 1, 1]}


@pytest.mark.parametrize(
    "types",
    [
        {},
        {"town": "category", "years": "float32", "died": "bool"},
        {"town": "string", "years": "Float64", "died": "boolean"},
        {"town": "object", "years": "object", "died": "Int8"},
        {"years": "str", "died": "category"},
    ],
    ids=str,
)
def test_a_pandas_frame_reads_alike_whatever_its_types(types):
    assert totals(data=pd.DataFrame(COLUMNS).astype(types)) == SMALL_TOTALS


def test_a_frame_is_read_whatever_its_index_and_left_unchanged():
    frame = pd.DataFrame(COLUMNS, index=[7, 7, 1, 3, 2]).iloc[::-1]
    before = frame.copy()
    assert totals(data=frame) == SMALL_TOTALS
    pd.testing.assert_frame_equal(frame, before)


def test_unused_columns_may_have_any_name_and_type():
    frame = pd.DataFrame({0: [1j] * 5, "YEARS": pd.period_range("2020", periods=5, freq="Y"), **COLUMNS})
    assert totals(data=frame) == SMALL_TOTALS


def test_bands_cut_by_pandas_are_levels():
    frame = pd.DataFrame({"town": pd.cut([1, 5, 99], [0, 2, 9]), "years": 2, "died": 1})
    assert totals(data=frame) == {"(0, 2]": (1, 1, 2), "(2, 9]": (1, 1, 2)}


@pytest.mark.parametrize("place", [1, 2503, 4999])
def test_one_fraction_among_whole_python_numbers_is_not_rounded(place):
    years = pd.Series([1] * place + [0.25] + [1] * (5000 - place), dtype=object)
    assert totals(data=pd.DataFrame({"town": "Lund", "years": years, "died": 0}))["Lund"][2] == 5000.25


@pytest.mark.parametrize("entry", [date(2020, 3, 1), pd.Timestamp("2020-03-01", tz="Europe/Oslo"), "2020-03-01"])
def test_a_date_in_pandas_is_the_day_on_its_own_clock(entry):
    assert list(totals(data=pd.DataFrame({"entry": [entry, None], "deaths": 0, "n": 1}), body=MONTHS)) == ["3"]


def test_a_faulty_value_is_placed_by_its_row():
    assert "row 2: years = 'soon'" in refused(data=pd.DataFrame({"town": "Lund", "years": [1, "soon"], "died": 0}))


def test_a_used_name_that_stands_twice_is_refused():
    frame = pd.DataFrame([["Lund", 1, 2, 0]], columns=["town", "years", "years", "died"])
    assert "'years' matches several columns" in refused(data=frame)


def test_a_frame_without_rows_is_refused():
    assert refused(data=pd.DataFrame(COLUMNS).iloc[:0]).codes == ["no_rows"]


@pytest.mark.parametrize("data", [COLUMNS, [1], pd.Series([1]), pd.DataFrame()], ids=lambda data: type(data).__name__)
def test_what_is_not_a_table_is_refused(data):
    assert refused(data=data).codes == ["not_a_table"]


def test_arrow_tables_batches_and_streams_are_read_whole():
    arrow = pytest.importorskip("pyarrow")
    table = arrow.table({"YEARS": [9] * 5, **COLUMNS, "town": arrow.array(COLUMNS["town"]).dictionary_encode()})
    for data in (table, table.to_batches()[0], table.to_reader(max_chunksize=2)):
        assert totals(data=data) == SMALL_TOTALS


def test_polars_frames_are_read_eager_or_lazy():
    pytest.importorskip("pyarrow")
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"YEARS": [9] * 5, **COLUMNS}, strict=False).cast({"town": polars.Categorical})
    for data in (frame, frame.lazy(), frame.fill_null(float("nan"))):
        assert totals(data=data) == SMALL_TOTALS
