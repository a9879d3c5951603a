"""Each example's files, saved again in other ways, must give the estimates that its plain CSV files give."""

import csv
import gzip
import io
import re
import shutil
from datetime import date

import pytest

import epispec
from data.writers import save
from support import SPECS, example_results

WAYS = ("european.csv.gz", "american.txt", "*.csv", "xlsx", "xls", "ods", "dta", "sav", "xpt", "parquet", "duckdb")
EXAMPLES = [path for path in sorted(SPECS.glob("*.yaml")) if "\nextends:" not in path.read_text(encoding="utf-8")]
_FILE = r"data/([\w-]+)\.csv"


def typed(path):
    """Its rows, with each column as whole numbers, numbers or dates where all its cells are such."""
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    columns = []
    for cells in zip(*rows, strict=True):
        for convert in (int, float, date.fromisoformat, str):
            try:
                columns.append([None if cell in ("", "NA") else convert(cell) for cell in cells])
                break
            except ValueError:
                continue
    return [header, *map(list, zip(*columns, strict=True))]


def as_text(rows, delimiter=",", mark=".", dates="%Y-%m-%d"):
    def spelled(value):
        if isinstance(value, float):
            return repr(value).removesuffix(".0").replace(".", mark)
        return value.strftime(dates) if isinstance(value, date) else value

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([map(spelled, row) for row in rows])
    return text.getvalue()


def resave(stem, way, folder):
    rows, path = typed(SPECS / "data" / f"{stem}.csv"), folder / f"{stem}.{way}"
    if way == "european.csv.gz":
        text = f"Table 1\r\n\r\n{as_text(rows, ';', ',', '%d.%m.%Y')}\r\nSource: a book\r\n"
        path.write_bytes(gzip.compress(text.encode("cp1252")))
    elif way == "american.txt":
        path.write_bytes(
            as_text([[name.upper() for name in rows[0]], *rows[1:]], "\t", ".", "%m/%d/%Y").encode("utf-16")
        )
    elif way == "*.csv":
        half = len(rows) // 2
        (folder / f"{stem}.1.csv").write_bytes(as_text(rows[:half]).encode())
        (folder / f"{stem}.2.csv").write_bytes(as_text([row[::-1] for row in rows[:1] + rows[half:]], "|").encode())
    else:
        save(path, rows)


def figures(results):
    return [x for e in results.estimates for x in (e.estimate, e.lower, e.upper)]


def cases():
    """Each example in some way, and each way for some example. The largest are spared the slowest writers."""
    small = [path for path in EXAMPLES if path.stem not in ("synthetic-drug-study", "thorotrast")]
    pairs = [(small[n % len(small)], WAYS[n % len(WAYS)]) for n in range(max(len(small), len(WAYS)))]
    pairs += [(SPECS / "synthetic-drug-study.yaml", "duckdb"), (SPECS / "thorotrast.yaml", "dta")]
    return [pytest.param(path, way, id=f"{path.stem} as {way}") for path, way in pairs]


def resaved_spec(example, way, folder):
    text = example.read_text(encoding="utf-8")
    for stem in set(re.findall(_FILE, text)):
        resave(stem, way, folder)
    if way == "duckdb":
        text = re.sub(rf"(data|rates): ({_FILE})", r"\1: {file: \2}", text)
        text = re.sub(rf"(?m)^( +)file: {_FILE}", r"\1table: main_table\n\1database: \2.duckdb", text)
        text = re.sub(f"file: {_FILE}", r"table: main_table, database: \1.duckdb", text)
    (folder / example.name).write_text(re.sub(_FILE, rf"\1.{way}", text), encoding="utf-8")
    for registration in SPECS.glob(f"{example.stem}.plan.json"):
        shutil.copy(registration, folder)
    for name in re.findall(r"data/[\w-]+\.geojson|codelists/[\w.-]+", text):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(SPECS / name, folder / name)
    shutil.copytree(SPECS / "house-style", folder / "house-style", dirs_exist_ok=True)
    return folder / example.name


@pytest.mark.parametrize(("example", "way"), cases())
def test_an_example_gives_the_same_estimates_however_its_data_are_saved(example, way, tmp_path):
    assert figures(epispec.run(resaved_spec(example, way, tmp_path))) == pytest.approx(
        figures(example_results(example.stem))
    )
