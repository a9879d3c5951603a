"""The terms and the tests that pooling over imputed data sets adds to any method."""

from epispec.core.method.registry import Cited, Term
from epispec.core.text.sentences import say

_LI_RAGHUNATHAN_RUBIN = (
    "Li KH, Raghunathan TE, Rubin DB. Large-sample significance levels from multiply imputed data using moment-based "
    "statistics and an F reference distribution. J Am Stat Assoc. 1991;86:1065–1073."
)
POOLING_TERMS = {
    "complete_case": Term(say("pooling.complete_case"), "measure", place="pooling"),
    "df": Term(say("pooling.df"), "number", place="pooling"),
    "fmi": Term(say("pooling.fmi"), "share", place="pooling"),
    "monte_carlo_error": Term(say("pooling.monte_carlo_error"), "number", place="pooling"),
}
POOLED_TESTS = {"wald": Cited(say("pooling.wald")), "d1": Cited(say("pooling.d1"), (_LI_RAGHUNATHAN_RUBIN,))}
"""By their kind."""
PLANNED_TEST = Cited(say("pooling.planned_test"), (_LI_RAGHUNATHAN_RUBIN,))
OF_THE_EFFECT = ("association", "trend")
"""The tests of whether a method's estimate has its null value."""
