"""Random input must end in a result, a SpecError or a DataError, and a date in the day that was written."""

import gzip
import random
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epispec
from data.samples import SMALL, SMALL_ROWS, SMALL_TOTALS, totals, totals_of
from data.writers import save
from epispec.core.errors import Position
from epispec.data.backends.duckdb import open_duckdb
from epispec.spec.model import Source
from support import run

REFUSALS = (epispec.SpecError, epispec.DataError)
PIECES = [*',;\t|"\n\r \ufeff\x1aé', "\r\n", "sep=", "town", "years", "died", "1", "1,5", "Source: x", "#N/A", "5-9"]
FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d%b%Y", "%b %d, %Y", "%Y%m%d", "%d-%m-%Y %H:%M", "%y-%m-%d"]
DAYS = "outcome: e\nexposure: entry\nvariables: {entry: {type: date}}\nmeasures: risk\n"
PLACES = st.sampled_from([0, 15]) | st.integers(0, len(SMALL))


@given(
    st.lists(st.tuples(PLACES, st.sampled_from(PIECES)), min_size=1, max_size=6),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_any_text_is_read_or_refused(insertions, encoding):
    parts = list(SMALL)
    for place, piece in insertions:
        parts.insert(place, piece)
    with suppress(*REFUSALS):
        assert totals("".join(parts).encode(encoding, "ignore"))


@given(st.sampled_from(FORMS), st.sets(st.dates(date(1900, 1, 1), date(2023, 3, 15)), min_size=1, max_size=3))
@settings(max_examples=settings().max_examples // 2)
def test_a_date_is_refused_or_is_the_day_that_was_written(form, days):
    try:
        found = totals_of(run(DAYS, "entry;e\n" + "".join(f"{day.strftime(form)};1\n" for day in days)))
    except REFUSALS:
        assert "%y" in form or all(day.day <= 12 for day in days), "only an ambiguous date may be refused"
    else:
        assert set(found) == {day.isoformat() for day in days}


@pytest.mark.parametrize("suffix", ["csv.gz", "xlsx", "xls", "ods", "dta", "sav", "xpt", "parquet", "duckdb"])
def test_a_damaged_file_is_read_or_refused_and_half_of_one_is_refused(tmp_path, suffix):
    path, generator = tmp_path / f"a.{suffix}", random.Random(suffix)
    whole = gzip.compress(SMALL.encode(), mtime=0) if suffix == "csv.gz" else save(path, SMALL_ROWS).read_bytes()
    body = "outcome: died\nexposure: town\nperson_time: years\nmeasures: rate\n"
    body += f"data: {{{'table: main_table, database' if suffix == 'duckdb' else 'file'}: '{path}'}}"
    path.write_bytes(whole)
    assert totals_of(run(body)) == SMALL_TOTALS
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(epispec.DataError, match=f"a.{suffix}"):
        run(body)
    for _ in range(2):
        damaged = bytearray(whole)
        for _ in range(generator.randint(1, 8)):
            damaged[generator.randrange(len(damaged))] = generator.choice([0, 255, generator.randrange(256)])
        path.write_bytes(damaged)
        with suppress(*REFUSALS):
            run(body)


@pytest.mark.parametrize(
    "content",
    [
        "Deaths, by town\n\n" + SMALL,
        "Deaths, by town,\nMade:,2020\n" + SMALL,
        "Deaths, by town, sex and year\n" + SMALL.replace(",", ";").replace(".", ","),
        SMALL + "\nSource: a, b, c, d, e\n",
    ],
)
def test_a_header_is_found_without_any_name_to_go_by(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content.encode())
    with open_duckdb(Source("a.csv", Position("study.yaml", 1, 1), tmp_path / "a.csv")) as backend:
        assert backend.inspect([]).columns == ("town", "years", "died")
