"""Puts the tables that a program passes in where a document names their files."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import field, replace
from os import PathLike
from pathlib import Path

from epispec.core.errors import did_you_mean, spec_error
from epispec.core.text.wording import join_words
from epispec.frozen import frozen
from epispec.spec.document.extends import Document
from epispec.spec.document.nodes import List, Map, MapEntry, Node, Scalar, children

_PLACES = ("file", "inline", "database", "spark", "table")


@frozen(eq=False)
class PassedTable:
    """A data frame or a path under the name that the caller gave it. It equals only itself, as frames have no hash."""

    name: str
    content: object = field(repr=False)

    @property
    def path(self) -> Path | None:
        return Path(self.content) if isinstance(self.content, str | PathLike) else None


@frozen
class PassedFile(Scalar):
    """The value of `file` for a table that was passed in."""

    table: PassedTable


def with_passed_tables(document: Document, tables: Mapping[str, object], rates_keys: Collection[str]) -> Document:
    """Replaces the sources of these tables, each named as under `tables` or by its file under one of `rates_keys`."""
    if not isinstance(tables, Mapping):
        remedy = 'Give each table under its name, as in tables={"diagnoses": frame}.'
        raise spec_error("'tables' must be a dict", None, remedy, "not_a_table")
    root = document.root
    declared = root.section("tables")
    named, files = {*declared.entries, *_tables_used(root)}, set(_files_of_rates(root, rates_keys))
    for name in tables:
        if name not in (known := sorted(named | files)):
            remedy = f"Its tables are {join_words(known)}." if known else "It has no 'tables' and no file of rates."
            message = f"the spec has no table '{name}'{did_you_mean(str(name), known)}"
            raise spec_error(message, None, f"{remedy} Pass the main data as 'data'.", "unknown_table")
        if tables[name] is None:
            remedy = "Pass a path, or a pandas, Polars or Arrow table."
            raise spec_error(f"the table '{name}' is None", None, remedy, "not_a_table")
    passed = {name: PassedTable(name, _rereadable(content)) for name, content in tables.items()}

    def with_rates(node: Node) -> Node:
        if isinstance(node, List):
            return replace(node, items=tuple(map(with_rates, node.items)))
        if not isinstance(node, Map):
            return node
        entries = {key: replace(entry, value=with_rates(entry.value)) for key, entry in node.entries.items()}
        for key, file in _rates_in(node, rates_keys):
            if file.text in passed:
                entries[key] = replace(entries[key], value=_source(entries[key].value, file, passed[file.text]))
        return replace(node, entries=entries)

    key, sources = Scalar(declared.at, "tables", True, document.folder), dict(declared.entries)
    for name in (name for name in passed if name in named):
        label = sources[name].key if name in sources else replace(key, text=name)
        sources[name] = MapEntry(label, _source(declared.given(name), label, passed[name]))
    entries = {name: replace(entry, value=with_rates(entry.value)) for name, entry in root.entries.items()}
    entries |= {"tables": MapEntry(key, replace(declared, entries=sources))} if sources else {}
    return replace(document, root=replace(root, entries=entries))


def _rereadable(content: object) -> object:
    """Reads an Arrow stream into a table, since a source may be opened several times."""
    return content.read_all() if hasattr(content, "read_all") else content


def _source(written: Node | None, name: Scalar, table: PassedTable) -> Map:
    """A source with its other keys as they were written."""
    kept = {key: e for key, e in written.entries.items() if key not in _PLACES} if isinstance(written, Map) else {}
    file = PassedFile(name.at, name.text, False, name.folder, table)
    return Map((written or name).at, {"file": MapEntry(Scalar(name.at, "file", True, name.folder), file), **kept})


def _maps(node: Node) -> Iterator[Map]:
    if isinstance(node, Map):
        yield node
    for child in children(node):
        yield from _maps(child)


def _tables_used(root: Map) -> Iterator[str]:
    """The names given under `table`, which need no entry in `tables` if they have no key."""
    for node in _maps(root):
        if isinstance(name := node.given("table"), Scalar) and not (node.get("database") or node.get("spark")):
            yield name.text


def _rates_in(node: Map, rates_keys: Collection[str]) -> Iterator[tuple[str, Scalar]]:
    for key in rates_keys if node.get("method") else ():
        value = node.given(key)
        if isinstance(file := value.given("file") if isinstance(value, Map) else value, Scalar):
            yield key, file


def _files_of_rates(root: Map, rates_keys: Collection[str]) -> Iterator[str]:
    return (file.text for node in _maps(root) for _, file in _rates_in(node, rates_keys))
