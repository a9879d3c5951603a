"""Reads a report as a reader would, without the code that laid it out."""

import math
import re
from dataclasses import dataclass

from epispec.core.measures import MEASURES
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Figure, Table

_NUMBER = re.compile(r"−?(?:∞|\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?)")


@dataclass(frozen=True)
class Entry:
    """A cell of figures, with all the words that say what it is."""

    text: str
    header: str
    stubs: tuple[tuple[str, str], ...]
    words: str
    label: str
    """Its header and row labels in lower case, with the abbreviations that a footnote explains spelled out."""


def blocks(results, kind=object, section=None):
    """The blocks of one class in the report of these results, or in one section of it."""
    sections = build_report(results._findings).sections
    return [
        block for name in sections if section in (None, name) for block in sections[name] if isinstance(block, kind)
    ]


def tables(results, id, section=None):
    return [block for block in blocks(results, Table, section) if block.id == id]


def plots(results, id, section=None):
    return [block for block in blocks(results, Figure, section) if block.id == id]


def rows_of(results, id):
    """The texts in every table with this id, row by row, without headers and footnote marks."""
    return [[cell.text for cell in row.cells] for table in tables(results, id) for row in table.rows]


def cell(results, id, row, column):
    """The one cell of a table with this id whose row has the label or labels, and whose header starts so."""
    labels = {row} if isinstance(row, str) else set(row)
    texts = [
        entry.text
        for table in tables(results, id)
        for entry in entries(table)
        if labels <= {label for _, label in entry.stubs} and entry.header.startswith(column)
    ]
    assert len(texts) == 1, f"{len(texts)} cells are in the row {row!r} and the column {column!r} of {id!r}"
    return texts[0]


def table_rows(markdown):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in markdown.splitlines() if line.startswith("|")]


def entries(table):
    above, references = [""] * table.stubs, {}
    remarks = " ".join(note.text for note in table.footnotes if not note.marks)
    meanings = dict(re.findall(r"\b([A-Z]{2,}), ([a-z -]+)[;.]", remarks))
    meanings.pop("SMR", None)
    for row in table.rows:
        texts = [cell.text for cell in row.cells]
        assert len(texts) == len(table.headers)
        first = next((i for i, text in enumerate(texts[: table.stubs]) if text), table.stubs)
        above[first:] = texts[first : table.stubs]
        stubs = tuple(zip(table.headers, above, strict=False))
        for header, text in list(zip(table.headers, texts, strict=True))[table.stubs :]:
            if text == "Reference":
                references[header] = above[-1]
            elif text:
                words = [table.caption, header, *above, references.get(header, ""), remarks]
                label = " ".join([re.sub(r"\w+", lambda word: meanings.get(word[0], word[0]), header), *above])
                yield Entry(text, header, stubs, " ".join(words).lower(), label.lower())


def shows(text, values):
    """Whether the text is these values, each rounded to the digits printed."""
    printed = _NUMBER.findall(text.replace("∞, −∞ to ", ""))
    if text.startswith(("<", ">")):
        return len(values) == 1 and (values[0] < 0.1 or values[0] > 99.9)
    return len(printed) == len(values) and all(map(_rounds_to, printed, values))


def _rounds_to(printed, value):
    number = float(printed.replace("−", "-").replace(",", "").replace("∞", "inf"))
    if "e" in printed or math.isinf(number):
        return math.isclose(number, value, rel_tol=0.05)
    return abs(number - value) <= 0.5001 * 10 ** -len(printed.partition(".")[2]) and (number == 0) == (value == 0)


def expected_figures(record, per):
    """The scaling that docs/spec.md and docs/meta-analysis.md promise."""
    measure = MEASURES[record.measure]
    factor = {"rate": per, "proportion": 100 if per == 1 or measure.in_percent else per}.get(measure.scale, 1)
    factor = {"tau2": 1, "expected": 1, "i2": 100}.get(record.term, factor)
    values = [record.estimate, record.lower, record.upper]
    if record.term == "prediction":
        values = values[1:]
    elif record.estimate is None:
        return []
    return [value * factor for value in values if value is not None]


def is_labelled(entry, record, info):
    """Whether the entry names the record's subgroup, stratum, comparison, outcome and exposure."""
    labels = {variable.name: variable.label or variable.name for variable in info.variables}
    for name, value in record.group.items():
        heading = labels.get(name, name).lower()
        if not any(h.lower().startswith(heading) and value in (text, text[1:-1]) for h, text in entry.stubs):
            return False
    words = [record.level, None if record.term == "expected" else record.reference]
    words += [labels.get(record.outcome, record.outcome)] if len(info.outcomes) > 1 else []
    words += [labels.get(record.exposure, record.exposure)] if len(info.exposures) > 1 else []
    return all(word.lower() in entry.words for word in words if word)
