"""Reads several files as one table, matching their columns by name."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby

from sqlglot import exp

from epispec.core.errors import Problem, UnreadableValuesError, data_error, did_you_mean
from epispec.core.text.literals import FALSE_WORDS, TRUE_WORDS, number_of, truth_of
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.core.time.period_labels import kind_of_labels
from epispec.data.backends.protocol import Layers, Row
from epispec.data.files.table import damaged_file_error
from epispec.data.parsing.column_reader import ColumnReader, UnusedField
from epispec.data.parsing.number_date_formats import date_parts, looks_like
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORD, SOURCE, UNREAD
from epispec.plan.catalog import Catalog, SourceField, ValueLabel
from epispec.spec.model import Source

_MOST_NAMED = 12
_CREATE = "CREATE OR REPLACE TEMPORARY TABLE {} AS "


class FileUnion:
    """Several files read as one table. Each has its own layout and formats, and only the values are joined."""

    def __init__(self, source: Source, readers: list[ColumnReader], run: Callable[..., list[Row]], table: str) -> None:
        self._source, self._readers, self._run, self._relation = source, readers, run, table
        self.format = join_words(dict.fromkeys(reader.format for reader in readers))
        self._catalogs: list[Catalog] = []
        self._held: dict[SourceField, str] | None = None
        self._starts: list[int] = []
        """The rows above each file's."""
        self._problems: list[Problem] = []

    def inspect(self, wanted: Sequence[str]) -> Catalog:
        self._catalogs = [reader.inspect(wanted) for reader in self._readers]
        headers: list[str] = []
        for catalog in self._catalogs:
            known = {header.casefold() for header in headers}
            headers += [header for header in catalog.columns or () if header.casefold() not in known]
        whole, kinds, levels, labels = Catalog(self._source.name, tuple(headers)), {}, {}, {}
        codes, initials, periods = {}, set(), {}
        used = {header for name in wanted for header in whole.matches(name)}
        for header in headers:
            files = zip(self._readers, self._catalogs, strict=True)
            parts = [(reader, file, column) for reader, file in files for column in file.matches(header)[:1]]
            if label := next(filter(None, (file.labels.get(column) for _, file, column in parts)), None):
                labels[header] = label
            if header not in used:
                continue
            if merged := self._levels(header, {file.source: file.levels.get(column, ()) for _, file, column in parts}):
                levels[header] = merged
            codes[header] = _merge_labels(file.labelled_codes.get(column, ()) for _, file, column in parts)
            if all(column in file.truth_initials for reader, file, column in parts if reader.samples.get(column)):
                initials |= {header for _, file, column in parts if column in file.truth_initials}
            if seen := {file.kinds[column] for _, file, column in parts if column in file.kinds}:
                values = {value for reader, _, column in parts for value in reader.samples.get(column, ())}
                kind = seen.pop() if len(seen) == 1 else "date" if "date" in seen else looks_like(values)
                kinds[header] = kind or "text"
                if period := kind_of_labels(values):
                    periods[header] = period
        weight = next(filter(None, (catalog.weight for catalog in self._catalogs)), None)
        whole = replace(whole, kinds=kinds, levels=levels, labels=labels, labelled_codes=codes)
        return replace(whole, truth_initials=frozenset(initials), weight=weight, period_kinds=periods)

    def _levels(self, header: str, by_file: Mapping[str, tuple[ValueLabel, ...]]) -> tuple[ValueLabel, ...]:
        first: dict[str, tuple[ValueLabel, str]] = {}
        for file, levels in by_file.items():
            for level in levels:
                known, where = first.setdefault(level.code, (level, file))
                if known != level:
                    code, earlier, other = (values_from_data([text]) for text in (level.code, known.label, level.label))
                    message = f"the code {code} of '{header}' means {earlier} in {where}, and {other} in {file}"
                    remedy = "Give the files the same codes and labels."
                    raise data_error(message, self._source.at, remedy, "labels_differ")
        return _merge_labels(by_file.values())

    def layers(self, fields: Mapping[SourceField, str], named: Collection[str], *, numbered: bool) -> Layers:
        if self._held != dict(fields):
            self._fill(fields, named)
        columns = map(sql.column, [*fields.values(), UNREAD, *[RECORD] * numbered])
        return [(SOURCE, sql.select(*columns, source=self._relation))]

    def _fill(self, fields: Mapping[SourceField, str], named: Collection[str]) -> None:
        self._held, self._starts, self._problems, rows = None, [], [], 0
        by_file = [{self._in_file(field, file): name for field, name in fields.items()} for file in self._catalogs]
        for place, field in enumerate(fields):
            if field.type == "text" and not isinstance(field, UnusedField):
                self._refuse_two_spellings(field, [list(file_fields)[place].column for file_fields in by_file], named)
        for reader, file_fields in zip(self._readers, by_file, strict=True):
            self._starts.append(rows)
            rows += self._read(reader, file_fields, named)
            start = _CREATE if reader is self._readers[0] else "INSERT INTO {} "
            self._run(lambda: exp.select("*").from_("part"), self.recover, start.format(self._relation))
        self._held = dict(fields)

    def _in_file(self, field: SourceField, catalog: Catalog) -> SourceField:
        matches = catalog.matches(field.column)
        if len(matches) == 1 or isinstance(field, UnusedField):
            return replace(field, column=matches[0]) if matches else field
        columns = [column for column in catalog.columns or () if column]
        message = f"{catalog.source} has {'more than one' if matches else 'no'} column '{field.column}'"
        hint = "" if matches else did_you_mean(field.column, columns)
        remedy = (
            "Every file must have each column that the spec uses, exactly once. This file has "
            f"{values_from_data(columns)}."
        )
        raise data_error(message + hint, field.at, remedy, "unknown_column")

    def _read(self, reader: ColumnReader, fields: Mapping[SourceField, str], named: Collection[str]) -> int:
        """Leaves a file's values in the relation `part`, and returns its number of rows."""
        record = sql.named(sql.apply(sql.column(RECORD), "+", self._starts[-1]), RECORD)
        values = sql.select(*map(sql.column, [*fields.values(), UNREAD]), record, source=SOURCE)
        by_code = sql.select(sql.column(UNREAD), sql.count(), source="part").group_by(sql.column(UNREAD))
        layers = partial(reader.layers, fields, named, numbered=True)
        while True:
            self._run(lambda: sql.with_layers(values, layers()), reader.recover, _CREATE.format("part"))
            counts: dict[int | None, int] = dict(self._run(lambda: by_code, self.recover))
            if codes := [code for code in counts if code is not None]:
                try:
                    reader.revise_reading(fields, codes)
                    continue
                except UnreadableValuesError as error:
                    self._problems += error.problems
            return sum(counts.values())

    def _refuse_two_spellings(self, field: SourceField, columns: Sequence[str], named: Collection[str]) -> None:
        """Raises if two files write the same number or date differently in a text column.

        Levels are compared as text, so one file's 1 and another's 1.0 would be two.
        """
        files = zip(self._readers, columns, strict=True)
        samples = [reader.samples.get(column, set()) - set(field.missing) for reader, column in files]
        if all(truth_of(value) is not None for values in samples for value in values):
            return
        named = set(named) - {*FALSE_WORDS, *TRUE_WORDS}  # Any boolean's query names these.
        seen: dict[object, tuple[str, ColumnReader, set[str]]] = {}
        for reader, values in zip(self._readers, samples, strict=True):
            for value in sorted(values):
                meaning: object = number_of(value.replace(",", "."))
                if meaning is None and (meaning := date_parts(value)) is None:
                    continue
                other, first, its_values = seen.setdefault(meaning, (value, reader, values))
                if other not in values and value not in its_values and not (value in named and other in named):
                    earlier, later = values_from_data([other]), values_from_data([value])
                    message = f"'{field.column}' is {earlier} in {first.name}, and {later} in {reader.name}"
                    kind = "number" if isinstance(meaning, float) else "date"
                    remedy = (
                        f"If these are the same, add under 'variables': {field.column}: {{type: {kind}}}\n"
                        "If they are different codes, list both under its 'levels' or in 'groups'."
                    )
                    raise data_error(message, field.at, remedy, "value_written_differently")

    def revise_reading(self, fields: Mapping[SourceField, str], codes: Sequence[int]) -> None:
        """Raises for the unreadable values. Each file's formats were already revised when it was read."""
        raise UnreadableValuesError(*self._problems[:_MOST_NAMED])

    def recover(self, complaint: str) -> None:
        raise damaged_file_error(self._source, "one table", complaint)

    def locate_rows(self, records: Sequence[int]) -> list[str]:
        located: dict[int, str] = {}
        for file, in_file in groupby(sorted(records), lambda record: bisect_left(self._starts, record) - 1):
            reader, numbers = self._readers[file], list(in_file)
            places = reader.locate_rows([record - self._starts[file] for record in numbers])
            located |= {record: f"{reader.name}, {place}" for record, place in zip(numbers, places, strict=True)}
        return [located[record] for record in records]

    def remarks(self) -> list[str]:
        names = [reader.name for reader in self._readers]
        files = defaultdict(list)
        for reader in self._readers:
            for remark in reader.remarks():
                files[remark].append(reader.name)
        remarks = [
            remark if where == names else say("sources.in_files", remark=remark, names=_abridge(where))
            for remark, where in files.items()
        ]
        return [say("sources.files", count=len(names), names=_abridge(names)), *remarks]


def _merge_labels(by_file: Iterable[Iterable[ValueLabel]]) -> tuple[ValueLabel, ...]:
    """The files' labels, each once. A code occurs if it does so in any file."""
    occurs: dict[ValueLabel, bool] = {}
    for label in chain.from_iterable(by_file):
        occurs[label] = occurs.get(label, False) or label.occurs
    return tuple(replace(label, occurs=is_found) for label, is_found in occurs.items())


def _abridge(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return join_words([*names[:_MOST_NAMED], *[say("sources.more_files", count=rest)] * (rest > 0)])
