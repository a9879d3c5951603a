"""Names what some estimates are of, for a sentence: first what they share, and then what tells each apart."""

from collections.abc import Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, join_words
from epispec.frozen import frozen
from epispec.report.latest_periods import in_period, period_variable
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.records import Estimate


@frozen
class Estimand:
    """The words for some estimates of one measure by one method."""

    shared: str
    """Such as "odds ratio for death associated with smoking", without an article."""
    own: tuple[str, ...]
    """For each estimate, such as "for sex ‘F’ at 5 years". Empty where there is only one."""


def estimand(view: View, records: Sequence[Estimate]) -> Estimand:
    """Names these estimates."""
    parts = [_parts(view, record) for record in records]
    shared = {key: words for key, words in parts[0].items() if all(other.get(key) == words for other in parts)}
    if "exposure" in shared and "comparison" not in shared and len({record.reference for record in records}) == 1:
        # The reference level is named once.
        shared["comparison"] = say("summary.reference", level=_with_unit(view, records[0], records[0].reference))
        parts = [each | {"=": level_phrase(view, e)} for each, e in zip(parts, records, strict=True)]
    if by := _only_variable(view, records, parts, shared):
        parts = [{"=": say("summary.level", level=_levels(record)[by])} for record in records]
    own = tuple(_qualifiers({key: words for key, words in each.items() if key not in shared}) for each in parts)
    text = _measure_of(view, records[0], shared.pop("outcome", ""))
    if "exposure" in shared:
        exposure = shared.pop("exposure") + bracketed(shared.pop("comparison", ""))
        is_descriptive = MEASURES[records[0].measure].spans_levels or MEASURES[records[0].measure].is_at_ages
        text = say(
            "summary.according_to" if is_descriptive else "summary.associated_with", estimand=text, exposure=exposure
        )
    if by:
        text = say("summary.by", estimand=text, variable=view.names.label(by))
    qualifiers = _qualifiers(shared)
    return Estimand(say("summary.qualified", estimand=text, qualifiers=qualifiers) if qualifiers else text, own)


def _levels(record: Estimate) -> dict[str, str]:
    return {**record.group, **({record.exposure: record.level} if record.exposure and record.level else {})}


def _only_variable(
    view: View, records: Sequence[Estimate], parts: Sequence[dict[str, str]], shared: dict[str, str]
) -> str:
    """The variable whose levels alone tell these estimates apart. Empty if there is none."""
    varying = {key for each in parts for key in each} - shared.keys()
    if len(varying) != 1 or not (key := varying.pop()).startswith("="):
        return ""
    name = key[1:]
    named = (view.names.levels({name: levels[name]}) if name in levels else [] for levels in map(_levels, records))
    return name if all([each.get(key)] == words for each, words in zip(parts, named, strict=True)) else ""


def _joint_exposure(view: View, levels: dict[str, str]) -> str:
    """Names a combination of two binary exposures."""
    first, second = map(view.names.label, levels)
    present = [view.names.label(name) for name, level in levels.items() if level == "yes"]
    if len(present) == 1:
        return say("summary.alone", exposure=present[0])
    return say("summary.both" if present else "summary.neither", first=first, second=second)


def _with_unit(view: View, record: Estimate, level: str | None) -> str:
    is_continuous = any(dose.exposure == record.exposure for dose in view.info.doses)
    return f"{level} {view.names.unit(record.exposure or '') if is_continuous else ''}".rstrip()


def level_phrase(view: View, record: Estimate) -> str:
    """A record's level, set apart from the numbers around it in a list of estimates."""
    words = _with_unit(view, record, record.level)
    return words if words != record.level else say("summary.level", level=words)


def _measure_of(view: View, record: Estimate, outcome: str) -> str:
    measure, name = MEASURES[record.measure], view.measure_of(record)
    if record.measure == "count":
        if view.info.survey:
            id = "survey.total_of" if outcome else "survey.total"
            return say(id, events=numbers.plural(view.names.event), outcome=outcome)
        is_named = outcome and view.names.row != "case"
        id = "summary.number_of_outcome" if is_named else "summary.number_of"
        return say(id, events=numbers.plural(view.names.event), outcome=outcome)
    is_unnamed = view.names.row in ("case", "study") and view.names.label(record.outcome) == record.outcome
    if not outcome or ((is_unnamed or measure.is_at_ages) and len(view.info.outcomes) == 1):
        return name
    if measure.is_of_survival or measure.is_at_ages:
        id = "survival.with_event"
    elif measure.kind == "occurrence":
        id = "summary.mean_of" if measure.is_quantitative else "summary.occurrence_of"
    else:
        id = "summary.difference_in" if record.measure == "mean_difference" else "summary.effect_for"
    return say(id, measure=name, outcome=outcome)


def _parts(view: View, record: Estimate) -> dict[str, str]:
    """The phrases that identify an estimate, by their role. A variable's level is keyed by "=" and its name."""
    names, model, levels = view.names, view.names.model(record), dict(record.group)
    parts = {"outcome": names.outcome(record.outcome), "time": names.when(record)}
    is_of_all_levels = model or MEASURES[record.measure].spans_levels
    if (period := period_variable(view)) in levels and not any(variable.compared for variable in view.info.variables):
        parts["period"] = in_period(levels.pop(period))
    if model and model.within_at and (name := model.within) in levels:
        parts["value"] = say("model_terms.at_value", value=names.levels({name: levels.pop(name)})[0])
    if record.exposure and model and model.joint:
        levels = {record.exposure: record.level or ""} | levels
        parts["reference"] = say("summary.against_common_reference")
        pair = {name: levels[name] for name in (record.exposure, model.within or "") if name in levels}
        if len(pair) == 2 and {*pair.values()} <= {"yes", "no"}:
            parts["=" + ":".join(pair)] = _joint_exposure(view, pair)
            levels = {name: level for name, level in levels.items() if name not in pair}
    elif record.exposure and (record.reference is not None or (is_of_all_levels and record.level is None)):
        parts |= {"exposure": names.label(record.exposure), "comparison": names.comparison(record)}
    elif record.exposure and record.level in ("yes", "no"):
        id = "summary.exposed_group" if record.level == "yes" else "summary.unexposed_group"
        parts[f"={record.exposure}"] = say(id, exposure=names.label(record.exposure))
    elif record.exposure and record.level is not None:
        levels = {record.exposure: record.level} | levels
    return parts | {f"={name}": words for name, words in zip(levels, names.levels(levels), strict=True)}


def _qualifiers(parts: dict[str, str]) -> str:
    exposure, comparison = parts.get("exposure"), parts.get("comparison", "")
    subjects = [parts.get("outcome"), exposure + bracketed(comparison) if exposure else comparison]
    subject = join_words(filter(None, [*subjects, *(words for key, words in parts.items() if key.startswith("="))]))
    further = map(parts.get, ("reference", "value", "period", "time"))
    return " ".join(filter(None, [say("summary.for", subject=subject) if subject else "", *further]))
