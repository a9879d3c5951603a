"""The sections on the study's question, reporting period, data and provenance."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from epispec.core.measures import DESIGNS, MEASURES
from epispec.core.text.wording import bracketed, capitalise, join_words, pluralise, uncapitalise
from epispec.core.time.periods import NOUNS, Period
from epispec.report.blocks import Block, Paragraph, Table
from epispec.report.grouping import distinct_by_key, group_by
from epispec.report.sections.summary import frequencies_phrase
from epispec.report.tables.grid import text_table
from epispec.report.text.numbers import count_phrase
from epispec.report.view import View
from epispec.results.records import CheckResult
from epispec.results.study import Provenance, SourceInfo, StudyInfo


def this_study(study: StudyInfo) -> str:
    """The words that open a sentence about the study, such as "This cohort study"."""
    sampling = ", with controls sampled from the person-time at risk," if study.sampling else ""
    return f"This {DESIGNS[study.design]}{sampling}"


def missing_codes(source: SourceInfo) -> str:
    """The values of a source that count as missing, as the subject of a sentence."""
    return join_words(["Empty cells", *(f"‘{code}’" for code in source.missing if code)])


def context(study: StudyInfo, views: Sequence[View]) -> Iterator[Block]:
    """The study's question, or a table of its analyses if there are several."""
    opening = this_study(study)
    if len(views) == 1:
        yield Paragraph(f"{opening} examines {question_of(views[0])}.")
        return
    yield Paragraph(f"{opening} has {len(views)} parts.")
    yield analyses_table("The analyses", views, question_of)


def analyses_table(caption: str, views: Sequence[View], question: Callable[[View], str]) -> Table:
    """Lists each analysis with its role, its question and its measures."""
    rows = []
    for view in views:
        measures = join_words(MEASURES[used.name].label for used in view.info.measures) or "counts"
        rows.append([view.title, *map(capitalise, (view.info.role, question(view), measures))])
    return text_table("analyses", caption, ("Analysis", "Role", "Question", "Measures"), rows)


def question_of(view: View) -> str:
    """What an analysis examines, as a phrase."""
    if not view.methods:
        return frequencies_phrase(view)
    question = view.names.subject() + view.names.in_subgroups
    if view.info.matching:
        return f"{question}, in matched sets"
    if view.info.strata and all(method.strata == "ignored" for method in view.methods.values()):
        return f"{question}, with no estimate adjusted for {view.names.labels(view.info.strata)}"
    if view.info.strata and not view.names.is_meta:
        return f"{question}, stratified by {view.names.labels(view.info.strata)}"
    return question


def data_collection(study: StudyInfo, views: Sequence[View]) -> Iterator[Block]:
    """Describes the data sources, what a row stands for, and the variables."""
    if study.synthetic:
        sizes = join_words(f"{source.name} ({count_phrase(source.rows, 'row')})" for source in study.sources)
        yield Paragraph(f"No real data were read. The run used {sizes}, drawn at random to fit the spec.")
        yield from map(Paragraph, study.synthetic.notes)
    else:
        yield from (Paragraph(_source(source)) for source in study.sources)
    meanings = row_meanings(views)
    yield Paragraph(" ".join(meanings) or "Each row of the data is one record.")
    if any(view.info.variables for view in views):
        yield variables_table(views)


def checks_table(checks: Sequence[CheckResult], *, dummy: bool = False) -> Iterator[Table]:
    """A table of the checks on the data and their outcomes, if there are any."""
    several, rows = len({check.source for check in checks}) > 1, []
    for check in checks:
        label = "" if check.label == check.condition else capitalise(check.label)
        condition = check.condition + bracketed(check.source if several else "")
        outcome = "Passed" if check.passed else f"Failed{_failing_rows(check)}"
        if check.unknown or "unknown" in check.withheld:
            outcome += f"; unknown in {count_phrase(check.unknown, 'row')}"
        rows.append((label, condition, "Not met by the dummy data" if dummy and not check.passed else outcome))
    if rows:
        yield text_table("checks", "Checks on the data", ("Check", "Condition", "Result"), rows, optional="Check")


def _failing_rows(check: CheckResult) -> str:
    return f" in {pluralise(check.failed, 'row')}" if check.failed else ""


def failed_checks(checks: Sequence[CheckResult], *, dummy: bool = False) -> list[str]:
    """A sentence for each check that failed."""
    failed = [check for check in checks if not check.passed]
    if dummy:
        return [f"The dummy data do not meet the check ‘{check.label}’." for check in failed]
    return [f"The check ‘{check.label}’ failed{_failing_rows(check)}." for check in failed]


def variables_table(views: Sequence[View]) -> Table:
    """A table of the variables and their definitions, which a parameter can make differ between analyses."""
    users = distinct_by_key((variable, view.title) for view in views for variable in view.info.variables)
    definitions = Counter(variable.name for variable in users)
    rows = []
    for variable, titles in users.items():
        label = capitalise(variable.label or variable.name * bool(variable.unit)) + bracketed(variable.unit or "")
        where = f" (in: {'; '.join(titles)})" if definitions[variable.name] > 1 else ""
        rows.append((variable.name, label.strip(), variable.definition + where))
    return text_table("variables", "Variables", ("Name", "Label", "Definition"), rows, optional="Label")


def _source(source: SourceInfo) -> str:
    origin = "written in the spec" if source.inline else f"read from {source.name}"
    role = {"rates": "The reference rates", "related": "Related records"}.get(source.role, f"The {source.role}")
    details = "; ".join([source.format, count_phrase(source.rows, "row"), *source.detected])
    sentences = [f"{role} were {origin} ({details})."]
    if source.stacked_into:
        sentences.append(f"They were stacked, so that each row became {source.stacked_into}.")
    if "unmatched" in source.withheld:
        sentences.append("Some of these matched nobody in the data, and played no part.")
    elif source.unmatched is not None:
        lost = f"Of these, {pluralise(source.unmatched, 'row')} matched nobody in the data, and played no part."
        sentences.append(lost if source.unmatched else "Every one matched someone in the data.")
    # In any other table, a missing value stops the run.
    if source.role == "data":
        sentences.append(f"{missing_codes(source)} were taken as missing.")
    return " ".join(sentences)


def row_meanings(views: Sequence[View]) -> list[str]:
    """Sentences on what a row of the data stands for, and on the denominators. None is repeated."""
    return [*dict.fromkeys(sentence for view in views for sentence in _row_meaning(view)), *_denominators(views)]


def _denominators(views: Sequence[View]) -> Iterator[str]:
    """Sentences on the denominators. One that does not hold for all analyses names those for which it does."""
    described, users = [view for view in views if view.info.denominator], defaultdict(list)
    for view in described:
        for sentence in re.split(r"(?<=\.) (?=[A-Z‘])(?![^‘]*’(?!s ))", view.info.denominator or ""):
            users[sentence].append(f"“{view.title}”")
    for titles, sentences in group_by(users, lambda sentence: tuple(users[sentence])).items():
        for sentence in sentences:
            yield sentence if len(titles) == len(described) else f"In {join_words(titles)}, {uncapitalise(sentence)}"


def _row_meaning(view: View) -> Iterator[str]:
    info = view.info
    for outcome in info.outcomes if view.methods else ():
        verb = {"person": "is a person, with", "case": "is", "unit": "is"}.get(outcome.row, "holds")
        yield f"Each row of the data {verb} {outcome.definition}."
    if info.matching:
        yield f"Matched sets are identified by ‘{info.matching}’."
    if info.set_frequency:
        yield f"A set stands for as many identical sets as ‘{info.set_frequency}’ gives."
    if info.frequency:
        yield f"A row stands for as many identical rows as ‘{info.frequency}’ gives."
    if info.follow_up:
        yield info.follow_up
    if info.person_time:
        converted = "" if info.time_unit == "years" else ", converted to years of 365.25 days"
        yield f"Time at risk is in ‘{info.person_time}’, in {info.time_unit}{converted}."


def reproducibility(provenance: Provenance) -> Iterator[Block]:
    """Lists the software versions, the parameters and the hashes of the input files."""
    versions = [f"{name} {version}" for name, version in provenance.versions.items()]
    values = join_words(f"{name} = {value}" for name, value in provenance.parameters.items())
    computed = f"The results were computed by {versions[0]}, with {join_words(versions[1:])}."
    if values:
        computed += f" The {'parameter was' if len(provenance.parameters) == 1 else 'parameters were'} {values}."
    yield Paragraph(computed)
    files = [("Spec", file) for file in provenance.specs] + [("Data", file) for file in provenance.data]
    if rows := [(role, file.name, file.sha256) for role, file in files if file.sha256]:
        yield text_table("files", "The files behind this report", ("Role", "File", "SHA-256"), rows)


def period_statement(study: StudyInfo) -> Iterator[Block]:
    """A paragraph that states the reporting period, if there is one."""
    if not (info := study.period):
        return
    days = f", from {info.start} to {info.end}" * (info.unit != "day")
    whole, unfinished = Period.from_label(info.unit, info.label), ""
    if whole and whole.last_day.isoformat() != info.end:
        unfinished = f" That is only part of it: it ends on {whole.last_day}."
    elif not info.complete:
        unfinished = " It was not over on the date given for this report, so its counts and rates may be too low."
    name = f"{NOUNS[info.unit]} {info.label}" if info.unit.endswith("week") else info.label
    yield Paragraph(f"The reporting period is {name}{days}.{unfinished}")
