"""Refuses the bootstrap where the rows are not independent persons, or where something cannot use its intervals."""

import math
from collections.abc import Iterable, Iterator

from epispec.core.errors import Problems
from epispec.core.method.resampling import rank_of_limit
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, MethodUse, Spec

_CODE = "no_bootstrap"
_REMOVE = "Remove 'bootstrap' from 'interval'."
_FROM_ESTIMATES = (
    "bias",
    "areas",
)
"""The keys of features that can work from any interval. The others calculate limits from the counts."""


def report_bootstrap_conflicts(
    analysis: Analysis, given: KeyLookup, feature_keys: Iterable[str], problems: Problems
) -> None:
    """Reports the first reason why each method that asks for the bootstrap cannot have it."""
    features = [key for key in feature_keys if key not in _FROM_ESTIMATES and given(key)]
    for use in analysis.methods:
        if not use.bootstrap:
            continue
        if conflict := next(_conflicts(analysis, use, features), None):
            what, why = conflict
            problems.add(f"the bootstrap cannot be used with {what}", use.positions["interval"], why, _CODE)
        elif not rank_of_limit(use.bootstrap.replicates, analysis.confidence):
            message = f"{use.bootstrap.replicates:,} replicates are too few for this confidence level"
            least = math.ceil(2 / (1 - analysis.confidence) - 1e-6) - 1
            remedy = f"Set 'replicates' to at least {least:,}, and preferably to many more."
            problems.add(message, use.positions.get("replicates", use.positions["interval"]), remedy, "few_replicates")


def _conflicts(analysis: Analysis, use: MethodUse, features: Iterable[str]) -> Iterator[tuple[str, str]]:
    traits, stack = use.traits, analysis.source.stack
    if traits.survey:
        yield (
            "'survey'",
            f"Resampling persons would ignore the design. {_REMOVE} A survey can have 'replicate_weights'.",
        )
    if traits.shape == "estimates":
        yield "published estimates", f"They have no persons to resample. {_REMOVE}"
    if analysis.denominator:
        yield "'denominator'", f"The population in a census is not a sample of persons to resample. {_REMOVE}"
    if traits.counts or traits.shape == "total":
        why = (
            f"It needs each person's outcome and time at risk. {_REMOVE}\n"
            "If each row stands for several identical persons, name a yes/no outcome and give their number under "
            "'frequency'."
        )
        yield "aggregated counts, aggregated person-time or a list of cases", why
    if reason := use.method.no_bootstrap:
        yield f"'{use.method.name}'", f"{reason} {_REMOVE}"
    if use.meaning.rates_of_all:
        yield "reference rates from all subgroups together", f"Each subgroup is resampled by itself. {_REMOVE}"
    is_divided = stack and not analysis.totals and any(name.value == stack.variable for name in analysis.by)
    if stack and not is_divided and not use.has_own_units:
        why = (
            "The stacked rows of one person would be resampled separately. List the stacked variable under 'by' "
            "without 'totals', or use regression with the person's identifier as 'cluster'."
        )
        yield "'stack'", why
    if use.draws_p_value_function:
        yield "'p_value_function'", "The replicates are too few to show its tails. Use another interval for it."
    for request in use.intervals if use.method.own_sample else ():
        if request.measure.name.startswith("population"):
            yield f"'{request.measure.name}' and '{use.method.name}'", f"Only matched persons are resampled. {_REMOVE}"
    for key in features:
        yield f"'{key}'", f"It calculates its own limits from the counts. Move '{key}' to another analysis."


def report_rounded_bootstraps(spec: Spec, problems: Problems) -> None:
    """Reports rounding of counts in a spec with a bootstrap, which can resample only the true persons."""
    uses = (use for analysis in spec.analyses for use in analysis.methods if use.bootstrap)
    if spec.disclosure and spec.disclosure.round and (use := next(uses, None)):
        remedy = (
            "Its limits come from the true persons, and could reveal the counts that were rounded. Remove 'round' from "
            "'disclosure' and use 'suppress_below', or use another interval."
        )
        problems.add("the bootstrap cannot be used with 'round'", use.positions["interval"], remedy, _CODE)
