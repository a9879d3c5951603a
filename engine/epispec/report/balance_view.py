"""The diagnostics of each propensity score of an analysis, gathered for its tables, figures and sentences."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.registry import Modelling
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed
from epispec.frozen import frozen
from epispec.report.grouping import group_by
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.records import Curve, Estimate, Origin

BEFORE, AFTER = STAGES = "_unweighted", ""
"""The endings of the terms before and after weighting or matching."""
_MOST_IN_FULL = 4


class Row(NamedTuple):
    """A covariate, or one of its levels."""

    name: str
    variable: str
    level: str
    is_proportion: bool


def _fit(record: Origin) -> tuple[object, ...]:
    return record.name, record.outcome, record.exposure, *record.group.items()


@frozen
class BalanceView:
    """The diagnostics of one method in one comparison and subgroup."""

    view: View
    records: Sequence[Estimate]

    @property
    def first(self) -> Estimate:
        """A record that names the method, the comparison and the subgroup."""
        return self.records[0]

    @property
    def model(self) -> Modelling:
        """The method's description."""
        return self.view.methods[self.first.name].model or Modelling()

    @property
    def how(self) -> str:
        """The ending of the keys of its sentences: matching or weighting."""
        return "matching" if self.model.matches else "weighting"

    @property
    def exposure(self) -> str:
        """The label of the exposure."""
        return self.view.names.label(self.first.exposure or "")

    @property
    def method(self) -> str:
        """The label of the method, with the outcome if there are several, since each has its own persons."""
        outcome = self.view.names.outcome(self.first.outcome) if self.view.info.outcomes[1:] else ""
        return self.view.methods[self.first.name].label + bracketed(outcome)

    @property
    def which(self) -> str:
        """What tells it from the analysis's other diagnostics, in brackets."""
        is_one_of_many = len({(e.name, e.outcome) for e in self.view.terms_in("balance")}) > 1
        return bracketed(self.method if is_one_of_many else "", *self.view.names.levels(self.first.group))

    @cached_property
    def levels(self) -> list[str]:
        """The levels of the exposure, the reference first."""
        return list(dict.fromkeys(record.level or "" for record in self.records))

    @cached_property
    def at(self) -> Mapping[tuple[str, str], Estimate]:
        """Each record, by its term and its level."""
        return {(record.term or "", record.level or ""): record for record in self.records}

    @cached_property
    def rows(self) -> list[Row]:
        """The characteristics, in the order of the score's covariates."""
        variables, rows = {*self.view.info.strata, *self.model.adjusted_for}, []
        for kind, _, name in (term.partition(":") for term, level in self.at if level == self.levels[0]):
            if kind in ("mean", "proportion"):
                variable = max((x for x in variables if f"{name}=".startswith(f"{x}=")), key=len, default=name)
                rows.append(Row(name, variable, name[len(variable) + 1 :], kind == "proportion"))
        return rows

    def stage(self, ending: str) -> str:
        """The words for one of `STAGES`, such as "before matching"."""
        return say(f"balance.before_{self.how}") if ending == BEFORE else say(f"balance.after_{self.how}")

    def differences(self, ending: str, rows: Sequence[Row]) -> list[Estimate]:
        """The standardised differences of some rows at one stage."""
        return [self.at[f"smd{ending}:{row.name}", level] for row in rows for level in self.levels[1:]]

    def largest(self, ending: str, rows: Sequence[Row]) -> float | None:
        """The largest published absolute standardised difference of some rows. None if any is not estimable."""
        values = [record.estimate for record in self.differences(ending, rows) if not is_withheld(record.notes)]
        return None if None in values else max((abs(value or 0) for value in values), default=None)

    def whole(self, term: str, level: str) -> str:
        """A size at one level as a whole number, or nothing if the method has none."""
        return figure_of(record, 0) if (record := self.at.get((term, level))) else ""

    def histograms(self, kind: str) -> list[Curve]:
        """Its histograms of one kind, with the reference level's first."""
        return [c for c in self.view.curves if _fit(c) == _fit(self.first) and c.kind == kind]


def figure_of(record: Estimate, decimals: int) -> str:
    """Formats a diagnostic, which may be suppressed or not estimable."""
    if record.estimate is None:
        return numbers.suppressed() if is_withheld(record.notes) else numbers.DASH
    return numbers.figure(round(record.estimate, decimals) + 0.0, decimals)


def all_balances(view: View) -> Iterator[BalanceView]:
    """The diagnostics of every score that an analysis fitted, those of `subgroups` last."""
    for part in (view, *view.subgroups.values()):
        yield from (BalanceView(part, records) for records in group_by(part.terms_in("balance"), _fit).values())


def main_balances(view: View) -> list[BalanceView]:
    """The diagnostics that are shown in full: those of the broadest groups, unless these are many."""
    every = list(all_balances(view))
    fewest = min((len(balance.first.group) for balance in every), default=0)
    broadest = [balance for balance in every if len(balance.first.group) == fewest]
    return broadest if not fewest or len(broadest) <= _MOST_IN_FULL else []
