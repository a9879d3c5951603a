"""A spec as typed values. Each analysis stands alone, with its defaults and parameters filled in.

Each field declares its key in the registered plan: see core/stored_keys.py. Labels, what only stops a run, and where
and how the data are saved are no part of the plan. Where a release changes the plan of an unchanged spec,
registered/changed_defaults.py must undo that change.
"""

from epispec.spec.model.analysis import Analysis, DescribedVariable, ReportOptions, Spec
from epispec.spec.model.design import Denominator, Exposure, Matching, PersonTime, ReplicateWeights, Survey
from epispec.spec.model.eligibility import CheckAggregate, DataCheck, Deduplication, EligibilityStep
from epispec.spec.model.follow_up import Episodes, FollowUp, Timescale
from epispec.spec.model.methods import Imputation, MethodUse, ModelVariable
from epispec.spec.model.outcomes import (
    CellOutcome,
    DatedOutcome,
    FollowedOutcome,
    Outcome,
    PersonOutcome,
    PublishedOutcome,
    RecurrentOutcome,
    RowOutcome,
    TotalOutcome,
    ValueOutcome,
)
from epispec.spec.model.sources import RatesTable, RelatedTable, Source, Stack
from epispec.spec.model.text import SpecText
from epispec.spec.model.variables import (
    Bands,
    Calendar,
    Groups,
    Level,
    Origin,
    Quantiles,
    RelatedAggregate,
    Variable,
    plain_levels,
)

__all__ = [
    "Analysis", "Bands", "Calendar", "CellOutcome", "CheckAggregate", "DataCheck", "DatedOutcome", "Deduplication",
    "Denominator", "DescribedVariable", "EligibilityStep", "Episodes", "Exposure", "FollowUp", "FollowedOutcome",
    "Groups", "Imputation", "Level", "Matching", "MethodUse", "ModelVariable", "Origin", "Outcome", "PersonOutcome",
    "PersonTime", "PublishedOutcome", "Quantiles", "RatesTable", "RecurrentOutcome", "RelatedAggregate", "RelatedTable",
    "ReplicateWeights", "ReportOptions", "RowOutcome", "Source", "Spec", "SpecText", "Stack", "Survey", "Timescale",
    "TotalOutcome", "ValueOutcome", "Variable", "plain_levels",
]  # fmt: skip
