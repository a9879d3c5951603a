"""Refuses a survey whose unweighted counts would overstate the persons behind its weighted estimates."""

from collections.abc import Iterable

from epispec.core.errors import data_error
from epispec.core.text.wording import yaml_key
from epispec.data.fetch.comparison_data import ComparisonData


def refuse_weightless_persons(comparisons: Iterable[ComparisonData]) -> None:
    """A count of ten that includes nine persons without weight would let one person's weight be published."""
    for data in comparisons:
        if (survey := data.comparison.analysis.survey) and data.survey and data.survey.has_weightless:
            name, analysis = survey.weights, data.comparison.analysis.id
            message = f"disclosure control cannot protect '{analysis}', which includes persons with a weight of zero"
            remedy = (
                "They add to the counts but not to the estimates, so an estimate could be based on fewer persons than "
                f"its count. Add {{include: {yaml_key(name.value)} > 0}} to 'eligibility'. They stay in the design."
            )
            raise data_error(message, name.at, remedy, "zero_weights")
