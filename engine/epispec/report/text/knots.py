"""States where the knots of the splines fell, if the data placed them."""

from collections.abc import Iterator, Sequence

from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.report.grouping import group_by
from epispec.report.view import View


def knots_of_exposure(view: View, outcome: str, exposure: str) -> tuple[float, ...]:
    """The knots of an exposure's spline. Empty if it has none, or if they are suppressed."""
    stated = (dose.knots for dose in view.info.doses if dose.exposure == exposure)
    placed = (
        s.knots for s in view.info.splines if (s.outcome, s.exposure, s.variable) == (outcome, exposure, exposure)
    )
    return next(filter(None, (*stated, *placed)), ())


def knot_sentences(views: Sequence[View]) -> Iterator[str]:
    """A sentence for each spline. It names the analysis or comparison where different persons give different knots."""
    pairs = ((view, spline) for view in views for spline in view.info.splines)
    for alike in group_by(pairs, lambda pair: (pair[1].variable, len(pair[1].knots))).values():
        differ = len({spline.knots for _, spline in alike}) > 1
        # The first analysis's knots need no title, and those that differ from them follow with theirs.
        is_usual = len({spline.knots for view, spline in alike if view is alike[0][0]}) == 1
        for view, spline in alike:
            knots = join_words(number_label(float(f"{knot:.6g}")) for knot in spline.knots)
            slots = {
                "variable": view.names.with_unit(spline.variable),
                "knots": knots,
                "number": str(len(spline.knots)),
            }
            if not knots:
                yield say("model_terms.knots_suppressed", variable=view.names.label(spline.variable))
            elif not differ or (spline.knots == alike[0][1].knots and is_usual):
                yield say("model_terms.knots", **slots)
            elif len({other.knots for own, other in alike if own is view}) == 1:
                yield say("model_terms.knots_in", analysis=view.title, **slots)
            else:
                comparison = view.names.comparison_label(spline.outcome, spline.exposure)
                yield say("model_terms.knots_for", analysis=view.title, comparison=comparison, **slots)
