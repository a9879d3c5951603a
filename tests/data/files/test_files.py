"""Which file is opened, and which are refused. The data are synthetic."""

import bz2
import gzip
import os
import re

import pytest

from data.samples import SMALL, SMALL_TOTALS, refused, totals
from epispec.data.backends import duckdb
from epispec.data.files import formats
from epispec.data.parsing.column_reader import ColumnReader


@pytest.mark.parametrize("name", ["a[1].csv", "a*.csv", "a?.csv", "a {1}.csv", 'it\'s "ö".csv', "c0=2020/year=1/a.csv"])
def test_a_file_name_is_taken_literally(tmp_path, name):
    (tmp_path / "a1.csv").write_text("town,years,died\nYstad,9,1\n")
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_bytes(SMALL.encode())
    assert totals(data=tmp_path / name) == SMALL_TOTALS


def test_a_folder_is_refused(tmp_path):
    assert "directory" in refused(data=tmp_path)


def test_a_pattern_without_files_is_refused(tmp_path):
    assert refused(data=tmp_path / "part-*.csv").codes == ["no_matching_file"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert refused(data=tmp_path / "pipe").codes == ["stream_as_file"]


@pytest.mark.parametrize(
    ("name", "start", "kind"),
    [
        ("a.csv", bz2.compress(SMALL.encode()), "compressed"),
        ("a.xls", b"<html><table><tr><td>town", "a web page or XML"),
        ("a.db", b"SQLite format 3\0", "an SQLite database"),
        ("a.rds", gzip.compress(b"X\n\0\0\0\3", mtime=0), "a file of R objects"),
        ("a.dta", b"version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        ("a.sas7bdat", bytes(12) + b"\xc2\xeaabcdefghijklmnopqrstuvwxyzabcdefghijk", "extension of a SAS file"),
        ("a.por", b"\xc1\xe2\xc3\xc9\xc9" * 8 + b"ASCII SPSS PORT FILE", "an SPSS portable file"),
        ("a.bin", b"\x89PNG\r\n\x1a\n\0", "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_refused_by_name(tmp_path, name, start, kind):
    (tmp_path / name).write_bytes(start)
    assert re.search(f"{name} (is|has the) {kind}", refused(data=tmp_path / name))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv.gz", gzip.compress(SMALL.replace(",", ";").encode("cp1252"))),
        ("a.csv", gzip.compress(SMALL[:20].encode()) + gzip.compress(SMALL[20:].encode())),
        ("a.csv.gz", SMALL.encode()),
        ("a.xls", SMALL.replace(",", "\t").encode("utf-16")),
    ],
    ids=["gzip", "gzip in two members, named as text", "text named as gzip", "text named as a workbook"],
)
def test_a_file_is_known_by_its_content(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert totals(data=tmp_path / name) == SMALL_TOTALS


@pytest.mark.parametrize("lost", [1, 8, 20])
def test_a_gzip_file_cut_short_is_refused(lost):
    assert refused(gzip.compress(SMALL.encode())[:-lost]).codes == ["damaged_file"]


def test_a_gzip_bomb_is_not_unpacked_to_its_end(monkeypatch):
    monkeypatch.setattr(formats, "_LEAST_UNPACKED", 1 << 20)
    assert refused(gzip.compress(b"a" * (4 << 20))).codes == ["unpacks_too_large"]


def test_a_sheet_of_a_file_that_has_none_is_refused():
    assert refused(SMALL, "sheet: Main").codes == ["not_a_workbook"]


def test_a_name_that_is_not_unicode_is_refused(tmp_path):
    assert refused(data=tmp_path / "caf\udce9.csv").codes == ["path_encoding"]


@pytest.mark.parametrize(("owner", "step"), [(ColumnReader, "inspect"), (ColumnReader, "layers"), (duckdb, "sha256")])
@pytest.mark.parametrize("added", ["Lund,1,1\n", "Lund,1"], ids=["a row", "half a row"])
def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path, monkeypatch, owner, step, added):
    path, original = tmp_path / "a.csv", getattr(owner, step)
    path.write_bytes(SMALL.encode())

    def after_a_write(*arguments, **options):
        with path.open("a") as file:
            file.write(added)
        return original(*arguments, **options)

    monkeypatch.setattr(owner, step, after_a_write)
    assert refused(data=path).codes == ["file_changed"]
