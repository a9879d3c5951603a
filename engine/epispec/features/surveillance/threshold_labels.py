"""The label of a threshold for which the spec gives none. It identifies the threshold, so it is stored in English."""

import re

from epispec.core.measures import MEASURES
from epispec.core.text.sentences import say

_EXPECTED = re.compile(r"More than expected from (?:(?P<number>\d+) earlier (?P<kind>periods|years)|the year before)")
_FIXED = re.compile(
    r"(?:(?P<limit>Lower|Upper) limit of the )?(?P<measure>.+) (?P<side>above|below) (?P<value>[-\d.e]+%?)"
    r"(?: per (?P<per>[\d,]+))?"
)


def stored_name(measure: str) -> str:
    """What a stored label calls a measure."""
    return "SMR" if measure == "smr" else measure.replace("_", " ")


def worded_label(label: str) -> str:
    """Puts a default label into the report's wording. A label of the user's stays as it is."""
    if match := _EXPECTED.fullmatch(label):
        if not match["kind"]:
            return say("thresholds.label_last_year")
        return say(f"thresholds.label_earlier_{match['kind']}", number=match["number"])
    match = _FIXED.fullmatch(label)
    measures = {stored_name(name).lower(): measure for name, measure in MEASURES.items()}
    if not (match and match["measure"].lower() in measures and label[0].isupper()):
        return label
    quantity, value = measures[match["measure"].lower()].label, match["value"]
    if match["limit"]:
        quantity = say(f"thresholds.label_limit_{match['limit'].lower()}", measure=quantity)
    if match["per"]:
        value = say("thresholds.label_per", value=value, per=match["per"])
    return say(f"thresholds.label_side_{match['side']}", quantity=quantity, value=value)
