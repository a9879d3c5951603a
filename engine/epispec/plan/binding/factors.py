"""Binds a name to a factor, and finds its levels: their labels, their order and the reference level."""

import json
import re
import unicodedata
from collections.abc import Iterable
from datetime import date

from sqlglot import exp

from epispec.core.errors import Problem, SpecError, did_you_mean, spec_error
from epispec.core.text.literals import BOOLEAN_LEVELS, natural_order, number_label, number_of, truth_of, truths_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.spelling import MOST_LISTED, nearest_first
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.scope import Scope
from epispec.plan.expressions import recoding
from epispec.plan.expressions.casts import labels_of, level_named, refuse_shared_labels
from epispec.plan.expressions.names import number_column
from epispec.spec.document.encodings import mojibake_variants
from epispec.spec.keys.follow_up import episode_levels
from epispec.spec.model import FollowUp, Level, SpecText, plain_levels

RawValue = str | float | bool | date
_OPPOSITES = {"0": "1", "0.0": "1.0", "no": "yes", "n": "y", "false": "true"}

_NOT_KNOWN = re.compile(r"(?i)\?+|-+|dk|nk|u|unk|n/a|unknown|unsure|missing|not (sure|known)|do(n['’]?t| not) know")


class TwoSpellingsError(SpecError):
    """The data spell one level in two ways."""

    spellings: tuple[str, str]


@frozen
class Factor:
    """A bound variable that classifies rows: an exposure, a covariate, or a variable in `strata` or `by`."""

    name: SpecText
    column: exp.Column
    type: str
    levels: tuple[Level, ...]
    """Empty where they are not declared, and come from the data."""
    first_is_reference: bool
    typed: bool = False
    """Whether its type is declared or derived, rather than left to the data."""
    boolean: bool = False
    """Whether it is declared or derived as a boolean."""
    time_varying: bool = False
    """Whether it changes during follow-up. Its column then exists once time is split, and holds a level's place."""


def label_of(raw: RawValue) -> str:
    """The label of a value as the back end returns it."""
    if isinstance(raw, str):
        return unicodedata.normalize("NFC", raw)
    if isinstance(raw, bool):
        return BOOLEAN_LEVELS[raw]
    return raw.isoformat() if isinstance(raw, date) else number_label(float(raw))


def observed_labels(factor: Factor, values: Iterable[RawValue]) -> dict[RawValue, str]:
    """The label of each value in the data, in display order."""
    if factor.levels:
        present = set(values)
        return {label: label for label in labels_of(factor.levels) if label in present}
    if factor.type != "text":
        return {value: label_of(value) for value in sorted(values)}
    labels = {value: label_of(value) for value in values}
    if is_boolean(labels.values()):
        if len(set(labels.values())) > len(set(map(truth_of, labels.values()))):
            labels = {value: BOOLEAN_LEVELS[bool(truth_of(label))] for value, label in labels.items()}
        return dict(sorted(labels.items(), key=lambda pair: bool(truth_of(pair[1]))))
    _refuse_variants(factor.name, set(labels.values()))
    return dict(sorted(labels.items(), key=lambda pair: natural_order(pair[1])))


def is_boolean(labels: Iterable[str]) -> bool:
    """Whether labels are all boolean words or all 0 and 1. Beside 0 and 1, an N could mean "not known"."""
    words = list(labels)
    return all(truth_of(word) is not None for word in words) and len({word.isalpha() for word in words}) == 1


def unknown_answers(labels: Iterable[str]) -> list[str]:
    """The words for "not known" in a column that otherwise holds only yes and no; else none."""
    words = sorted(labels)
    unknown = [word for word in words if _NOT_KNOWN.fullmatch(word)]
    return unknown if is_boolean(word for word in words if word not in unknown) else []


def _refuse_variants(name: SpecText, labels: set[str]) -> None:
    """Refuses two spellings of one level, which would silently split it."""
    seen: dict[str, str] = {}
    for label in sorted(labels):
        if other := min(mojibake_variants(label) & labels, default=""):
            remedy = (
                "The two spellings differ only in their text encoding, which can happen when two exports are "
                "joined. Save all the data as UTF-8."
            )
            raise _two_spellings(name, other, label, remedy)
        other = seen.setdefault(re.sub(r"\s+", " ", label.casefold()), label)
        if other != label:
            example = f"{{{other}: {other}, {label}: {other}, …}}"
            remedy = (
                "Declare its levels under 'variables'. Codes that have the same label are merged into one "
                "level:\n"
                f"  {name.value}: {{levels: {from_data(example, '{Male: Male, male: Male, …}')}}}"
            )
            if unknown := unknown_answers(labels):
                codes = from_data(json.dumps(unknown, ensure_ascii=False), "[…]")
                remedy = (
                    "If its values mean yes, no and unknown, declare this under 'variables':\n"
                    f"  {name.value}: {{type: boolean, missing: {codes}}}"
                )
            raise _two_spellings(name, other, label, remedy)


def _two_spellings(name: SpecText, first: str, second: str, remedy: str) -> TwoSpellingsError:
    both = from_data(f"both '{first}' and '{second}'", "a level that is spelt in two ways")
    error = TwoSpellingsError(Problem(f"'{name.value}' has {both}", name.at, remedy, "two_spellings"))
    error.spellings = first, second
    return error


def declared_reference(factor: Factor, written: SpecText | None, key: str = "exposure") -> str:
    """The reference among declared levels: the one that the spec names, or else the obvious one."""
    labels = labels_of(factor.levels)
    false = _false_level(labels)
    if written:
        known = any(written.value in (level.code, level.label) for level in factor.levels)
        same = None if known else _same_truth(written, labels)
        return same or level_named(written, factor.levels, factor.name.value)
    first = labels[0] if factor.first_is_reference and len(labels) == 2 else None
    # Levels listed as [yes, no] fit both rules, which then disagree.
    if len(candidates := {first, false} - {None}) == 1:
        return str(candidates.pop())
    raise _needs_reference(factor.name, labels, key)


def reference_of(factor: Factor, written: SpecText | None, labels: list[str], key: str = "exposure") -> str:
    """The reference level. `labels` are those in the data, and `key` is where the spec would name it."""
    if factor.levels:
        return declared_reference(factor, written, key)
    # A boolean's reference need not occur in the data.
    if is_boolean(labels) and len(labels) == 1:
        labels = [*labels, opposite(labels[0])]
    if not written:
        if false := _false_level(labels):
            return false
        raise _needs_reference(factor.name, labels, key)
    number = number_of(written.value) if factor.type == "number" else None
    label = label_of(written.value if number is None else number)
    if reference := label if label in labels else _same_truth(written, labels):
        return reference
    message = f"'{factor.name.value}' has no level '{label}' in the data{from_data(did_you_mean(label, labels), '')}"
    remedy = f"Its levels are {values_from_data(nearest_first(label, labels), MOST_LISTED)}."
    raise spec_error(message, written.at, remedy, "unknown_level")


def opposite(word: str) -> str:
    """The other value of a boolean, in the same style."""
    pairs = _OPPOSITES | {true: false for false, true in _OPPOSITES.items()}
    other = pairs[word.lower()]
    return other.upper() if word.isupper() else other.title() if word.istitle() else other


def other_levels(factor: Factor, reference: str) -> list[str]:
    """The levels known to exist besides the reference, whether or not anyone has them."""
    if factor.levels:
        return [label for label in labels_of(factor.levels) if label != reference]
    return [opposite(reference)] if is_boolean([reference]) else []


def _false_level(labels: list[str]) -> str | None:
    truths = truths_of(labels)
    is_pair = len(labels) == 2 and set(truths) == {False, True} and labels[0].isalpha() == labels[1].isalpha()
    return labels[truths.index(False)] if is_pair else None


def _same_truth(written: SpecText, labels: list[str]) -> str | None:
    """The boolean label that means the same as a word, so that `reference: no` finds `0` or `false`."""
    by_truth = dict(zip(truths_of(labels), labels, strict=True))
    return by_truth.get(truth_of(written.value)) if _false_level(labels) else None


def _needs_reference(name: SpecText, labels: list[str], key: str) -> SpecError:
    message = (
        f"the exposure '{name.value}' needs a reference level; its levels are {values_from_data(labels, MOST_LISTED)}"
    )
    remedy = f"Name the level with which the others are compared, as in {key}: {{variable: {name.value}, reference: …}}"
    return spec_error(message, name.at, remedy, "missing_reference")


def codes_of(factor: Factor | None) -> dict[str, str]:
    """The label that each code or label names. A label that is also another level's code names itself."""
    declared = factor.levels if factor else ()
    return {level.code: level.label for level in declared} | {level.label: level.label for level in declared}


def bind_factor(name: SpecText, scope: Scope) -> Factor:
    """Binds a name as a classifying variable, which may be time-varying."""
    if scope.analysis.follow_up and scope.analysis.is_time_varying(name.value):
        return _time_varying_factor(name, scope.analysis.follow_up, scope)
    read = scope.value(name, "text")
    value, typed = recoding.as_category(read), scope.declared_type(name) is not None
    refuse_shared_labels(name, value.levels)
    column = scope.rows.define(name.value, value.sql)
    return Factor(name, column, value.type, value.levels, value.first_is_reference, typed, read.type == "boolean")


def _time_varying_factor(name: SpecText, follow_up: FollowUp, scope: Scope) -> Factor:
    labels = {scale.name: scale.levels for scale in follow_up.timescales}
    labels |= {episodes.name: episode_levels(episodes) for episodes in follow_up.episodes}
    # The periods of a timescale with 'every' are filled in once the data have been read.
    if not labels[name] and not any(scale.every for scale in follow_up.timescales if scale.name == name):
        message = f"the timescale '{name.value}' has no bands"
        raise spec_error(message, name.at, "Add 'breaks' or 'every' to the timescale.", "timescale_without_bands")
    column, levels = sql.column(f"level {list(labels).index(name)}"), plain_levels(labels[name])
    return Factor(name, column, "category", levels, first_is_reference=True, typed=True, time_varying=True)


def bind_quantity(name: SpecText, scope: Scope) -> Factor:
    """Binds a name as a continuous variable."""
    return Factor(name, number_column(name, scope), "number", (), first_is_reference=False, typed=True)
