"""What a method in another package needs. It is found through the entry point group `epispec.methods`."""

from epispec.core.method.question_answer import Answer, Fit, Note, Question, Test
from epispec.core.method.registry import Cited, Dependence, Method

__all__ = ["Answer", "Cited", "Dependence", "Fit", "Method", "Note", "Question", "Test"]
