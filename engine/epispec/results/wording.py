"""The text that results store: its record of ids and slots, and its rewording for a house style or a protocol."""

from collections.abc import Callable, Iterator
from dataclasses import is_dataclass, replace
from functools import cache
from operator import is_
from typing import Any, TypeVar, get_args, get_type_hints

from epispec.core.stored_keys import WordsKey, stored_fields
from epispec.core.text.sentences import Sentence, say_again
from epispec.frozen import changed
from epispec.results.study import Findings, StoredSentence

T = TypeVar("T")


def map_words(value: T, change: Callable[[str], str]) -> T:
    """Changes the text in every field that is declared with a `WordsKey`, in a record and in those that it holds."""
    # Many records share one tuple of notes.
    tuples: dict[int, Any] = {}

    def mapped(part: Any) -> Any:
        kind: type = type(part)
        if not part or isinstance(part, str):
            return part and change(part)
        if isinstance(part, (tuple, list)):
            if id(part) not in tuples:
                items = list(map(mapped, part))
                tuples[id(part)] = part if all(map(is_, items, part)) else kind(items)
            return tuples[id(part)]
        changes = {}
        for name in _fields_with_words(kind):
            if (old := getattr(part, name)) and (new := mapped(old)) is not old:
                changes[name] = new
        return changed(part, **changes) if changes else part

    result: T = mapped(value)
    return result


@cache
def _fields_with_words(kind: type) -> tuple[str, ...]:
    hints = get_type_hints(kind)
    return tuple(
        field.name
        for field, key in stored_fields(kind)
        if isinstance(key, WordsKey) or any(map(_fields_with_words, _record_types(hints[field.name])))
    )


def _record_types(hint: Any) -> Iterator[type]:
    if isinstance(hint, type) and is_dataclass(hint):
        yield hint
    for member in get_args(hint):
        yield from _record_types(member)


def reworded(findings: Findings) -> Findings:
    """The findings with their text in the wording in use."""
    return map_words(findings, cache(say_again))


def with_sentence_table(findings: Findings) -> Findings:
    """The findings with the id and slots of each of their sentences listed, as they are stored."""
    places: dict[tuple[object, ...], int] = {}
    table: list[StoredSentence] = []

    def place_of(sentence: Sentence) -> int:
        slots: dict[str, str | int] = {
            name: place_of(value) if isinstance(value, Sentence) else value for name, value in sentence.slots.items()
        }
        # Two sentences may have the same text, as the name of a variable and any other word in quotes do.
        key = (str(sentence), sentence.id, *slots.values())
        if key not in places:
            places[key] = len(table)
            table.append(StoredSentence(text=str(sentence), id=sentence.id, slots=slots, singular=sentence.singular))
        return places[key]

    seen: set[str] = set()

    def enter(text: str) -> str:
        if isinstance(text, Sentence) and text not in seen:
            seen.add(text)
            place_of(text)
        return text

    map_words(findings, enter)
    return replace(findings, sentences=tuple(table))


def without_sentence_table(findings: Findings) -> Findings:
    """Undoes `with_sentence_table`. Text that is not in the table, such as a plug-in's, stays plain text."""
    restored: list[Sentence] = []
    for stored in findings.sentences:
        if any(isinstance(value, int) and not 0 <= value < len(restored) for value in stored.slots.values()):
            raise ValueError(f"the sentence '{stored.id}' refers to one that is not listed before it")
        slots = {name: restored[value] if isinstance(value, int) else value for name, value in stored.slots.items()}
        restored.append(Sentence(stored.text, stored.id, slots, stored.singular))
    by_text: dict[str, str] = {sentence: sentence for sentence in restored}
    return map_words(replace(findings, sentences=()), lambda text: by_text.get(text, text))
