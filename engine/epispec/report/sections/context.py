"""The sections on the study's question, design, variables, reporting period, data and provenance."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.sentences import JOINED, Sentence, joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words, quote_names
from epispec.core.time.periods import NOUNS, Period, in_words
from epispec.report.accuracy import prose as accuracy
from epispec.report.blocks import Block, Paragraph, Table
from epispec.report.grouping import distinct_by_key, first_of_each, group_by
from epispec.report.sections.summary import frequencies_phrase
from epispec.report.tables.grid import text_table
from epispec.report.text.flow_steps import criterion, step_label
from epispec.report.text.numbers import count_phrase
from epispec.report.view import View, primary
from epispec.results.records import CheckResult
from epispec.results.study import Provenance, SourceInfo, StudyInfo

_MOST_LEVELS_NAMED = 6
_Use = tuple[View, str]
"""An analysis, and the name of a variable in it."""


def this_study(study: StudyInfo) -> str:
    """The subject of a sentence about the study, such as "this cohort study"."""
    return say(f"context.this_{study.design}")


def sampling_statement(study: StudyInfo) -> str:
    """A sentence on how the controls were sampled, if the spec states it."""
    return say("context.sampling") if study.sampling else ""


def context(study: StudyInfo, views: Sequence[View]) -> Iterator[Block]:
    """The study's question, or a table of its analyses if there are several."""
    opening = say("context.several_analyses", study=this_study(study), count=len(views))
    if len(views) == 1:
        opening = say("context.examined", study=this_study(study), question=objective_of(views[0]))
    yield Paragraph(joined([opening, sampling_statement(study)]))
    if len(views) > 1:
        yield analyses_table(views)


def analyses_table(views: Sequence[View]) -> Table:
    """Lists each analysis with its role, its question and its measures."""
    rows = []
    for view in views:
        measures = join_words(view.label(used.name) for used in view.info.measures) or say("context.only_counts")
        rows.append(
            [view.title, say(f"context.role_{view.info.role}"), *map(capitalise, (question_of(view), measures))]
        )
    headers = say("context.analysis"), say("context.role"), say("context.question"), say("context.measures")
    return text_table("analyses", say("context.analyses_caption"), headers, rows)


def objective_of(view: View) -> str:
    """What an analysis examines, for a sentence. One comparison is called an association."""
    info, names = view.info, view.names
    compares = any(MEASURES[used.name].compares for used in info.measures) and names.row != "study"
    if not (compares and len(info.outcomes) == len(info.exposures) == 1):
        return question_of(view)
    exposure, outcome = names.label(info.exposures[0]), names.label(info.outcomes[0].name)
    if _second_exposures(view):
        exposures = names.labels([*info.exposures, *_second_exposures(view)])
        return question_of(view, say("context.joint_effects", exposures=exposures, outcome=outcome))
    return question_of(view, say("context.association", exposure=exposure, outcome=outcome))


def _second_exposures(view: View) -> list[str]:
    """The variables whose effects are estimated jointly with that of the exposure."""
    models = (method.model for method in view.methods.values())
    return list(dict.fromkeys(model.within for model in models if model and model.joint and model.within))


def question_of(view: View, subject: str = "") -> str:
    """What an analysis examines, as a phrase: its subject or the one given, with its subgroups and strata."""
    if not view.methods:
        return frequencies_phrase(view)
    if view.is_of_accuracy:
        return accuracy.question(view)
    subject = subject or view.names.subject(_second_exposures(view))
    subject, strata = view.names.with_subgroups(subject), view.names.labels(view.info.strata)
    if view.info.matching:
        return say("context.question_matched", subject=subject)
    if strata and all(method.strata == "ignored" for method in view.methods.values()):
        return say("context.question_unadjusted", subject=subject, variables=strata)
    if strata and not view.names.is_meta:
        return say("context.question_stratified", subject=subject, variables=strata)
    return subject


def design_and_participants(study: StudyInfo, views: Sequence[View]) -> Iterator[Paragraph]:
    """A manuscript's prose on the design, and on the eligibility, matching and follow-up of the primary analysis."""
    view = primary(views)[0]
    steps = group_by(view.flows[0] if view.flows else (), lambda step: step.kind)
    included = [criterion(view, step) for step in steps["include"]]
    excluded = [*(criterion(view, s) for s in steps["exclude"]), *(step_label(view, s) for s in steps["period"])]
    sentences = [
        say(f"context.design_{study.design}"),
        sampling_statement(study),
        say("context.inclusion", criteria=_criteria(included), count=len(included)) if included else "",
        say("context.exclusion", criteria=_criteria(excluded), count=len(excluded)) if excluded else "",
        "" if included or excluded else say("context.no_criteria"),
        say("context.matched") if view.info.matching else "",
        view.info.follow_up or "",
    ]
    yield Paragraph(joined(sentences))


def _criteria(criteria: Iterable[str]) -> str:
    # Double quotes, since a condition may hold single ones.
    return join_words(say("context.title", title=words) for words in criteria)


def variables_in_prose(views: Sequence[View]) -> Iterator[Paragraph]:
    """A manuscript's prose on the outcomes, the exposures and the covariates, with the definitions of derived ones."""
    if not (views := [view for view in views if view.methods]):
        return
    counted = [view for view in views if view.names.row not in ("case", "study")]
    outcomes = [(view, outcome.name) for view in counted for outcome in view.info.outcomes]
    exposures = [(view, name) for view in views for name in (*view.info.exposures, *_second_exposures(view))]
    covariates = [(view, name) for view in views for name in _covariates(view)]
    subgroups = [(view, name) for view in views for name in (*view.info.by, *view.info.subgroups)]
    sentences: list[str] = []
    if views[0].is_of_accuracy:
        sentences += (*(o.statement for view in views for o in view.info.outcomes), *accuracy.definitions(views))
        outcomes, exposures = [], []
    for rank, uses in _by_rank(outcomes, views):
        sentences.append(say(f"context.{rank}outcomes", variables=join_words(_named(uses)), count=len(uses)))
        sentences += (o.statement for view, name in uses for o in view.info.outcomes if o.name == name)
    for rank, uses in _by_rank(exposures, views):
        described = join_words(_exposure(view, name) for view, name in uses)
        sentences += (say(f"context.{rank}exposures", variables=described, count=len(uses)), *_statements(uses))
    if adjusted := _named(covariates):
        vary = len({frozenset(names) for view in views if (names := _covariates(view))}) > 1
        sentence = "context.covariates_in_some" if vary else "context.covariates"
        sentences.append(say(sentence, variables=join_words(adjusted), count=len(adjusted)))
    if subgroups:
        sentences.append(say("context.subgroups", variables=join_words(_named(subgroups))))
    if text := joined(_time_varying_together(dict.fromkeys([*sentences, *_statements([*covariates, *subgroups])]))):
        yield Paragraph(text)


def _named(uses: Iterable[_Use]) -> list[str]:
    return list(dict.fromkeys(view.names.with_unit(name) for view, name in uses))


def _by_rank(uses: Sequence[_Use], views: Sequence[View]) -> Iterator[tuple[str, list[_Use]]]:
    """Divides variables between the primary analyses and the others, each part with the start of its sentence's key."""
    leading = {view.info.id for view in primary(views)}
    ranks = group_by(first_of_each(uses, lambda use: use[1]), lambda use: use[0].info.id in leading)
    for is_primary, ranked in ranks.items():
        yield "" if len(ranks) == 1 else "primary_" if is_primary else "other_", ranked


def _time_varying_together(sentences: Iterable[str]) -> Iterator[str]:
    """Replaces the sentence on each time-varying variable by one on all of them, at the end."""
    labels = []
    for sentence in sentences:
        if isinstance(sentence, Sentence) and sentence.id == "definitions.time_varying":
            labels.append(sentence.slots["variable"])
        else:
            yield sentence
    if labels:
        yield say("definitions.time_varying", variable=join_words(labels), count=len(labels))


def _exposure(view: View, name: str) -> str:
    """An exposure with its levels and its reference level, or with its unit."""
    label, unit = view.names.label(name), view.names.unit(name)
    if any(dose.exposure == name for dose in view.info.doses):
        return say("context.continuous_in" if unit else "context.continuous", variable=label, unit=unit)
    reference = next((e.reference for e in view.estimates if e.exposure == name and e.reference), None)
    levels = dict.fromkeys(c.level for c in view.counts if c.exposure == name and c.level and c.level != reference)
    if not 0 < len(levels) <= _MOST_LEVELS_NAMED or len(view.info.exposures) > _MOST_LEVELS_NAMED:
        return label
    sentence = "context.with_reference" if reference else "context.with_levels"
    return say(sentence, variable=label, levels=quote_names(levels), reference=quote_names([reference or ""]))


def _covariates(view: View) -> list[str]:
    pooling = [method for method in view.methods.values() if method.strata == "pooled" and not view.names.is_meta]
    return [name for m in pooling for name in (*view.info.strata, *(m.model.adjusted_for if m.model else ()))]


def _statements(uses: Iterable[_Use]) -> Iterator[str]:
    for view, name in first_of_each(uses, lambda use: use[1]):
        yield from (variable.statement for variable in view.info.variables if variable.name == name)


def data_collection(study: StudyInfo, views: Sequence[View]) -> Iterator[Block]:
    """Describes the data sources, what a row stands for, and the variables."""
    if study.synthetic:
        sizes = join_words(source.name + bracketed(count_phrase(source.rows, "row")) for source in study.sources)
        yield Paragraph(say("context.dummy", sources=sizes))
        yield from map(Paragraph, study.synthetic.notes)
    else:
        yield from (Paragraph(joined(source_sentences(source))) for source in study.sources)
    yield Paragraph(joined(row_meanings(views)) or say("context.row_record"))
    if evaluating := [view for view in views if view.is_of_accuracy]:
        yield Paragraph(joined(dict.fromkeys(accuracy.definitions(evaluating))))
    if any(view.info.variables for view in views):
        yield variables_table(views)


def checks_table(checks: Sequence[CheckResult], *, dummy: bool = False) -> Iterator[Table]:
    """A table of the checks on the data and their outcomes, if there are any."""
    several, rows = len({check.source for check in checks}) > 1, []
    for check in checks:
        label = "" if check.label == check.condition else capitalise(check.label)
        condition = check.condition + bracketed(check.source if several else "")
        failed = say("context.failed_in" if check.failed else "context.failed", rows=count_phrase(check.failed, "row"))
        result = say("context.passed") if check.passed else failed
        if check.unknown or "unknown" in check.withheld:
            result = say("context.unknown_in", result=result, rows=count_phrase(check.unknown, "row"))
        rows.append((label, condition, say("context.failed_by_dummy") if dummy and not check.passed else result))
    if rows:
        headers = say("context.check"), say("context.condition"), say("context.result")
        yield text_table("checks", say("context.checks_caption"), headers, rows, optional=headers[0])


def failed_checks(checks: Sequence[CheckResult], *, dummy: bool = False) -> list[str]:
    """A sentence for each check that failed."""

    def sentence(check: CheckResult) -> str:
        real = "context.check_failed_in" if check.failed else "context.check_failed"
        rows = count_phrase(check.failed, "row")
        return say("context.check_failed_by_dummy" if dummy else real, check=check.label, rows=rows)

    return [sentence(check) for check in checks if not check.passed]


def variables_table(views: Sequence[View]) -> Table:
    """A table of the variables and their definitions, which a parameter can make differ between analyses."""
    users = distinct_by_key((variable, view.title) for view in views for variable in view.info.variables)
    definitions = Counter(variable.name for variable in users)
    rows = []
    for variable, titles in users.items():
        label = capitalise(variable.label or variable.name * bool(variable.unit)) + bracketed(variable.unit or "")
        definition = variable.definition
        if definitions[variable.name] > 1:
            definition = say("context.definition_in", definition=definition, analyses=_titles(titles))
        rows.append((variable.name, label.strip(), definition))
    headers = say("context.name"), say("context.label"), say("context.definition")
    return text_table("variables", say("context.variables_caption"), headers, rows, optional=headers[1])


def _titles(titles: Iterable[str]) -> str:
    return join_words(say("context.title", title=title) for title in titles)


def source_sentences(source: SourceInfo) -> Iterator[str]:
    """Sentences on where a table came from, and on how it was read."""
    size = "" if source.rows is None else count_phrase(source.rows, "row")
    details = joined([source.format, size, *source.detected], "; ")
    content = say(f"context.source_{source.role}")
    yield say("context.inline" if source.inline else "context.read", content=content, file=source.name, details=details)
    if source.stacked_into:
        yield say("context.stacked", count=source.stacked_into)
    if "unmatched" in source.withheld:
        yield say("context.some_unmatched")
    elif source.unmatched is not None:
        yield say("context.unmatched" if source.unmatched else "context.all_matched", count=source.unmatched)
    # In any other table, a missing value stops the run.
    if source.role == "data":
        codes = quote_names(filter(None, source.missing), "or")
        yield say("context.codes_missing" if codes else "context.empty_missing", codes=codes)


def row_meanings(views: Sequence[View]) -> list[str]:
    """Sentences on what a row of the data stands for, and on the denominators. None is repeated."""
    of_persons = {view.info.source for view in views if view.names.row == "person"}
    sentences = (sentence for view in views for sentence in _row_meaning(view, view.info.source in of_persons))
    return [*dict.fromkeys(sentences), *_denominators(views)]


def _denominators(views: Sequence[View]) -> Iterator[str]:
    """Sentences on the denominators. Those that do not hold for all analyses name the ones for which they do."""
    described = [view for view in views if view.info.denominator]
    users = distinct_by_key((part, view.title) for view in described for part in _parts(view.info.denominator or ""))
    sources = [text for text in users if isinstance(text, Sentence) and text.id == "denominators.source"]
    for sentence in sorted(users, key=lambda sentence: len(users[sentence]) < len(described)):
        if len(users[sentence]) < len(described):
            yield say("context.only_in", sentence=sentence.removesuffix("."), analyses=_titles(users[sentence]))
        # The paragraph on each source has already named the file.
        elif [sentence] != sources:
            yield sentence


def _parts(text: str) -> list[str]:
    """The sentences that were joined to make a text. Plain text, as older results hold it, is one part."""
    if isinstance(text, Sentence) and text.id == JOINED:
        return [part for part in text.slots.values() if part.strip()]
    return [text]


def _row_meaning(view: View, is_of_persons: bool) -> Iterator[str]:
    info = view.info
    for outcome in info.outcomes if view.methods else ():
        if outcome.row in ("person", "case"):
            yield say("recurrent.row") if info.has_intervals else say(f"context.row_{outcome.row}")
        elif not (is_of_persons and outcome.row == "unit"):
            yield say("context.row_holds", definition=outcome.definition)
        if outcome.row == "person":
            label = view.names.label(outcome.name)
            yield outcome.statement or say("context.outcome_definition", outcome=label, definition=outcome.definition)
    if info.matching:
        yield say("context.matched_sets", variable=info.matching)
    if info.set_frequency:
        yield say("context.set_frequency", variable=info.set_frequency)
    if info.frequency:
        yield say("context.frequency", variable=info.frequency)
    if info.follow_up:
        yield info.follow_up
    if info.person_time:
        sentence = "context.time_in_years" if info.time_unit == "years" else "context.time_converted"
        yield say(sentence, variable=info.person_time, units=say(f"names.units_{(info.time_unit or 'years')[:-1]}"))


def parameters_statement(provenance: Provenance) -> str:
    """A sentence that gives the values of the spec's parameters, if it has any."""
    values = [f"{name} = {value}" for name, value in provenance.parameters.items()]
    return say("context.parameters", values=join_words(values), count=len(values)) if values else ""


def reproducibility(provenance: Provenance) -> Iterator[Block]:
    """Lists the software versions, the parameters and the hashes of the input files."""
    program, *libraries = (f"{name} {version}" for name, version in provenance.versions.items())
    software = say("context.software", program=program, libraries=join_words(libraries))
    yield Paragraph(joined([software, parameters_statement(provenance)]))
    files = {say("context.file_spec"): provenance.specs, say("context.file_data"): provenance.data}
    if rows := [(role, file.name, file.sha256) for role, listed in files.items() for file in listed if file.sha256]:
        headers = say("context.file_role"), say("context.file"), say("context.hash")
        yield text_table("files", say("context.files_caption"), headers, rows)


def period_statement(study: StudyInfo) -> Iterator[Block]:
    """A paragraph that states the reporting period, if there is one."""
    if not (info := study.period):
        return
    whole, unfinished = Period.from_label(info.unit, info.label), ""
    if whole and whole.last_day.isoformat() != info.end:
        unfinished = say("context.period_partial", end=whole.last_day.isoformat())
    elif not info.complete:
        unfinished = say("context.period_unfinished")
    sentence = "context.period_week" if info.unit.endswith("week") else "context.period"
    sentence = "context.period_day" if info.unit == "day" else sentence
    stated = say(sentence, unit=NOUNS[info.unit], label=in_words(info.label), start=info.start, end=info.end)
    yield Paragraph(joined([stated, unfinished]))
