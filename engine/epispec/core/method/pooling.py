"""The terms and the tests that pooling over imputed data sets adds to any method."""

from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited, Term
from epispec.core.text.sentences import say

_LI_RAGHUNATHAN_RUBIN = (
    "Li KH, Raghunathan TE, Rubin DB. Large-sample significance levels from multiply imputed data using moment-based "
    "statistics and an F reference distribution. J Am Stat Assoc. 1991;86:1065–1073."
)
_LI_MENG = (
    "Li KH, Meng XL, Raghunathan TE, Rubin DB. Significance levels from repeated p-values with multiply-imputed data. "
    "Stat Sin. 1991;1:65–92."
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
BY_D2 = Note("combined_statistics", say("pooling.approximate"))


def combined_by_d2(test: Cited) -> Cited:
    """The words for a test whose χ² statistics are combined over the data sets."""
    return Cited(say("pooling.d2", test=test.text), (*test.references, _LI_MENG))
