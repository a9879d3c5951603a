"""Reads `bias`: which estimate each bias analysis works on, and whether it is valid for that estimate."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

from epispec.core.errors import Problems, SpecError, did_you_mean, spec_error
from epispec.core.measures import MeasureRequest
from epispec.core.method.registry import STRATA_BY_PREFERENCE, Modelling
from epispec.core.text.literals import number_label
from epispec.core.text.wording import join_words
from epispec.features.bias.model import FALSE_POSITIVES, SIDES, Bias, BiasSpec
from epispec.frozen import frozen
from epispec.results.bias import Approach, BiasKind
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, as_json, as_list, as_map, holds_broken
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, MethodUse, SpecText

MOST_SCENARIOS = 200

_QUANTITIES: dict[BiasKind, tuple[str, ...]] = {
    "confounding": ("prevalence", "risk_ratio"),
    "exposure_misclassification": ("sensitivity", "specificity"),
    "outcome_misclassification": ("sensitivity", "specificity", FALSE_POSITIVES),
    "selection": ("events", "non_events"),
}
_OR_CLEAR = "An inherited 'bias' is cleared with null."


def read_keys(analysis: Analysis, given: KeyLookup, parameters: Parameters, problems: Problems) -> BiasSpec:
    """Reads the bias analyses of an analysis. It reads none if a mistake elsewhere leaves its estimates unknown."""
    unserved = any(all(request not in use.intervals for use in analysis.methods) for request in analysis.measures)
    read = {"measures": analysis.measures, "methods": analysis.methods, "exposure": analysis.exposures}
    lost = any(len(as_list(given(key))) > len(items) for key, items in read.items())
    if not isinstance(node := given("bias"), Map) or not analysis.measures or unserved or lost or holds_broken(node):
        return BiasSpec()
    entries = list(_entries(node))
    if not entries:
        remedy = f"Add e_value: true, or one of {join_words(_QUANTITIES, 'or')}."
        problems.add("'bias' names no bias analysis", node.at, remedy, "missing_key")
    biases = (problems.attempt(_Reader(kind, entry, node, analysis, parameters).read) for kind, entry in entries)
    return BiasSpec(tuple(filter(None, biases)))


def _entries(node: Map) -> Iterator[tuple[BiasKind, Map]]:
    if (asked := node.given("e_value")) and as_json(asked):
        yield "e_value", Map(asked.at, {})
    for kind in _QUANTITIES:
        yield from ((kind, as_map(entry)) for entry in as_list(node.given(kind)))


@frozen
class _Reader:
    """Reads one entry of `bias`. `shared` is the whole of `bias`, whose `measure` and `method` are the defaults."""

    kind: BiasKind
    entry: Map
    shared: Map
    analysis: Analysis
    parameters: Parameters

    def read(self) -> Bias:
        request = self._measure()
        use = self._method(request)
        if self.kind == "e_value" or self.kind == "confounding":
            approach = self._as_risk_ratio(request, use)
        elif self.kind == "selection":
            approach = self._for_selection(request, use)
        else:
            approach = self._for_misclassification(request, use)
        label = fields.optional_value(self.entry, "label", self.parameters)
        bias = Bias(self.kind, use.name, request, approach, self.entry.at, label, self._level())
        return bias if self.kind == "e_value" else self._check_grid(replace(bias, grid=tuple(self._grid())))

    def _refusal(self, message: str, remedy: str, code: str) -> SpecError:
        return spec_error(f"'{self.kind}' {message}", self.entry.at, remedy, code)

    def _setting(self, key: str) -> SpecText | None:
        node = self.entry.given(key) or self.shared.given(key)
        return fields.text(node, self.parameters) if node else None

    def _measure(self) -> MeasureRequest:
        by_name = {request.measure.name: request for request in self.analysis.measures}
        effects = [w for w in by_name.values() if w.measure.kind == "effect" and not w.measure.is_quantitative]
        effects = [request for request in effects if not request.measure.is_restricted_mean]
        effects = [w for w in effects if not (w.measure.is_at_ages or w.measure.spans_levels)]
        able = [request for request in effects if request.measure.scale == "ratio"]
        needs = "a ratio of risks, rates, odds or hazards"
        if self.kind not in ("e_value", "confounding"):
            able += [request for request in effects if request not in able]
            needs = "a ratio or a difference of risks or rates, or an odds ratio"
        if not (name := self._setting("measure")):
            if not able:
                remedy = f"Add one to the analysis's 'measures'. {_OR_CLEAR}"
                raise self._refusal(f"needs {needs}", remedy, "unsupported_measure")
            return able[0]
        if name.value not in by_name:
            message = f"'{name.value}' is not among the analysis's measures"
            raise spec_error(message, name.at, "Add it there too.", "unlisted_measure")
        if by_name[name.value] not in able:
            message = f"'{self.kind}' cannot be applied to '{name.value}'"
            raise spec_error(message, name.at, f"It needs {needs}.", "unsupported_measure")
        return by_name[name.value]

    def _method(self, request: MeasureRequest) -> MethodUse:
        giving = {use.name: use for use in self.analysis.methods if request in use.intervals}
        if (name := self._setting("method")) and name.value not in giving:
            message = f"no method named '{name.value}' gives '{request.measure.name}' in this analysis"
            remedy = f"Choose {join_words(giving, 'or')}, or add it to the analysis's 'methods'."
            raise spec_error(message + did_you_mean(name.value, giving), name.at, remedy, "unlisted_method")
        use = giving[name.value] if name else _main_method(list(giving.values()), self.analysis)
        if use.inputs("covariates"):
            remedy = "A model with moderators gives no single estimate. Name another 'method'."
            raise self._refusal(f"cannot be applied to '{use.name}'", remedy, "no_single_effect")
        return use

    def _as_risk_ratio(self, request: MeasureRequest, use: MethodUse) -> Approach:
        """Decides how the estimate stands for a risk ratio, which the E-value and the confounding formula need.

        Whether an odds ratio or a hazard ratio may stand for one is for the author to say.
        """
        name = request.computed.name
        is_density_sampled = name == "odds_ratio" and use.traits.density_sampling
        of_rates = name in ("rate_ratio", "smr", "smr_ratio") or is_density_sampled
        stated = self.shared.given("rare_outcome")
        of_risks = name == "risk_ratio" or (name == "smr" and use.traits.expects_among_persons)
        if of_risks or (of_rates and (not stated or self.kind == "confounding")):
            return "ratio"
        if not stated:
            remedy = (
                "Add rare_outcome: true to 'bias' if under about 15% of the population get the outcome by the end of "
                "follow-up, and otherwise rare_outcome: false."
            )
            message = f"needs to know whether the {request.measure.label} approximates a risk ratio"
            raise self._refusal(message, remedy, "needs_rare_outcome")
        if as_json(stated):
            return "rare"
        if self.kind == "confounding":
            remedy = "The formula holds only for a rare outcome. Use a risk ratio or a rate ratio, or the E-value."
            message = f"cannot correct the {request.measure.label} of a common outcome"
            raise self._refusal(message, remedy, "common_outcome")
        return "common_odds" if name == "odds_ratio" and not of_rates else "common_hazard"

    def _for_selection(self, request: MeasureRequest, use: MethodUse) -> Approach:
        """Selection multiplies an odds ratio or a rate ratio by one factor, in every stratum alike."""
        if request.computed.name not in ("odds_ratio", "rate_ratio"):
            return self._from_counts(request, use)
        model = use.modelling or Modelling()
        if use.traits.continuous or model.per or model.joint:
            remedy = "The assumptions compare one level with the reference level. Name a 'method' that does so."
            message = "cannot correct a trend, a continuous exposure or joint effects"
            raise self._refusal(message, remedy, "needs_two_levels")
        if use.meaning.standardises or use.meaning.balances_to:
            remedy = "Selection would change the weights too. Name a 'method' without a 'standard' or a score."
            raise self._refusal("cannot correct a standardised estimate", remedy, "standardised_estimate")
        return "ratio"

    def _for_misclassification(self, request: MeasureRequest, use: MethodUse) -> Approach:
        if self.kind == "outcome_misclassification" and self.analysis.design == "case_control":
            remedy = (
                "Cases and controls were sampled at different, unknown fractions, so the errors in the population "
                "do not apply to these counts. If cases were only missed, describe that under 'selection'."
            )
            raise self._refusal("cannot correct a case-control study", remedy, "wrong_design")
        of_pooled_odds = (self.analysis.design, request.computed.name) == ("meta_analysis", "odds_ratio")
        if self.kind == "outcome_misclassification" and of_pooled_odds:
            remedy = "They may be case-control studies. If they are all cohorts or trials, correct the risk ratio."
            raise self._refusal("cannot correct the odds ratios of pooled studies", remedy, "pooled_odds_ratios")
        return self._from_counts(request, use)

    def _from_counts(self, request: MeasureRequest, use: MethodUse) -> Approach:
        what = f"cannot correct the {request.measure.label}"
        if self.analysis.survey:
            remedy = f"The correction works on counts, which are not weighted. {_OR_CLEAR}"
            raise self._refusal(f"{what} in an analysis with 'survey'", remedy, "not_for_surveys")
        if self.analysis.imputation:
            remedy = f"The correction works on counts, which differ between the imputed data sets. {_OR_CLEAR}"
            raise self._refusal(f"{what} in an analysis with 'imputation'", remedy, "not_for_imputation")
        if use.bootstrap:
            remedy = "Corrected counts have no persons to resample. Name a 'method' that has another interval."
            raise self._refusal(f"{what} with a bootstrap interval", remedy, "no_bootstrap")
        if self.analysis.matching:
            remedy = f"Matched sets are too small to correct singly, and pooling them ignores the matching. {_OR_CLEAR}"
            raise self._refusal(f"{what} of matched sets", remedy, "matched_sets")
        if use.traits.shape != "cells" or not request.computed.basis:
            remedy = f"The correction needs an estimate that is calculated from the counts of two groups. {_OR_CLEAR}"
            raise self._refusal(what, remedy, "not_from_counts")
        if not use.method.from_counts:
            how = join_words([other.name for other in self.analysis.methods if other.method.from_counts], "or")
            remedy = "Only a crude or Mantel-Haenszel estimate can be recalculated from corrected counts."
            remedy += f" Add 'method' to it, with {how}." if how else " Add one, and name it as 'method'."
            raise self._refusal(f"{what} from '{use.name}'", remedy, "unsuitable_method")
        return "counts"

    def _level(self) -> str | None:
        if not (level := fields.optional_text(self.entry, "level", self.parameters)):
            return None
        if len(self.analysis.exposures) != 1:
            message = "'level' needs an analysis with one exposure"
            raise spec_error(message, level.at, "Remove it, or split the analysis.", "needs_one_exposure")
        variable = self.analysis.variables.get(self.analysis.exposures[0].variable.value)
        declared = variable.levels if variable else ()
        labels = {item.code: item.label for item in declared} | {item.label: item.label for item in declared}
        return labels.get(level.value, level.value)

    def _grid(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        """Yields the values of each assumption, in an order that does not depend on that of the keys."""
        for quantity in _QUANTITIES[self.kind]:
            node = self.entry.given(quantity)
            if isinstance(node, Map):
                yield from ((f"{quantity}.{side}", _values(node.get(side))) for side in SIDES if node.get(side))
            elif node:
                yield quantity, _values(node)

    def _check_grid(self, bias: Bias) -> Bias:
        if (size := prod(len(values) for _, values in bias.grid)) > MOST_SCENARIOS:
            remedy = f"List fewer values. The limit is {MOST_SCENARIOS}."
            raise self._refusal(f"has {size:,} combinations of values", remedy, "too_many_values")
        if self.kind == "outcome_misclassification":
            self._require_false_positives(of_rates=bias.request.computed.basis == "person_time")
        least = {key: min(values) for key, values in bias.grid}
        for side in SIDES:
            pair = [least.get(f"{name}.{side}", least.get(name, 1.0)) for name in ("sensitivity", "specificity")]
            if sum(pair) <= 1 + 1e-9 and self.entry.given("specificity"):
                message = f"has sensitivity {number_label(pair[0])} with specificity {number_label(pair[1])}"
                remedy = "They must add up to more than 1, or the classification is no better than chance."
                raise self._refusal(message, remedy, "no_better_than_chance")
        return bias

    def _require_false_positives(self, *, of_rates: bool) -> None:
        needed, other = (FALSE_POSITIVES, "specificity") if of_rates else ("specificity", FALSE_POSITIVES)
        basis = "rates" if of_rates else "risks or odds"
        if node := self.entry.given(other):
            message = f"'{other}' has no meaning when '{self.kind}' corrects {basis}"
            raise spec_error(message, node.at, f"Give '{needed}' instead.", "unused_key")
        if not self.entry.given(needed):
            remedy = f"If every recorded event is a true one, add {needed}: {0 if of_rates else 1}"
            raise self._refusal(f"needs '{needed}' to correct {basis}", remedy, "missing_key")


def _values(node: Node | None) -> tuple[float, ...]:
    return tuple(dict.fromkeys(fields.number(item) + 0.0 for item in as_list(node)))


def _main_method(uses: list[MethodUse], analysis: Analysis) -> MethodUse:
    """Returns the method that the report's summary quotes: the first that adjusts, and of its models the fullest."""
    rank = STRATA_BY_PREFERENCE.index
    if not analysis.strata and any(use.modelling and use.modelling.weighted_to for use in uses):
        # Beside a propensity score, a model without covariates only supplies the unadjusted estimate.
        uses = [use for use in uses if use.modelling and use.modelling.adjusted_for] or uses
    first = min(uses, key=lambda use: (rank(use.method.strata), not use.method.allows_for_censoring))
    rivals = [use for use in uses if use.method is first.method and use.modelling]
    return max(rivals, key=lambda use: len((use.modelling or Modelling()).adjusted_for), default=first)
