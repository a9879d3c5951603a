"""Finds what pooling over imputations adds to an estimate, and words it for a summary or a footnote."""

from collections.abc import Iterator, Sequence

from epispec.core.text.sentences import say
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.records import Estimate


def data_sets(view: View) -> int:
    """The number of imputed data sets, or 0 if it is not known or there are none."""
    return (view.info.imputation.m or 0) if view.info.imputation else 0


def pooling_terms(view: View, record: Estimate) -> dict[str, Estimate]:
    """The terms that pooling gave an estimate, such as `complete_case` and `fmi`, by name."""
    terms = ((term, view.term(term)) for term in view.terms_of(record)) if view.info.imputation else ()
    return {info.term: term for term, info in terms if info and info.place == "pooling"}


def pooled_note(view: View) -> str:
    """The footnote to a table of pooled estimates. Empty without imputation."""
    if not view.info.imputation:
        return ""
    return say(
        "imputation_report.pooled" if data_sets(view) else "imputation_report.pooled_unnumbered", m=data_sets(view)
    )


def counts_note(*views: View) -> str:
    """Says how the counts of these analyses take in the imputed values. Empty if they are all observed."""
    counts = (count for view in views if view.info.imputation for count in (*view.counts, *view.model_counts))
    return next((note.message for count in counts for note in count.notes if note.code == "imputed_counts"), "")


def summary_sentences(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    """Says that these estimates are pooled and, for a single one, what the complete cases gave."""
    if not view.info.imputation:
        return
    complete = pooling_terms(view, records[0]).get("complete_case") if len(records) == 1 else None
    if complete and complete.estimate is not None:
        value = view.scales[complete.measure].phrase(complete)
        yield say("imputation_report.summary_complete_case", m=data_sets(view), value=value)
    else:
        yield say("imputation_report.summary", m=data_sets(view))


def incomplete_sentence(view: View) -> str:
    """How many of those analysed had a missing value. Empty if none had, or if the number is not published."""
    record = next((record for record in view.missing_values if record.variable is None), None)
    if not record or not record.missing or record.known is None:
        return ""
    analysed = record.known + record.missing
    total, percent = numbers.count_phrase(analysed, view.names.flow_unit), numbers.percent(record.missing, analysed)
    return say("imputation_report.incomplete", total=total, number=record.missing, percent=percent)
