"""What a method is asked, and what it answers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Annotated, Any, Literal

from epispec.core.measures import Basis, Measure
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.balance import Balance, ScoredPersons
from epispec.core.method.cells import Cells, Labels, Stratification
from epispec.core.method.index_test import NumericTest
from epispec.core.method.patterns import Patterns, Vector
from epispec.core.method.resampling import Replicate
from epispec.core.stored_keys import Key, WordsKey
from epispec.frozen import frozen

_PLAIN_COHORT = AnalysisTraits("cohort", False, "cells", True, True, expected=False, exposure=True, strata=0, by=0)
"""The traits of a question that is asked outside any analysis."""


@frozen
class Note:
    """The reason why a figure is missing, or a caveat on it. Programs read `code`, and people read `message`."""

    code: Annotated[str, Key("code")]
    """A stable name for programs."""
    message: Annotated[str, WordsKey("message")]
    """The note in words."""


Notes = tuple[Note, ...]


@frozen
class Question:
    """What a method is asked: one level by itself (`reference` is None), or its comparison with the reference."""

    table: Cells
    level: str | None
    reference: str | None
    intervals: Mapping[Measure, tuple[str, ...]]
    """The measures to give, each with the intervals to give it with."""
    confidence: float
    options: Mapping[str, Any] = field(default_factory=dict)
    stratification: Stratification = field(default_factory=Stratification)
    baseline: str | None = None
    """The analysis's reference level, also where this question compares nothing with it."""
    level_codes: Mapping[str, str] = field(default_factory=dict)
    patterns: Patterns | None = None
    """For a model, which is asked once about all levels: its answers say which each is about."""
    traits: AnalysisTraits = _PLAIN_COHORT
    subgroup: Mapping[str, str] = field(default_factory=dict)
    shows_strata: bool = True
    """Whether each stratum's own estimate is reported beside a pooled one."""
    replicate: Replicate | None = None
    numeric_test: NumericTest | None = None

    @property
    def is_replicate(self) -> bool:
        """Whether the data are a resample, from which only the estimates are kept. A method may then skip the rest."""
        return self.replicate is not None

    @property
    def is_of_part(self) -> bool:
        """Whether the data are a subgroup or a resample, in which a covariate can be constant by chance."""
        return bool(self.subgroup) or self.is_replicate


@frozen
class About:
    """The level, reference, subgroup and time to which one of a model's answers refers."""

    level: str | None = None
    reference: str | None = None
    group: tuple[tuple[str, str], ...] = ()
    time: float | None = None


@frozen(slots=True)
class Fit:
    """An estimate with one interval. What cannot be estimated is None, with a note that says why."""

    measure: Measure
    interval: str | None
    estimate: float | None
    lower: float | None = None
    upper: float | None = None
    se: float | None = None
    notes: Notes = ()
    term: str | None = None
    """Names a by-product of the fit, in place of the measure itself."""
    stratum: Labels | None = None
    """Set for what a pooling method tells of one stratum, such as its weight."""
    about: About | None = None
    again: Callable[[float], "Fit"] | None = field(default=None, compare=False)
    """Its limits at another confidence. A method that is slow to ask again sets it on each fit that can have any."""
    design_effect: float = 1.0
    """The factor by which clustering or overdispersion has multiplied the variance that its limits imply."""
    df: float = math.inf
    """The degrees of freedom of `se`, where its limits come from Student's t."""
    link: Literal["identity", "log", "logit"] | None = None
    """The scale of `se`, if that is not the logarithm for a ratio or `log_wald`, and otherwise the estimate's own."""


@frozen(eq=False)
class Hypothesis:
    """The quantities that a test takes to be 0, from which it can be pooled over imputed data sets."""

    names: Labels
    values: Vector
    covariance: Vector
    df: float = math.inf
    """The degrees of freedom of the covariance."""


@frozen
class Test:
    """A hypothesis test. `test` names the hypothesis, and `kind` the statistic."""

    test: str
    kind: str
    p_value: float | None
    measure: Measure | None = None
    basis: Basis | None = None
    distribution: str | None = None
    statistic: float | None = None
    df: float | None = None
    p_lower: float | None = None
    p_upper: float | None = None
    notes: Notes = ()
    df2: float | None = None
    about: About | None = None
    hypothesis: Hypothesis | None = field(default=None, compare=False)


@frozen
class Trace:
    """Points of a curve, with their limits."""

    kind: str
    measure: Measure
    interval: str | None
    about: About
    x: tuple[float, ...]
    y: tuple[float, ...]
    lower: tuple[float | None, ...] = ()
    upper: tuple[float | None, ...] = ()
    labels: tuple[str, ...] = ()
    se: tuple[float, ...] = field(default=(), kw_only=True)
    """The standard error at each point, as in a `Fit`, or NaN. Without it, a curve cannot be pooled."""
    df: float = field(default=math.inf, kw_only=True)


@frozen
class Balancing:
    """The persons as a propensity score weighted or matched them, and how to get the diagnostics."""

    persons: ScoredPersons
    diagnose: Callable[[], Balance]
    """Called only for an answer that becomes records, and not for a replicate."""
    notes: Notes = ()


@frozen
class Answer:
    """What a method returns for one question: its estimates, tests and curves."""

    fits: tuple[Fit, ...]
    tests: tuple[Test, ...] = ()
    against: str | None = None
    """The level that a question without a reference was set against after all."""
    traces: tuple[Trace, ...] = ()
    balancing: Balancing | None = field(default=None, compare=False)

    @classmethod
    def combine(cls, answers: "list[Answer]") -> "Answer":
        """Join the answers for several measures into one."""
        return cls(
            tuple(fit for answer in answers for fit in answer.fits),
            tuple(test for answer in answers for test in answer.tests),
            traces=tuple(trace for answer in answers for trace in answer.traces),
        )
