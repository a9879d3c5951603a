"""Direct standardisation of weighted risks, rates and means, with the weights of the standard taken as fixed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.cells import Cell, Cells, Labels
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question
from epispec.frozen import frozen
from epispec.methods.shared.contrast import no_denominator, quote_first
from epispec.methods.standardization.standard_weights import standard_notes, standard_weights
from epispec.methods.survey.crude import amounts_of_one
from epispec.methods.survey.domain import Domain
from epispec.methods.survey.fits import Side, contrasts, df_term, survey_fits
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.survey_inference import standardised_ratio
from epispec.stats.types import Array, Codes

_Weights = Mapping[Labels, float]


def estimate(question: Question) -> Answer:
    """The standardised risk, rate or mean of each level and their contrasts, with the part of each stratum."""
    domain, estimates = Domain.of(question.patterns), list[Fit]()
    places = _strata_of_rows(question, domain)
    for measure in question.intervals:
        table = _WeightedTable(question, domain, measure, places)
        for about in contrasts(question, measure):
            weights = table.standard(about)
            levels = [about.level, *([about.reference] if measure.compares else [])]
            sides = [table.side(level, weights) for level in levels]
            estimates += survey_fits(question, domain, measure, sides, about)
            estimates += (Fit(measure, None, x, term="weight", stratum=s, about=about) for s, x in weights.items())
            estimates += () if measure.compares or sides[0].lacks else table.parts(about, weights)
    return Answer((*estimates, df_term(question, domain)))


def _strata_of_rows(question: Question, domain: Domain) -> Codes:
    """The place of each row's stratum among those of the table."""
    columns = [domain.patterns.columns[name] for name in question.stratification.variables]
    shape, strata = [len(column.levels) for column in columns], question.table.strata
    codes = [[column.place(labels[n]) for labels in strata] for n, column in enumerate(columns)]
    known, rows = (np.ravel_multi_index(places, shape) for places in (codes, [column.values for column in columns]))
    order = np.argsort(known)
    return np.asarray(order[np.searchsorted(known, rows, sorter=order)])


@frozen
class _WeightedTable:
    """The weighted sums behind one measure, by level and stratum."""

    question: Question
    domain: Domain
    measure: Measure
    places: Codes

    @cached_property
    def _amounts(self) -> tuple[Array, Array]:
        return amounts_of_one(self.domain.patterns, self.measure)

    @cached_property
    def _sums(self) -> dict[str | None, list[dict[Labels, float]]]:
        """For each level, the weighted outcomes and the weighted denominators of the strata."""
        strata, domain = self.question.table.strata, self.domain

        def by_stratum(values: Array) -> dict[Labels, float]:
            return dict(zip(strata, np.bincount(self.places, values, len(strata)).tolist(), strict=True))

        levels = self.question.table.by_level
        return {x: [by_stratum(domain.weights * domain.at_level(x) * a) for a in self._amounts] for x in levels}

    def standard(self, about: About) -> _Weights:
        """The weights of the standard. An internal standard is the weighted population, and not the sample."""
        sizes = {x: tuple(Cell(0, person_time=n) for n in sums[1].values()) for x, sums in self._sums.items()}
        table = Cells(self.question.table.strata, sizes)
        asked = replace(self.question, table=table, level=about.level, reference=about.reference)
        return standard_weights(asked, "person_time")

    def side(self, level: str | None, weights: _Weights) -> Side:
        """The standardised estimate of one level."""
        rows, shares = self.domain.at_level(level), np.array([weights.get(s, 0.0) for s in self.question.table.strata])

        def statistic(row_weights: Array) -> Linearised:
            return standardised_ratio(*self._amounts, row_weights * rows, self.places, shares)

        used = rows & (shares[self.places] > 0)
        return Side(statistic, used, self._lacks(level, weights), tuple(standard_notes(self.question)))

    def _lacks(self, level: str | None, weights: _Weights) -> Note | None:
        basis = self.measure.basis
        if not (lacking := [stratum for stratum in weights if not self._sums[level][1].get(stratum)]):
            return None if weights else no_denominator(basis, "standard")
        strata, count = quote_first(map(", ".join, lacking)), len(lacking)
        return no_denominator(
            basis, "strata" if level is None else "level", strata=strata, level=level or "", count=count
        )

    def parts(self, about: About, weights: _Weights) -> Iterator[Fit]:
        """Each stratum's weighted estimate, and what it contributes to the standardised one."""
        events, sizes = self._sums[about.level]
        observed = {stratum: events[stratum] / sizes[stratum] for stratum in weights}
        whole = sum(weight * observed[stratum] for stratum, weight in weights.items())
        for stratum, weight in weights.items():
            terms = {"observed": observed[stratum], "contribution": weight * observed[stratum]}
            terms |= {"share": terms["contribution"] / whole} if whole and not self.measure.is_quantitative else {}
            yield from (
                Fit(self.measure, None, x, term=term, stratum=stratum, about=about) for term, x in terms.items()
            )
