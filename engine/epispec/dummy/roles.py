"""Finds the role of each column in an analysis, such as outcome, exposure or time of entry."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.measures import DIAGNOSTIC
from epispec.core.text.literals import date_of, number_of
from epispec.dummy.column_specs import Clue, NameResolver, year_of
from epispec.dummy.imputation import imputation_clues
from epispec.dummy.infer_columns import CONDITION, column_of, common_kind, declare, expect
from epispec.dummy.survey import design_clues
from epispec.spec import model
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, DataCheck, FollowUp, RelatedAggregate, RelatedTable, Source, SpecText

_PARTS = {"covariate": "flag", "number": "quantity", "category": "category", "exposure": "flag"}


def read_persons(analysis: Analysis, names: NameResolver) -> None:
    """Adds the clues about the main table's columns. Related tables can be read only after these are known."""
    for variable in analysis.variables.values():
        if variable and not variable.time_varying and not isinstance(variable.origin, RelatedAggregate):
            declare(variable, names)
    if analysis.follow_up:
        _follow_up(analysis, analysis.follow_up, names)
    for outcome in analysis.outcomes if analysis.measures else ():
        for name, clue in _outcome(outcome):
            expect(Name(name.value), clue, names)
    for name, clue in _roles(analysis):
        if not analysis.is_time_varying(name.value):
            expect(Name(name.value), clue, names)
    for step in analysis.eligibility:
        if step.deduplication:
            expect(Name(step.deduplication.date.value), Clue("date"), names)
            for same in step.deduplication.key:
                expect(Name(same.value), Clue(role="distinct"), names)
        elif not step.is_span:
            expect(step.condition.tree, CONDITION, names)
    for check in analysis.checks:
        _check(check, names)
    shared = {name.value for name in lookup_variables(analysis)}
    for where in (table.where for table in lookups_of(analysis) if table.where):
        if names_in(where.tree) <= shared:
            expect(where.tree, CONDITION, names)


def tables_of(analysis: Analysis) -> list[RelatedTable]:
    """The related tables that an analysis uses."""
    return list(dict.fromkeys(table for table, _ in _related_values(analysis)))


def _related_values(analysis: Analysis) -> Iterator[tuple[RelatedTable, Expression | None]]:
    """Yields each value that an analysis takes from a related table or sorts it by, with that table."""
    for variable in analysis.variables.values():
        if variable and isinstance(related := variable.origin, RelatedAggregate):
            yield from ((related.table, part) for part in (related.value, related.order_by, related.date))
    for episodes in analysis.follow_up.episodes if analysis.follow_up else ():
        yield episodes.table, episodes.start
    yield from ((outcome.table, outcome.date) for outcome in recurrent_outcomes(analysis))


def recurrent_outcomes(analysis: Analysis) -> list[model.RecurrentOutcome]:
    """The outcomes of an analysis whose events are the rows of a related table."""
    return [outcome for outcome in analysis.outcomes if isinstance(outcome, model.RecurrentOutcome)]


def lookups_of(analysis: Analysis) -> list[Source]:
    """The censuses and tables of rates that an analysis uses."""
    rates = [table.source for use in analysis.methods for table in use.inputs("rates").values()]
    return [*rates, *([analysis.denominator.source] if analysis.denominator else [])]


def lookup_variables(analysis: Analysis) -> list[SpecText]:
    """The variables that a table of denominators or rates may share with the data."""
    return [*analysis.classifying_variables, *(analysis.denominator.key if analysis.denominator else ())]


def claim_columns(analysis: Analysis, names: NameResolver) -> None:
    """Gives each related table the columns that are taken from it, even if the main table has the same names."""
    for table, part in _related_values(analysis):
        if part and isinstance(part.tree, Name):
            names.in_table(table).table.column(part.tree.name)


def read_tables(analysis: Analysis, names: NameResolver) -> None:
    """Adds the clues about the columns of related tables."""
    for table in tables_of(analysis):
        in_table = names.in_table(table)
        for name in table.key:
            expect(Name(name.value), Clue(role="key"), names)
            in_table.table.column(name.value).add(Clue(role="key"))
        if table.source.where:
            expect(table.source.where.tree, CONDITION, replace(in_table, person=None))
    for variable in analysis.variables.values():
        if variable and isinstance(related := variable.origin, RelatedAggregate):
            declare(variable, names)
            if related.date:
                expect(related.date.tree, Clue("date", role="time"), names.in_table(related.table))
    if not (follow_up := analysis.follow_up):
        return
    kind = _clock(analysis, follow_up, names)
    for outcome in recurrent_outcomes(analysis):
        expect(outcome.date.tree, Clue(kind, role="time"), names.in_table(outcome.table))
        if outcome.where:
            expect(outcome.where.tree, CONDITION, names.in_table(outcome.table))
    for episodes in follow_up.episodes:
        in_table = names.in_table(episodes.table)
        expect(episodes.start.tree, Clue(kind, role="time"), in_table)
        breaks = episodes.bands.breaks if episodes.bands else (0.5,)
        if episodes.intensity:
            # Episodes of about a year then reach every band.
            expect(episodes.intensity.tree, Clue("number", cut_points=breaks), in_table)
            breaks = (1.0,)
        if episodes.end:
            expect(episodes.end.tree, Clue(kind, role="time", gaps=breaks[-1:]), in_table)
            start, end = column_of(episodes.start.tree, in_table), column_of(episodes.end.tree, in_table)
            if start and end and start is not end:
                end.tied_to = (start.header.casefold(), 1)
        if episodes.days:
            expect(episodes.days.tree, Clue("number", cut_points=(30, max(60, round(300 * breaks[-1])))), in_table)
        if episodes.dose:
            expect(episodes.dose.tree, Clue("number", cut_points=tuple(limit / 2 for limit in breaks)), in_table)
        for condition in filter(None, [episodes.where, *(window.where for window in episodes.windows)]):
            expect(condition.tree, CONDITION, in_table)


def _outcome(outcome: model.Outcome) -> Iterator[tuple[SpecText, Clue]]:
    if isinstance(outcome, model.PersonOutcome):
        codes = tuple(code.value for code in (*outcome.event, *outcome.competing, *outcome.non_event))
        yield outcome.variable, Clue(None, codes, bool(outcome.non_event), role="outcome") if codes else CONDITION
    elif isinstance(outcome, model.ValueOutcome):
        yield outcome.name, Clue("number", role="quantity")
    elif isinstance(outcome, model.CellOutcome):
        amounts = {"events": outcome.events, "persons": outcome.persons, "non_events": outcome.non_events}
        amounts["expected"] = outcome.expected
        yield from ((name, Clue("number", role=role)) for role, name in amounts.items() if name)
    elif isinstance(outcome, model.PublishedOutcome):
        figures = (("estimate", outcome.name), *outcome.precision)
        yield from ((name, Clue("number", role=role)) for role, name in figures)


def _roles(analysis: Analysis) -> Iterator[tuple[SpecText, Clue]]:
    matching, denominator = analysis.matching, analysis.denominator
    if analysis.source.id:
        yield analysis.source.id, Clue(role="identifier")
    if time := analysis.person_time:
        yield time.variable, Clue("number", role="person_time", per_year=time.per_year)
    for table in lookups_of(analysis):
        if table.stack and any(table.stack.variable == name.value for name in lookup_variables(analysis)):
            levels = tuple(level for level, _ in table.stack.columns)
            yield SpecText(table.stack.variable, table.at), Clue(values=levels, closed=True)
    for frequency in filter(None, (analysis.frequency, matching.frequency if matching else None)):
        yield frequency, Clue("number", role="frequency")
    if matching:
        yield matching.set, Clue(role="set")
    yield from design_clues(analysis.survey) if analysis.survey else ()
    yield from imputation_clues(analysis.imputation) if analysis.imputation else ()
    for exposure in analysis.exposures:
        if dose := exposure.dose:
            marks = (*dose.knots, *dose.at, *([] if dose.reference is None else [dose.reference]))
            steps = (dose.increment, 5 * dose.increment) if dose.increment else ()
            yield exposure.variable, Clue("number", cut_points=marks or steps, role="quantity")
        elif test := exposure.numeric_test:
            yield exposure.variable, Clue("number", cut_points=tuple(map(float, test.cutoffs)), role="quantity")
        elif analysis.design == DIAGNOSTIC:
            yield exposure.variable, _exposure_clue(exposure.reference, "flag")
            yield exposure.variable, Clue(role="compared")
        else:
            yield (
                exposure.variable,
                _exposure_clue(exposure.reference, "flag" if analysis.needs_reference else "category"),
            )
            yield exposure.variable, Clue(role="compared" if analysis.needs_reference else None)
    tabulated = (name for names in analysis.tabulate for name in names)
    for name in (
        *analysis.strata,
        *analysis.by,
        *analysis.subgroups,
        *tabulated,
        *(denominator.key if denominator else ()),
    ):
        yield name, Clue(role="category")
    if analysis.strata and is_meta_analysis(analysis):
        yield analysis.strata[0], Clue(role="study")
    yield from ((name, Clue(role="flag")) for name in analysis.covariates)
    for described in analysis.describe:
        yield described.name, Clue("number", role="quantity") if described.summary else Clue(role="described")
    for use in analysis.methods:
        yield from ((part.name, _exposure_clue(part.reference, _role_of(part))) for part in use.model_variables)
        yield from _options(use, analysis)


def is_meta_analysis(analysis: Analysis) -> bool:
    """Whether an analysis pools studies."""
    published = any(isinstance(outcome, model.PublishedOutcome) for outcome in analysis.outcomes)
    return published or analysis.design == "meta_analysis" or bool(analysis.covariates)


def _role_of(part: model.ModelVariable) -> str:
    return "unit" if part.need and part.need.identifies_units else _PARTS[(part.need or part).kind]


def _exposure_clue(reference: SpecText | None, role: str) -> Clue:
    return Clue(values=(reference.value,), role="category") if reference else Clue(role=role)


def _options(use: model.MethodUse, analysis: Analysis) -> Iterator[tuple[SpecText, Clue]]:
    """The levels and limits that a method's options name."""
    meaning, at = use.meaning, use.positions["method"]
    for name, labels in zip(analysis.strata, meaning.stratum_labels, strict=False):
        yield name, Clue(values=labels, closed=True)
    if any(wanted.computed.name.startswith("cumulative_") for wanted in use.intervals):
        first, last = meaning.age_range or (0, 74)
        for name in analysis.strata:
            yield name, Clue(role="ages" if meaning.age_range else "closed ages", gaps=(first, last + 1))
    elif meaning.weighs_ages:
        yield from ((name, Clue(role="ages", gaps=meaning.reported_ages)) for name in analysis.strata)
    for exposure in analysis.exposures:
        if meaning.exposure_level:
            yield exposure.variable, Clue(values=(meaning.exposure_level,))
        variable = analysis.variables.get(exposure.variable.value)
        if meaning.ranks_levels and not (variable and (variable.levels or not isinstance(variable.origin, SpecText))):
            yield exposure.variable, Clue(values=tuple("12345"))
        if meaning.scored_levels:
            yield exposure.variable, Clue(values=meaning.scored_levels, closed=True)
    for predictors in use.inputs("predictors").values():
        for term in (term for term in predictors if term.knots):
            yield SpecText(term.name, at), Clue("number", cut_points=term.knots)
    if use.modelling and use.modelling.within and use.modelling.within_at:
        yield SpecText(use.modelling.within, at), Clue("number", cut_points=use.modelling.within_at)


def _ends(analysis: Analysis, follow_up: FollowUp) -> list[tuple[Tree, str]]:
    ends = [(follow_up.exit.tree, "exit")] if follow_up.exit else []
    for outcome in (outcome for outcome in analysis.outcomes if isinstance(outcome, model.DatedOutcome)):
        ends += [(Name(outcome.name.value), "event"), *((Name(event.value), "leaving") for event in outcome.competing)]
    censors = [time.tree for _, time in follow_up.censor]
    # Follow-up must end somewhere: failing an end that is worked out, the last one listed is everybody's.
    if censors and not follow_up.exit and all(isinstance(tree, Name) for tree in censors):
        ends.append((censors.pop(), "exit"))
    return ends + [(tree, "leaving" if isinstance(tree, Name) else "exit") for tree in censors]


def _clock(analysis: Analysis, follow_up: FollowUp, names: NameResolver) -> str:
    times = [follow_up.entry.tree, *(tree for tree, _ in _ends(analysis, follow_up))]
    times += (scale.origin.tree for scale in follow_up.timescales if scale.origin)
    return "number" if common_kind(times, names) == "number" else "date"


def _follow_up(analysis: Analysis, follow_up: FollowUp, names: NameResolver) -> None:
    kind, ends, years = _clock(analysis, follow_up, names), _ends(analysis, follow_up), []
    for tree, role in ends:
        expect(tree, Clue(kind, role=role), names)
        if isinstance(tree, Literal):
            last = year_of(day) if (day := date_of(tree.text)) else number_of(tree.text) or 0.0
            years += [last - 10, last - 2]
    for scale in follow_up.timescales:
        marks = (*(scale.bands.breaks if scale.bands else ()), *(scale.within or ()))
        if not scale.origin:
            years += marks
        elif scale.origin.tree != follow_up.entry.tree:
            column = column_of(scale.origin.tree, names)
            is_birth = scale.name.value.casefold() == "age" or (column and column.is_called("born", "birth", "dob"))
            role, share = "birth" if is_birth else "origin", 0.4 if scale.never else 0.0
            expect(scale.origin.tree, Clue(kind, gaps=marks, role=role, missing_share=share), names)
    expect(follow_up.entry.tree, Clue(kind, years=tuple(years), role="entry"), names)


def years_followed(analysis: Analysis) -> float:
    """A length of follow-up that passes every time since entry that the analysis names."""
    since_entry = [use for use in analysis.methods if use.modelling and not use.modelling.timescale]
    times = [time for use in since_entry for time in use.method.depends_on(use.options, use.traits).times]
    if follow_up := analysis.follow_up:
        for scale in follow_up.timescales:
            if scale.origin and scale.bands and scale.origin.tree == follow_up.entry.tree:
                times += scale.bands.breaks
    return min(1.5 * max(times, default=0), 100.0)


def _check(check: DataCheck, names: NameResolver) -> None:
    for summary in check.summaries:
        if summary.argument:
            roles = {"count_distinct": "distinct", "min": "ordered", "max": "ordered", "count": None}
            expect(summary.argument.tree, Clue(role=roles.get(summary.function, "quantity")), names)
    tree = check.condition.tree
    expect(_without_summaries(tree, check) if check.summaries else tree, CONDITION, names)


def _without_summaries(tree: Tree, check: DataCheck) -> Tree:
    """With each least, greatest or mean value put as the value itself, which tells its type and its size."""
    if isinstance(tree, Call):
        return Call(tree.operator, tuple(_without_summaries(argument, check) for argument in tree.arguments))
    if isinstance(tree, Literal):
        return tree
    summary = check.summaries[int(tree.name)]
    is_value = summary.function in ("min", "max", "mean")
    return summary.argument.tree if summary.argument and is_value else Literal("number", "1")


def row_conditions(check: DataCheck) -> Iterator[Tree]:
    """The conditions that a check puts on every row: `min(age) >= 18` implies `age >= 18`."""
    tree = check.condition.tree
    if not check.summaries:
        yield tree
        return
    for part in tree.arguments if isinstance(tree, Call) and tree.operator == "and" else (tree,):
        match part:
            case Call(operator, (Name(place), Literal() as limit)):
                summary = check.summaries[int(place)]
                argument: Expression | None = summary.argument
                if argument and (summary.function, operator[0]) in (("min", ">"), ("max", "<")):
                    yield Call(operator, (argument.tree, limit))
