"""A regression model in a survey. The model itself finds its weights and its design in the patterns."""

from dataclasses import replace

from epispec.core.method.question_answer import Answer, Question
from epispec.methods.regression import regression
from epispec.methods.survey.domain import Domain
from epispec.methods.survey.fits import df_term


def estimate(question: Question) -> Answer:
    """Fits the models to the rows that have weight, and adds the degrees of freedom."""
    domain = Domain.of(question.patterns)
    answer = regression.estimate(replace(question, patterns=domain.patterns))
    return replace(answer, fits=(*answer.fits, df_term(question, domain)))
