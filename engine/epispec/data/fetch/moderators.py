"""Variables that describe whole strata, such as the moderators of a meta-analysis."""

from collections.abc import Collection, Sequence

from epispec.core.errors import mistake
from epispec.core.method.cells import Covariate, Labels
from epispec.core.text.literals import number_of, truth_of
from epispec.core.text.redact_values import values_from_data
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.levels import Factor


def covariates_of(
    comparison: Comparison, rows: Collection[tuple[str | None, ...]], levels: Sequence[Labels]
) -> dict[str, Covariate]:
    """Each row holds the labels of a stratum, and then one for each covariate."""
    found, width = {}, len(comparison.strata)
    for place, (factor, labels) in enumerate(zip(comparison.covariates, levels, strict=True), width):
        values: dict[Labels, str] = {}
        for row in sorted(tuple(map(str, row)) for row in rows):
            if values.setdefault(row[:width], row[place]) != row[place]:
                message = f"'{factor.name.value}' varies within the stratum {values_from_data(row[:width])}"
                remedy = "It must describe each stratum, or study, as a whole."
                raise mistake(message, factor.name.at, remedy, "varies_within_stratum")
        # A level that only excluded rows have would be a column of zeros in a model.
        analysed, name = set(values.values()), factor.name.value
        labels = tuple(label for label in labels if label in analysed)
        if factor.type == "number":
            found[name] = Covariate(name, {stratum: float(label) for stratum, label in values.items()})
        elif all(truth_of(label) is not None for label in labels):
            found[name] = Covariate(name, {stratum: float(bool(truth_of(label))) for stratum, label in values.items()})
        else:
            require_a_type(factor, labels)
            found[name] = Covariate(name, values, labels)
    return found


def require_a_type(factor: Factor, labels: Labels) -> None:
    """A code must never be taken for a quantity, nor a quantity for a code."""
    name, undeclared = factor.name.value, not factor.levels and not factor.typed
    if undeclared and any(number_of(label.replace(",", ".")) is not None for label in labels):
        remedy = f"Say under 'variables' whether it is a quantity or a code: {name}: {{type: number}}, or category."
        raise mistake(f"'{name}' holds numbers, and needs a 'type'", factor.name.at, remedy, "type_needed")
