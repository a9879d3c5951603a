"""The sentences of reports and protocols. They are kept in templates/sentences/, and a house style can replace any.

A sentence has an id such as `flow.all_analysed`: the name of its file, and its key there. Its text has named slots,
such as `{count}`. A slot written with a capital, as `{Measure}`, starts its value with a capital.
"""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import field
from functools import cache
from typing import Any

from epispec.core.package_data import resource_folder
from epispec.frozen import frozen

Forms = Mapping[str, str]
"""The texts of one sentence by form: `report`, and where they differ, `report_one`, `protocol` and `protocol_one`."""
FORMS = ("report", "report_one", "protocol", "protocol_one")
JOINED = "joined"
"""The id of parts that are simply put one after another."""
_SLOT = re.compile(r"\{(\w+)\}")
_LINE_BREAK = re.compile(r"\s*\n\s*")


class Sentence(str):
    """Text that remembers its id and its slots, so that it can be said again in other words.

    Any operation on strings gives plain text again. Stored text is therefore built only with `say`, `joined` and the
    helpers of `wording`.
    """

    id: str
    slots: Mapping[str, str]
    singular: bool

    def __new__(cls, text: str, id: str, slots: Mapping[str, str], singular: bool = False) -> "Sentence":
        sentence = super().__new__(cls, text)
        sentence.id, sentence.slots, sentence.singular = id, slots, singular
        return sentence

    def __reduce__(self) -> tuple[Any, ...]:
        return Sentence, (str(self), self.id, self.slots, self.singular)


@frozen
class Wording:
    """The sentences of a house style by id, and whether the document is a protocol."""

    replaced: Mapping[str, Forms] = field(default_factory=dict)
    is_protocol: bool = False

    def text(self, id: str, *, singular: bool) -> str:
        """The text of a sentence, with its slots unfilled."""
        own, built_in = self.replaced.get(id, {}), built_in_forms(id)
        document = "protocol" if self.is_protocol and "protocol" in {*own, *built_in} else "report"
        forms = own if document in own else built_in
        return forms.get(f"{document}_one", forms[document]) if singular else forms[document]


_DEFAULT = Wording()
_WORDING: ContextVar[Wording] = ContextVar("wording", default=_DEFAULT)


@contextmanager
def worded_as(wording: Wording) -> Iterator[None]:
    """Makes `say` use this wording."""
    token = _WORDING.set(wording)
    try:
        yield
    finally:
        _WORDING.reset(token)


def say(id: str, /, **slots: str | int) -> Sentence:
    """Fills the slots of a sentence. Its singular form is used where the slot `count` is 1."""
    if not slots:
        return _without_slots(id, _WORDING.get().text(id, singular=False))
    # Only what the text shows is kept, since the slots are stored with the results.
    shown = {name: slots[name] for name in sorted(slot_names(id))}
    texts = {name: value if isinstance(value, str) else f"{value:,}" for name, value in shown.items()}
    return _filled(id, texts, singular=slots.get("count") == 1)


@cache
def _without_slots(id: str, text: str) -> Sentence:
    """A long table asks for the same headings in every row."""
    if slot_names(id):
        raise KeyError(min(slot_names(id)))
    return Sentence(text, id, {})


def joined(parts: Iterable[str], separator: str = " ") -> Sentence:
    """Joins sentences or phrases, leaving out any that are empty."""
    pieces = [piece for part in parts if part for piece in (separator, part) if piece][bool(separator) :]
    return _filled(JOINED, {str(place): piece for place, piece in enumerate(pieces)}, singular=False)


def say_again(text: str) -> str:
    """Puts stored text into the wording in use. Text that is not one of today's sentences stays as it is."""
    if not isinstance(text, Sentence):
        return text
    if text.id != JOINED and not (is_built_in(text.id) and slot_names(text.id) <= text.slots.keys()):
        return text
    return _filled(text.id, {name: say_again(value) for name, value in text.slots.items()}, singular=text.singular)


def _filled(id: str, slots: Mapping[str, str], *, singular: bool) -> Sentence:
    def value(match: re.Match[str]) -> str:
        text = slots[match[1].lower()]
        return text[:1].upper() + text[1:] if match[1][0].isupper() else text

    if id == JOINED:
        return Sentence("".join(slots.values()), id, slots)
    singular = singular and "report_one" in built_in_forms(id)
    return Sentence(_SLOT.sub(value, _WORDING.get().text(id, singular=singular)), id, slots, singular)


def read_forms(entry: object) -> Forms | None:
    """Reads the value of a key in a file of sentences. None if it is neither a text nor a table of forms."""
    forms = {"report": entry} if isinstance(entry, str) else entry
    if not isinstance(forms, dict) or not all(key in FORMS and isinstance(text, str) for key, text in forms.items()):
        return None
    return {key: _LINE_BREAK.sub(" ", text.strip("\n")) for key, text in forms.items()}


def slots_in(forms: Forms) -> frozenset[str]:
    """The names of the slots in any of these texts."""
    return frozenset(name.lower() for text in forms.values() for name in _SLOT.findall(text))


@cache
def slot_names(id: str) -> frozenset[str]:
    """The slots of a built-in sentence."""
    return slots_in(built_in_forms(id))


@cache
def topics() -> tuple[str, ...]:
    """The names of the built-in files of sentences."""
    return tuple(sorted(path.stem for path in (resource_folder("templates") / "sentences").glob("*.toml")))


def topic_text(topic: str) -> str:
    """The content of a built-in file of sentences."""
    return (resource_folder("templates") / "sentences" / f"{topic}.toml").read_text(encoding="utf-8")


@cache
def topic_sentences(topic: str) -> Mapping[str, Forms]:
    """The sentences of a built-in file, by key."""
    return {key: read_forms(entry) or {} for key, entry in tomllib.loads(topic_text(topic)).items()}


def is_built_in(id: str) -> bool:
    """Whether a sentence has this id."""
    topic, _, key = id.partition(".")
    return topic in topics() and key in topic_sentences(topic)


def built_in_forms(id: str) -> Forms:
    """The texts of a built-in sentence."""
    topic, _, key = id.partition(".")
    return topic_sentences(topic)[key]
