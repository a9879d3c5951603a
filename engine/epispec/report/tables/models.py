"""The tables of a method's auxiliary results: goodness of fit, fitted values, coefficients, other terms and weights."""

import re
from collections.abc import Iterator, Sequence

from epispec.core.measures import MEASURES
from epispec.core.method.registry import Modelling
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.blocks import Table
from epispec.report.grouping import group_by, order_by_group
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.names import ComparisonLabels
from epispec.report.view import View, place
from epispec.results.records import Curve, Estimate
from epispec.results.study import MethodInfo


def fit_table(view: View) -> Table | None:
    """The table of each model's goodness of fit."""
    records, grid = view.terms_in("fit"), Grid()
    # A log-likelihood and an AIC have a meaning only beside those of another model.
    if sorted(record.term or "" for record in records) in (["aic"], ["aic", "log_likelihood"]):
        return None
    # A method with several models may have a fit for only one of them.
    several = len({record.measure for record in (*records, *view.terms_in("appendix"))}) > 1
    for record in records:
        stubs: Stubs = (
            *view.names.subgroup(record),
            (say("model_tables.model"), quantities.method_heading(view, record)),
        )
        stubs += ((say("tables.measure"), capitalise(view.label(record.measure))),) * several
        grid.put(stubs, quantities.title(view, record), quantities.cell(view, record), record.notes)
    remarks = [say("model_tables.aic")] * any(record.term == "aic" for record in records)
    return grid.table("model_fit", say("model_tables.fit", subject=view.names.subject()), remarks) if grid else None


def _by_model(view: View, records: Sequence[Estimate]) -> Iterator[tuple[str, list[Estimate]]]:
    """The records of each fit, with the words that name it."""
    fits = group_by(records, lambda e: (e.name, e.measure, e.outcome, e.exposure))
    for (name, measure, outcome, exposure), fit in fits.items():
        subject, method = view.names.comparison_label(outcome, exposure), view.method_name(name)
        yield say("model_tables.one_fit", subject=subject, measure=view.label(measure), method=method), fit


def fitted_tables(view: View) -> Iterator[Table]:
    """For each model, a table of observed and fitted values by covariate pattern."""
    for subject, records in _by_model(view, view.terms_in("patterns")):
        measure = MEASURES[next(u.computed_as for u in view.info.measures if u.base_measure == records[0].measure)]
        proportion = "prevalence" if view.design == "cross_sectional" else "risk"
        occurrence = "mean" if measure.is_quantitative else proportion if measure.basis == "persons" else "rate"
        scale, grid = view.scale_for(occurrence, [record for record in records if record.interval]), Grid()
        variables = dict.fromkeys(name for name in records[0].group if name not in view.info.by)
        variables |= dict.fromkeys(name for record in records for name in view.names.within(record))
        for record in records:
            stubs = view.names.subgroup(record)
            stubs += tuple((view.names.heading(name), record.group.get(name, "")) for name in variables)
            stubs += ((view.names.heading(record.exposure or ""), record.level or ""),)
            title = quantities.title(view, record)
            column = quantities.with_interval(view, title) if record.interval else title
            grid.put(stubs, column, scale.cell(record), record.notes)
        caption = say("model_tables.fitted", measure=scale.title, subject=subject)
        yield grid.table("fitted_values", caption, [say("model_tables.fitted_intervals")])


def coefficient_tables(view: View) -> Iterator[Table]:
    """For each model, a table of its coefficients and their Wald tests, apart from those of splines."""
    tests = {(test.name, test.measure, place(test), test.test): test for test in view.tests}
    for subject, every in _by_model(view, view.terms_in("appendix")):
        splines = _splines(view, every)
        if not (records := [record for record in every if splines.keys().isdisjoint(_variables(view, record))]):
            continue
        grid, several = Grid(), len({record.interval for record in records}) > 1
        scale, rows = view.scales[records[0].measure], {}
        for record in records:
            name = (record.term or "").partition(":")[2]
            stubs = (*view.names.subgroup(record), (say("model_tables.term"), coefficient_label(view, record, name)))
            column = quantities.with_interval(
                view, say("model_tables.coefficient"), quantities.interval_name(record.interval) * several
            )
            grid.put(stubs, column, view.scale_for(record.measure, [record]).cell(record), record.notes)
            rows[stubs] = tests[record.name, record.measure, place(record), record.term or ""]
        for stubs, test in rows.items():
            grid.put(stubs, say("tables.p_value"), numbers.p_of(test))
        reading = [
            say("model_tables.multiplies" if scale.is_ratio else "model_tables.adds", unit=bracketed(scale.unit))
        ]
        has_intercept = any(record.term == "coefficient:intercept" for record in records)
        if has_intercept and records[0].measure == "rate_ratio" and view.design != "case_control":
            reading.append(say("model_tables.intercept_is_rate"))
        if has_intercept and records[0].measure == "smr_ratio":
            reading.append(say("smr_ratios.intercept"))
        if splines:
            reading.append(say("model_tables.splines", variables=join_words(map(view.names.label, splines))))
        remarks = [" ".join([*reading, say("model_tables.wald")]), say("model_tables.not_effects")]
        yield grid.table("coefficients", say("model_tables.coefficients", subject=subject), remarks)


def _splines(view: View, records: Sequence[Estimate]) -> dict[str, None]:
    """The variables that have a non-linear term, whose name ends in a prime."""
    factors = (factor for record in records for factor in _factors(view, record, (record.term or "").partition(":")[2]))
    return dict.fromkeys(factor.rstrip("'") for factor in factors if factor.endswith("'") and "=" not in factor)


def _variables(view: View, record: Estimate) -> set[str]:
    """The factors of a coefficient, without their primes."""
    return {factor.rstrip("'") for factor in _factors(view, record, (record.term or "").partition(":")[2])}


def coefficient_label(view: View, record: Estimate | Curve, term: str) -> str:
    """Labels a coefficient, which may be that of a product of variables."""
    if term == "intercept":
        return say("model_tables.intercept")
    return " × ".join(_factor(view, factor) for factor in _factors(view, record, term))


def _factors(view: View, record: Estimate | Curve, term: str) -> list[str]:
    model = view.names.model(record) or Modelling()
    variables = filter(None, [record.exposure, model.within, *view.info.strata, *model.adjusted_for])
    # A level may itself hold a colon, so only one before a variable's name divides a product.
    return re.split(f":(?=(?:{'|'.join(map(re.escape, variables))})(?:[=':^]|$))", term)


def _factor(view: View, factor: str) -> str:
    if power := view.names.as_power(factor):
        return capitalise(power)
    name, is_level, level = factor.partition("=")
    plain = name.rstrip("'")
    label = view.names.label(plain) if is_level else view.names.with_unit(plain)
    return f"{capitalise(label)}{'′' * (len(name) - len(plain))}{': ' * bool(is_level)}{level}"


def terms_table(view: View) -> Table | None:
    """The table of a pooling method's auxiliary terms, such as the between-study variance."""
    records = [e for e in view.terms_in("terms") if view.unit_of(e) != "count" and not view.names.model(e)]
    if not records:
        return None
    comparisons, grid = ComparisonLabels(view.names, records), Grid()
    name_measures = len({record.measure for record in records}) > 1
    name_intervals = len({record.interval for record in records} - {None}) > 1
    records = order_by_group(records, lambda e: (view.names.subgroup(e), view.names.contrast(e), e.measure))
    for record in order_by_group(records, comparisons.stubs, view.names.subgroup):
        stubs = comparisons.stubs(record)
        if name_measures:
            stubs += ((say("tables.measure"), capitalise(view.scales[record.measure].title)),)
        interval = quantities.interval_name(record.interval) if name_intervals else ""
        stubs += ((say("model_tables.term"), quantities.title(view, record) + bracketed(interval)),)
        grid.put(stubs, quantities.method_heading(view, record), quantities.cell(view, record), record.notes)
    measures = join_words(dict.fromkeys(view.label(record.measure) for record in records))
    caption = say("model_tables.terms", measures=measures, subject=comparisons.subject)
    return grid.table("terms", caption, [" ".join(_how_to_read(view, records))])


def _how_to_read(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    scales = [view.scales[name] for name in dict.fromkeys(record.measure for record in records)]
    level = view.confidence_level
    yield say("model_tables.terms_intervals", level=level, measures=join_words(scale.title for scale in scales))
    for scale in scales:
        terms = [record for record in records if record.measure == scale.measure.name]
        label = scale.measure.label
        if any(quantities.moderator(record)[0] for record in terms):
            id = "model_tables.moderator_multiplies" if scale.is_ratio else "model_tables.moderator_adds"
            yield say(id, measure=label)
        if any(record.term == "tau2" for record in terms):
            kind = "number" if scale.measure.scale == "count" else scale.measure.scale
            yield say(f"model_tables.variance_{kind}", measure=label)


def weighting_tables(view: View) -> Iterator[Table]:
    """For each method that asks for one, a table of each stratum's weight and contribution."""
    tabulated = [record for record in view.by_stratum if (term := view.term(record)) and term.tabulated]
    for method in view.methods.values():
        records = [record for record in tabulated if record.name == method.name]
        # The comparisons only repeat the weights of the rates or risks that they compare.
        records = [record for record in records if MEASURES[record.measure].kind == "occurrence"] or records
        if records:
            yield _weighting_table(view, method, records)


def _weighting_table(view: View, method: MethodInfo, records: Sequence[Estimate]) -> Table:
    comparisons, grid = ComparisonLabels(view.names, records), Grid()
    measures = dict.fromkeys(view.label(record.measure) for record in records)
    terms = [term.term for term in method.terms]
    ordered = sorted(records, key=lambda e: terms.index(e.term or ""))
    for record in order_by_group(ordered, lambda e: (view.whole_of(e), e.measure), view.whole_of):
        scale, stubs, column = view.scales[record.measure], comparisons.stubs(record), quantities.title(view, record)
        if len(measures) > 1:
            stubs += ((say("tables.measure"), capitalise(scale.measure.label)),)
        if view.unit_of(record) == "measure" and scale.unit:
            column = say("numbers.measure_in", measure=column, unit=scale.unit)
        grid.put(stubs + view.names.stratum(record), column, quantities.cell(view, record), record.notes)
    caption = say(
        "model_tables.weights", method=method.label, measures=join_words(measures), subject=comparisons.subject
    )
    return grid.table("stratum_weights", caption)
