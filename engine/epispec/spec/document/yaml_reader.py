"""Reads YAML text into nodes. Nothing is converted, and no tag is acted on."""

import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from epispec.core.errors import Position, Problems, SpecError, spec_error
from epispec.spec.document.nodes import List, Map, MapEntry, Node, Scalar, as_list, children, is_blank

MOST_DEPTH = 40
MOST_VALUES = 100_000
_ADVICE = {
    "mapping values": "Put quotes around a value that holds ': ', and check the indentation.",
    "tab character": "Indent with spaces, not tabs.",
    "cannot start any token": "Indent with spaces, not tabs, and put quotes around a value that starts with @, % or `.",
    "escape": "Inside double quotes, a backslash starts an escape sequence. Use single quotes, or write / in a path.",
    "',' or": "Close each bracket. Inside […] and {…}, add quotes around a value with a comma, brackets or ${…}.",
    "expected ':'": "Write each key as 'key: value', with a space after the colon.",
    "block scalar": "Put single quotes around the whole value if it starts with a double quote, > or |.",
}
_GENERAL_ADVICE = "Check the indentation, and put quotes around a value that starts with a sign such as > or *."
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
NO_BREAK_SPACE = "\xa0"
NO_BREAK_ADVICE = "This line or the one above contains a no-break space, as pasted text often does. Retype its spaces."


def read_yaml(text: str, name: str, folder: Path, problems: Problems) -> Map:
    """Parses one YAML document, with limits on its depth and size. `name` is the file's name in messages."""
    return _Reader(text, name, folder, problems).document()


def _too_deep(at: Position) -> SpecError:
    return spec_error(
        f"values are nested more than {MOST_DEPTH} levels deep",
        at,
        "Check the brackets and the indentation. No key of a spec needs such deep nesting.",
        "too_deep",
    )


def _depth(node: Node) -> int:
    return max((1 + _depth(value) for value in children(node)), default=0)


class _Reader:
    def __init__(self, text: str, name: str, folder: Path, problems: Problems) -> None:
        self._text, self._name, self._folder, self._problems = text, name, folder, problems
        self._lines = text.split("\n")
        self._events: Iterator[yaml.Event] = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._values = 0

    def document(self) -> Map:
        for number, line in enumerate(self._lines):
            if match := _UNPRINTABLE.search(line):
                message = f"the spec holds the invisible character U+{ord(match[0]):04X}"
                remedy = "Delete it, and save the file as UTF-8."
                raise spec_error(message, self._position(number, match.start()), remedy, "control_character")
        try:
            roots = [self._node(next(self._events), ()) for e in self._events if isinstance(e, yaml.DocumentStartEvent)]
        except yaml.YAMLError as error:
            raise self._syntax_error(error) from None
        roots = [root for root in roots if not (isinstance(root, Scalar) and root.is_null)]
        if len(roots) > 1:
            remedy = "Remove the line '---' above this one."
            raise spec_error("a spec must be a single YAML document", roots[1].at, remedy, "several_documents")
        if not roots or not isinstance(roots[0], Map):
            at = roots[0].at if roots else self._position(0, 0)
            remedy = "A spec is a YAML file of keys and values that starts 'epispec: 1'."
            raise spec_error("this is not a spec", at, remedy, "not_a_spec")
        return roots[0]

    def _position(self, line: int, column: int) -> Position:
        line = min(line, len(self._lines) - 1)
        return Position(self._name, line + 1, column + 1, self._lines[line])

    def _syntax_error(self, error: yaml.YAMLError) -> SpecError:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        remedy = next((advice for words, advice in _ADVICE.items() if words in str(error)), _GENERAL_ADVICE)
        if start := getattr(error, "context_mark", None):
            problem += f", {getattr(error, 'context', '')} that starts on line {start.line + 1}"
            if "expected ':'" in problem:
                mark = start
        at = self._position(mark.line, mark.column) if mark else self._position(0, 0)
        # After a key, a no-break space often trips the parser only on the next line.
        if any(NO_BREAK_SPACE in line for line in self._lines[max(0, at.line - 2) : at.line]):
            remedy = NO_BREAK_ADVICE
        elif at.text.startswith("```"):
            remedy = "Remove the ``` lines, which were copied with the text from a Markdown page."
        return spec_error(f"this is not valid YAML: {problem}", at, remedy, "invalid_yaml")

    def _node(self, event: yaml.Event, keys: tuple[str, ...]) -> Node:
        assert isinstance(event, yaml.NodeEvent)
        assert event.start_mark
        at = self._position(event.start_mark.line, event.start_mark.column)
        before = self._values
        self._values += 1
        node: Node
        if isinstance(event, yaml.AliasEvent):
            node = self._alias(str(event.anchor), at, keys)
        elif len(keys) > MOST_DEPTH:
            raise _too_deep(at)
        else:
            node = self._content(event, at, keys)
            if event.anchor:
                self._anchors[event.anchor] = node, self._values - before
        if self._values > MOST_VALUES:
            message = f"the spec holds more than {MOST_VALUES:,} values, with its aliases written out"
            raise spec_error(message, at, "Split the spec, or move long lists into a data file.", "too_many_values")
        return node

    def _alias(self, anchor: str, at: Position, keys: tuple[str, ...]) -> Node:
        if anchor not in self._anchors:
            message = (
                f"the alias '*{anchor}' under '{'.'.join(filter(None, keys))}' does not refer to a value that is "
                "defined before it"
            )
            remedy = (
                "An alias must come after its anchor, and cannot be inside it. If the * is part of the text, add "
                "quotes."
            )
            raise spec_error(message, at, remedy, "unknown_alias")
        node, size = self._anchors[anchor]
        self._values += size
        if self._values <= MOST_VALUES and len(keys) + _depth(node) > MOST_DEPTH:
            raise _too_deep(at)
        return node

    def _content(self, event: yaml.NodeEvent, at: Position, keys: tuple[str, ...]) -> Node:
        tag = getattr(event, "tag", None)
        if tag not in (None, "tag:yaml.org,2002:str"):
            remedy = "Remove the tag, or put quotes around the value."
            raise spec_error(f"YAML tags such as '{tag}' are not supported", at, remedy, "yaml_tag")
        if isinstance(event, yaml.ScalarEvent):
            if "\0" in event.value:
                remedy = _ADVICE["escape"]
                raise spec_error("between double quotes, \\0 is the null character", at, remedy, "control_character")
            return Scalar(at, event.value, not event.style and not tag, self._folder)
        if isinstance(event, yaml.SequenceStartEvent):
            return List(at, tuple(self._node(item, (*keys, "")) for item in self._until(yaml.SequenceEndEvent)))
        flow = bool(getattr(event, "flow_style", False))
        return Map(at, self._entries(keys, flow), flow)

    def _until(self, end: type[yaml.Event]) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _entries(self, keys: tuple[str, ...], flow: bool) -> dict[str, MapEntry]:
        entries: dict[str, MapEntry] = {}
        merged: dict[str, MapEntry] = {}
        for event in self._until(yaml.MappingEndEvent):
            key = self._node(event, (*keys, ""))
            if not isinstance(key, Scalar):
                remedy = "Put quotes around a value that starts with { or [."
                raise spec_error("a key must be plain text", key.at, remedy, "invalid_yaml")
            value = self._node(next(self._events), (*keys, key.text))
            if key.plain and key.text == "<<":
                for source in as_list(value):
                    if not isinstance(source, Map):
                        remedy = "Write it as '<<: *name'."
                        raise spec_error(
                            "'<<' needs an alias whose keys it can merge", source.at, remedy, "invalid_yaml"
                        )
                    merged = dict(source.entries) | merged
            elif first := entries.get(key.text):
                if flow and is_blank(first.value) and is_blank(value):
                    continue  # Pieces of a value that commas have split, which validation reports.
                remedy = f"It is also on line {first.key.at.line}. Remove one of the two."
                self._problems.add(f"the key '{key.text}' is given twice", key.at, remedy, "duplicate_key")
            else:
                entries[key.text] = MapEntry(key, value)
        return merged | entries
