"""The design matrix of a model that has covariates only: that of the score, or of the outcome within a level."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Patterns, Predictor
from epispec.core.method.question_answer import Note, Notes
from epispec.core.method.registry import variable_names
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.regression.design_matrix import TermLayout, refuse_collinear_terms
from epispec.stats.models.design import Conditioner, Design
from epispec.stats.models.likelihood import split


@frozen
class CovariateModel:
    """The terms of a model, with their conditioned design matrix."""

    layout: TermLayout
    conditioner: Conditioner
    design: Design
    notes: Notes

    @classmethod
    def of(
        cls,
        terms: Sequence[Predictor],
        rows: Patterns,
        option: str,
        *,
        in_subgroup: bool,
        may_be_constant: Collection[str] = (),
    ) -> "CovariateModel":
        """Lays out the terms of an option. Collinear terms are refused, but in a subgroup a constant one is omitted."""
        names = dict.fromkeys(name for term in terms for name in term.variables)
        constant = [name for name in names if not np.ptp(rows.columns[name].values)]
        omitted = [name for name in constant if name not in may_be_constant]
        if omitted and not in_subgroup:
            remedy = f"It has the same value for all the persons analysed. Remove it from '{option}'."
            raise OptionError(option, f"'{omitted[0]}' is collinear with the intercept", remedy, "collinear_terms")
        placed = (replace(term, knots=rows.columns[term.name].knots) if term.knot_count else term for term in terms)
        varying = dict.fromkeys(term for term in placed if not {*term.variables} & {*constant})
        layout = TermLayout.of(sorted(varying, key=lambda term: len(term.variables)), rows)
        raw = layout.design({name: column.values for name, column in layout.columns.items()}, len(rows))
        conditioner = Conditioner.of(raw)
        design = conditioner.design(raw, out=raw.dense)
        if (null_space := split(design.gram(np.ones(len(rows))), np.eye(design.width))[1]).size:
            try:
                refuse_collinear_terms(layout, conditioner.standardised(null_space), (), None)
            except OptionError as error:
                raise OptionError(option, error.message, error.remedy, error.code) from None
        note = Note("constant_covariate", say("notes.constant_covariate", variables=variable_names(omitted)))
        return cls(layout, conditioner, design, (note,) if omitted else ())
