"""The tables of workbooks and of Stata, SPSS and SAS files, read from the copies that were made of them."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from epispec.data.files.stata_spss_sas import Dataset
from epispec.data.files.table import Table, read_csv
from epispec.data.files.workbook import Sheet
from epispec.plan import sql
from epispec.plan.catalog import Catalog, ValueLabel
from epispec.plan.sql import Sql
from epispec.spec.model import Source


class SheetTable(Table):
    point_is_decimal = False

    def __init__(self, source: Source, copy: Path, sheet: Sheet) -> None:
        super().__init__(source)
        self._copy, self.format, self.day_zero, self.remarks = copy, sheet.format, sheet.day_zero, sheet.detected
        self.headers, self.types = sheet.headers, ("VARCHAR",) * len(sheet.headers)

    def relation(self) -> Sql:
        return _read_copy(self._copy, dict(enumerate(self.types)))

    def cell(self, index: int) -> Sql:
        return sql.call("substr", sql.column(f"c{index}"), 2)

    def cell_kind(self, index: int) -> Sql:
        return sql.call("left", sql.column(f"c{index}"), 1)

    def places(self, records: Sequence[int]) -> list[str]:
        csv.field_size_limit(max(csv.field_size_limit(), self._copy.stat().st_size % 2**31))
        with self._copy.open(encoding="utf-8", newline="") as file:
            rows = [row[0] for row in islice(csv.reader(file), max(records, default=0))]
        return [f"row {rows[record - 1]}" for record in records]


class LabelledTable(Table):
    def __init__(self, source: Source, copy: Path, dataset: Dataset) -> None:
        super().__init__(source)
        self._copy, self._dataset = copy, dataset
        self.format, self.headers, self.remarks = dataset.format, dataset.headers, dataset.detected
        self.types = tuple(dataset.types.get(index, "VARCHAR") for index in range(len(self.headers)))

    def catalog(self) -> Catalog:
        dataset = self._dataset
        levels, codes = (
            {header: tuple(ValueLabel(*label) for label in labels) for header, labels in by_column.items()}
            for by_column in (dataset.levels, dataset.labelled_codes)
        )
        catalog = super().catalog()
        return replace(catalog, levels=levels, labels=dataset.labels, labelled_codes=codes, weight=dataset.weight)

    def relation(self) -> Sql:
        return _read_copy(self._copy, self._dataset.types)

    def cell(self, index: int) -> Sql:
        return sql.column(f"c{index}")

    def has_values(self, index: int) -> bool:
        return index in self._dataset.types


def _read_copy(copy: Path, types: Mapping[int, str]) -> Sql:
    """Each line starts with its row's number, so that none is blank."""
    named = {"row": "BIGINT"} | {f"c{index}": stored for index, stored in types.items()}
    return read_csv(copy, named, header=False, delim=",")
