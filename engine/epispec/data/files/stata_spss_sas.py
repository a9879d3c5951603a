"""Copies the columns of a Stata, SPSS or SAS file into a plain one, and collects their labels."""

import csv
import math
import mmap
import re
import struct
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from epispec.core.text.literals import number_label, number_of
from epispec.core.text.sentences import say
from epispec.data.files.csv_layout import header_name, one_line
from epispec.data.files.subprocess_reader import SAVE_AGAIN, FileError
from epispec.data.parsing.cell_sql import MOMENT

_HEADER_BYTES, _LAYOUT_CODE, _WEIGHT_INDEX = 176, 64, 76
_NUMERIC = 0
STATA, SPSS, SAS, TRANSPORT = "a Stata file", "an SPSS file", "a SAS file", "a SAS transport file"
READERS = {STATA: "read_dta", SPSS: "read_sav", SAS: "read_sas7bdat", TRANSPORT: "read_xport"}
_FORMATS = {
    STATA: say("sources.format_stata"),
    SPSS: say("sources.format_spss"),
    SAS: say("sources.format_sas"),
    TRANSPORT: say("sources.format_sas_transport"),
}
_TYPES = {"string": "VARCHAR", "float": "FLOAT"}
_FEW_CELLS = 200_000
"""Of a larger file, only the columns that the spec uses are read."""
_DAY = 86_400
_STATA_ZERO = _SAS_ZERO = date(1960, 1, 1)
_SAS_MOMENTS = "(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|[BE]8601D[TNZX]|IS8601D[TNZ]|NLDATM[A-Z]*|[A-Z]{3}DFDT)"
_SAS_DATES = (
    "(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|YEAR|JULIAN|WEEKDAT[EX]|WORDDAT[EX]"
    "|[BE]8601DA|IS8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|MY|WDX|WKX))"
)
_CLOCKS = {
    STATA: (("%-?t?d.*", _STATA_ZERO, 1), ("%-?t[cC](?![Hh]).*", _STATA_ZERO, 1000 * _DAY)),
    SPSS: (("([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)", date(1582, 10, 14), _DAY),),
    **dict.fromkeys([SAS, TRANSPORT], ((_SAS_MOMENTS, _SAS_ZERO, _DAY), (_SAS_DATES, _SAS_ZERO, 1))),
}
"""The display formats of dates, with their day zero and units in a day. pyreadstat knows only some of them."""
_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}

Label = tuple[str, str, bool]
"""A code, its label, and whether the column holds it. `ValueLabel` would make the subprocess load the spec's model."""


@dataclass
class LabelledDataset:
    """What a Stata, SPSS or SAS file declares about its columns."""

    format: str
    headers: tuple[str, ...]
    types: dict[int, str] = field(default_factory=dict)
    """DuckDB's type for each column in the copy, by its place among the headers."""
    levels: dict[str, list[Label]] = field(default_factory=dict)
    labelled_codes: dict[str, list[Label]] = field(default_factory=dict)
    weight: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    detected: list[str] = field(default_factory=list)


def convert(
    kind: str, path: Path, copy: Path, wanted: Sequence[str], encoding: str | None, missing: Collection[str]
) -> LabelledDataset:
    """Writes the file's columns to `copy` as CSV, and returns their types and labels."""
    import pyreadstat

    read = getattr(pyreadstat, READERS[kind])
    options = {"output_format": "dict", "disable_datetime_conversion": True, "encoding": encoding}
    options |= {} if kind == TRANSPORT else {"user_missing": True}
    try:
        _, outline = read(path, metadataonly=True, **options)
        if kind == TRANSPORT:
            _check_transport(path, sum(outline.variable_storage_width.values()))
        names, used = outline.column_names, {name.casefold() for name in wanted}
        dataset = LabelledDataset(_FORMATS[kind], tuple(map(header_name, names)))
        asked = [name for name in names if header_name(name).casefold() in used]
        weight = _weight(path, outline) if kind == SPSS else None
        needed = list(dict.fromkeys([*asked, *filter(None, [weight])])) or names[:1]
        cells = outline.number_rows * len(names) if outline.number_rows else path.stat().st_size / 8
        columns, meta = read(path, usecols=None if cells <= _FEW_CELLS else needed, **options)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error):
            remedy = (
                "Give its encoding beside 'file', such as encoding: windows-1252. If that does not help, the file may "
                "be damaged."
            )
            raise FileError("holds text that cannot be decoded", remedy, "wrong_encoding", str(error)) from None
        raise
    if weight and set(columns[weight]) != {1}:
        dataset.weight = header_name(weight)
    copied = []
    for index, (name, header) in enumerate(zip(names, dataset.headers, strict=True)):
        if label := header_name(outline.column_names_to_labels.get(name) or ""):
            dataset.labels[header] = label
        if name in columns:
            values, notes = _column(kind, name, index, columns.pop(name), meta, missing, dataset)
            dataset.detected += notes * (name in asked)
            copied.append(values)
    with copy.open("w", encoding="utf-8", errors="replace", newline="") as file:
        numbers = range(1, max(map(len, copied), default=0) + 1)
        csv.writer(file, lineterminator="\n").writerows(zip(numbers, *copied, strict=True))
    return dataset


def _weight(path: Path, outline: Any) -> str | None:
    """The weight variable that was active when an SPSS file was saved, which pyreadstat does not report.

    The header counts variable records, of which a text variable has one for every eight bytes of its width.
    """
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = "<" if struct.unpack_from("<i", header, _LAYOUT_CODE)[0] in (2, 3) else ">"
        (index,) = struct.unpack_from(f"{order}i", header, _WEIGHT_INDEX)
        numeric = 0
        for _ in range(index - 1):
            _, width, has_label, missing_values = struct.unpack_from(f"{order}4i", file.read(32))
            (label_bytes,) = struct.unpack(f"{order}i", file.read(4)) if has_label else (0,)
            file.seek(-(-label_bytes // 4) * 4 + 8 * abs(missing_values), 1)
            numeric += width == _NUMERIC
    names = [name for name in outline.column_names if outline.readstat_variable_types[name] != "string"]
    return str(names[numeric]) if index > 0 else None


def _check_transport(path: Path, row_bytes: int) -> None:
    """Refuses a SAS transport file that is cut short or holds several data sets.

    It states no number of rows, so a part of it would pass for the whole, and a second table for more rows.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        member = b"HEADER RECORD*******MEMB"
        if content.find(member, content.find(member) + 1) > 0:
            raise FileError("holds several data sets", "Save each data set in a separate file.", "several_data_sets")
        size, start = len(content), content.find(b"HEADER RECORD*******OBS") + 80
        # Blanks fill up the last record of 80 bytes.
        if size % 80 or content[size - (size - start) % row_bytes :].strip(b" \0"):
            raise FileError("is an incomplete SAS transport file", SAVE_AGAIN, "truncated_file")


def _column(
    kind: str, name: str, index: int, raw: Sequence[Any], meta: Any, missing: Collection[str], dataset: LabelledDataset
) -> tuple[list[Any], list[str]]:
    """Returns a column's values and the report's remarks on them, and records its type and levels in `dataset`."""
    header, stored = dataset.headers[index], _TYPES.get(meta.readstat_variable_types[name], "DOUBLE")
    ranges = [(bounds["lo"], bounds["hi"]) for bounds in meta.missing_ranges.get(name, ())]

    def is_special(value: Any) -> bool:
        """Stata's .a and SAS's .A come as letters among the numbers."""
        return isinstance(value, str) != (stored == "VARCHAR") or any(low <= value <= high for low, high in ranges)

    special = {value for value in set(raw) if value is not None and is_special(value)}
    values = [None if value in special else value for value in raw] if special else list(raw)
    notes: list[str] = []
    if count := sum(value in special for value in raw):
        notes.append(say("sources.marked_missing", column=header, count=count))
    if stored == "VARCHAR":
        values = [value and one_line(value) for value in values]
    elif reading := _date_reading(kind, meta.original_variable_types.get(name) or ""):
        dataset.types[index], spell = reading
        spelled = {value: spell(value) for value in set(values) if value is not None}
        return [spelled.get(value) for value in values], notes
    dataset.types[index] = stored
    labels = {code: label for code, label in meta.variable_value_labels.get(name, {}).items() if not is_special(code)}
    return values, notes + _note_levels(header, labels, values, missing, dataset)


def _note_levels(
    header: str, labels: Mapping[Any, str], values: Sequence[Any], missing: Collection[str], dataset: LabelledDataset
) -> list[str]:
    def code(value: str | float) -> str:
        return header_name(value) if isinstance(value, str) else number_label(value) if math.isfinite(value) else ""

    unknown = {"", *missing, *(number_label(n) for n in map(number_of, missing) if n is not None)}
    named = {code(value): label for value in sorted(labels) if (label := header_name(labels[value])) and code(value)}
    levels = {key: label for key, label in named.items() if key not in unknown}
    present = {code(value) for value in set(values) - {None}} - unknown if levels else set()
    # Labels on a flag of 0 and 1 do not keep it from being summed.
    is_flag = present <= {"0", "1"} and {"0", "1"} <= levels.keys()
    if not is_flag and not any(isinstance(value, str) for value in labels):
        dataset.labelled_codes[header] = [(key, text, key in present) for key, text in named.items()]
    if present and present <= levels.keys():
        dataset.levels[header] = [(key, text, key in present) for key, text in levels.items()]
        return [say("sources.value_labels", column=header)]
    if partly := [f"{key} = {label}" for key, label in levels.items() if key in present]:
        shown = ", ".join(partly[:5] + ["…"] * (len(partly) > 5))
        return [say("sources.some_labels", column=header, labels=shown)]
    return []


def _date_reading(kind: str, shown_as: str) -> tuple[str, Callable[[float], str]] | None:
    """For a number that is shown as a date or a period: its type, and how to spell it."""
    for pattern, zero, units in _CLOCKS[kind]:
        if re.fullmatch(f"{pattern}[0-9.]*", shown_as if kind == STATA else shown_as.upper()):
            return "DATE" if units == 1 else MOMENT, partial(_date_text, zero, units)
    if kind == STATA and (period := re.match("%-?t([wmqh])", shown_as)):
        letter, per_year = period[1], _PERIODS[period[1]]
        return "VARCHAR", lambda value: f"{1960 + int(value // per_year)}{letter}{int(value % per_year) + 1}"
    return None


def _date_text(zero: date, units: int, value: float) -> str:
    try:
        if units == 1:
            return (zero + timedelta(math.floor(value))).isoformat()
        return (datetime.combine(zero, time()) + timedelta(seconds=value // (units // _DAY))).isoformat(" ")
    except (OverflowError, ValueError):
        return "infinity"  # It is then refused by its row, if it is used.
