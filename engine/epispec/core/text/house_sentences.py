"""Reads the sentences that a house style replaces."""

import tomllib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache

from epispec.core.text import sentences
from epispec.core.text.sentences import Forms, Wording
from epispec.core.text.wording import join_words

FILE = "sentences.toml"
_LIST = "`epispec sentences` prints every sentence with its id."


def house_wording(house_style: Mapping[str, str], *, is_protocol: bool = False) -> Wording:
    """The wording of a house style. A stored style may hold sentences that this version lacks, which are skipped."""
    return Wording(_usable(house_style.get(FILE, "")), is_protocol)


@lru_cache(maxsize=1)
def _usable(text: str) -> dict[str, Forms]:
    return {id: forms for id, forms in _entries(text) if forms and not _fault(id, forms)}


def sentence_faults(text: str) -> Iterator[tuple[str, str]]:
    """Yields a message and a remedy for each mistake in a house style's file of sentences."""
    try:
        yield from filter(None, (_fault(id, forms) for id, forms in _entries(text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        yield f"{FILE} is not valid TOML: {error}", 'Write each sentence as key = "text", under its [topic].'


def _entries(text: str) -> Iterator[tuple[str, Forms | None]]:
    for topic, table in tomllib.loads(text).items():
        if isinstance(table, dict):
            yield from ((f"{topic}.{key}", sentences.read_forms(entry)) for key, entry in table.items())
        else:
            yield topic, None


def _fault(id: str, forms: Forms | None) -> tuple[str, str] | None:
    if not sentences.is_built_in(id):
        known = [f"{topic}.{key}" for topic in sentences.topics() for key in sentences.topic_sentences(topic)]
        guess = "".join(f"Did you mean '{other}'? " for other in get_close_matches(id, known, n=1, cutoff=0.8))
        return f"{FILE} replaces '{id}', which is not the id of a sentence", guess + _LIST
    if not forms or any(form.removesuffix("_one") not in forms for form in forms):
        remedy = "Give a text, or the forms report and protocol. Each may have a singular beside it, as in report_one."
        return f"the sentence '{id}' in {FILE} has no usable text", remedy
    if unknown := sorted(sentences.slots_in(forms) - sentences.slot_names(id)):
        offered = join_words(f"{{{name}}}" for name in sorted(sentences.slot_names(id)))
        remedy = f"Use only {offered}." if offered else "Remove it, since this sentence has no slots."
        return f"the sentence '{id}' in {FILE} has the unknown slot {{{unknown[0]}}}", remedy
    return None
