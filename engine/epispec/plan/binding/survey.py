"""Binds the design of a survey to its columns. Every row must have them, since the variance uses the whole sample."""

import re

from sqlglot import exp

from epispec.core.errors import map_collecting, spec_error
from epispec.core.text.wording import pluralise, yaml_key
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.factors import bind_factor
from epispec.plan.binding.outcomes import LARGEST_AMOUNT
from epispec.plan.binding.scope import Scope
from epispec.plan.expressions.names import number_column
from epispec.plan.sql import Sql
from epispec.spec.model import ReplicateWeights, SpecText, Survey

_WHOLE_SAMPLE = "Every row is part of the design, even if 'eligibility' excludes it."


@frozen
class BoundSurvey:
    """The columns of a survey's design."""

    spec: Survey
    weight: exp.Column
    stratum: exp.Column | None
    psu: exp.Column | None
    population: exp.Column | None
    replicates: tuple[tuple[str, exp.Column], ...]
    """The header and the column of each replicate weight, in the order of the source."""

    @property
    def categories(self) -> list[exp.Column]:
        """The columns that identify a row's PSU."""
        return [column for column in (self.stratum, self.psu) if column]

    @property
    def weights(self) -> list[exp.Column]:
        """The columns of the sampling weight and of any replicate weights."""
        return [self.weight, *(column for _, column in self.replicates)]

    @property
    def named_columns(self) -> dict[str, exp.Column]:
        """All its columns, by their names in the spec or the source."""
        spec = self.spec
        pairs = (spec.weights, self.weight), (spec.strata, self.stratum), (spec.psu, self.psu)
        named = {name.value: column for name, column in (*pairs, (spec.fpc, self.population)) if name and column}
        return named | dict(self.replicates)


def bind_survey(survey: Survey, scope: Scope) -> BoundSurvey:
    """Binds the variables of a design, and adds the checks of their values."""

    def required(name: SpecText, column: exp.Column, what: str) -> exp.Column:
        problem, remedy = f"{what} '{name.value}' is missing", f"{_WHOLE_SAMPLE} Correct the data."
        scope.rows.refuse(sql.is_null(column), problem, {name: column}, remedy, "missing_design")
        return column

    def category(name: SpecText | None, what: str) -> exp.Column | None:
        if name and scope.analysis.is_time_varying(name.value):
            message = f"'{name.value}' changes during follow-up, so it cannot be part of the design of a survey"
            raise spec_error(message, name.at, "Name a column of the data.", "time_varying_variable")
        return required(name, bind_factor(name, scope).column, what) if name else None

    weight, fpc = _weight(survey.weights, scope), survey.fpc
    stratum, psu = category(survey.strata, "the sampling stratum"), category(survey.psu, "the PSU")
    population = required(fpc, number_column(fpc, scope), "the population size") if fpc else None
    names = _replicate_names(survey.replicate_weights, survey, scope) if survey.replicate_weights else []
    replicates = map_collecting(lambda name: (name.value, _weight(name, scope)), names)
    return BoundSurvey(survey, weight, stratum, psu, population, tuple(replicates))


def _weight(name: SpecText, scope: Scope) -> exp.Column:
    weight = number_column(name, scope)

    def refuse(condition: Sql, fault: str, remedy: str, code: str) -> None:
        scope.rows.refuse(condition, f"the weight '{name.value}' {fault}", {name: weight}, remedy, code)

    remedy = (
        f"{_WHOLE_SAMPLE} If these rows were not in the sample to which the weight applies, derive a variable as "
        f"coalesce({yaml_key(name.value)}, 0), and use that as the weight."
    )
    refuse(sql.is_null(weight), "is missing", remedy, "missing_weight")
    refuse(sql.apply(weight, "<", 0), "is negative", "A weight must be 0 or more. Correct the data.", "negative_weight")
    too_large = sql.apply(weight, ">", LARGEST_AMOUNT)
    refuse(too_large, f"exceeds the limit of {LARGEST_AMOUNT:,}", "Correct the data.", "value_too_large")
    return weight


def _replicate_names(replicates: ReplicateWeights, survey: Survey, scope: Scope) -> list[SpecText]:
    """The columns that match the pattern, apart from the sampling weight. There are none until the data are open."""
    if (headers := scope.catalog.columns) is None:
        return []
    written, main = replicates.columns, scope.catalog.matches(scope.header(survey.weights).value)
    pattern = re.compile(re.escape(written.value).replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE)
    names = [SpecText(header, written.at) for header in headers if pattern.fullmatch(header) and header not in main]
    found = f"'{written.value}' matches {pluralise(len(names), 'column')} of {scope.catalog.source}"
    if len(names) < 2:
        remedy = 'Write a pattern that matches all the replicate weights, as in "repwt*".'
        raise spec_error(found, written.at, remedy, "too_few_replicates")
    if replicates.scales and len(replicates.scales) != len(names):
        message = f"{found}, but 'scales' lists {len(replicates.scales)} multipliers"
        raise spec_error(message, written.at, "List one for each column, in the order of the file.", "wrong_scales")
    return names
