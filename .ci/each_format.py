"""Saves one synthetic table in every format that epispec reads and the tests can write, each with a spec."""

import gzip
import sys
from pathlib import Path

from data import writers

ROWS = [
    ["exposed", "ill", "n", "site"],
    [1, 1, 30, "Malmö"],
    [1, 0, 70, "Malmö"],
    [0, 1, 10, "Göteborg"],
    [0, 0, 90, "Göteborg"],
]
SPEC = """\
epispec: 1
title: One table in each format (synthetic data)
design: cohort
data: {data}
frequency: n
outcome: ill
exposure: exposed
measures: risk_ratio
"""

folder = Path(sys.argv[1])
folder.mkdir()
text = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
(folder / "table.csv").write_bytes(text.encode("cp1252"))
(folder / "table.gz").write_bytes(gzip.compress(text.encode()))
for suffix in writers.WORKBOOKS:
    # Libraries differ most in what they give for merged cells.
    writers.workbook(folder / f"table.{suffix}", ROWS, merged=[(1, 2, 3)])
for suffix in ("parquet", "duckdb", "dta", "sav", "xpt"):
    writers.save(folder / f"table.{suffix}", ROWS)
for path in sorted(folder.iterdir()):
    data = f"{{database: {path.name}, table: main_table}}" if path.suffix == ".duckdb" else path.name
    (folder / f"{path.suffix[1:]}.yaml").write_text(SPEC.format(data=data))
