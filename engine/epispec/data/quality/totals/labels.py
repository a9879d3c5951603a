"""The labels that totals have in several languages, and the clinical terms that only look like them."""

import re
from collections.abc import Iterable

# These patterns are for text in lower case, in what Python and every back end share.
PLAIN_NAMES = (
    "(grand |sub-? ?)?total(s|t|e|es|en)?:?|sum(me|ma|a)?|overall|(ins)?gesamt|totaal|i alt|yhteensä|ensemble|ogółem"
    "|razem|celkem|spolu|összesen|toplam|всего|итого|σύνολο|合計|総数|合计|합계"
)
WHOLE = (
    "total (population|persons)|both (sexes|genders)"
    "|all (ages|age groups|sexes|genders|persons|people|races|areas|regions|years|causes)"
)
WITH_TOTAL = r"(grand |sub-?)?total(s|t|e|es)?[^a-z].*|.* \(?(sub-?)?total[st]?\)?"
WORD = "persons|both|ambos( sexos)?|(all|alle|tous|toutes|tod[oa]s|tutt[ie])( [^ ]+)?"
ALL_OF_A_KIND = "all (?!others|saints|souls)[a-z]+s"
CODE = "_?t|tot|bt|btsx|mf|combined|national|(nation|state)wide"
NAMES = "|".join((PLAIN_NAMES, WHOLE, WITH_TOTAL, WORD, CODE, "na"))
"""Every label that may name a total."""
OTHERS = "\x02"
"""Stands for all the labels of a column that name no total, where they are too many to fetch or must not be."""
_CLINICAL = re.compile(
    r"(?i)\b(partial|hemi|distal|proximal|none$|hip\b|knee|joint|body|parenteral|cholesterol|arthro|replacement)|ectom"
)
GRADED = re.compile(r"(?i)^(some|most|no|never|mild|moderate)\b|abstain|anterior")
"""Beside such a label, 'All doses' or 'Total loss' is more likely the end of a scale."""
OF_SEX = (re.compile("(?i)f|females?|w|women"), re.compile("(?i)m|males?|men"))
SUMMARY = f"{PLAIN_NAMES}|mean|average|median"
STATISTIC = (
    "(mean|average|median|number of) .*|moyenne|mittelwert|media|promedio|min(imum)?|max(imum)?|sd|count|n|all|.*:"
)
"""These may be a person's value, unless they stand among identifiers or beside a sum."""


def are_clinical(labels: Iterable[str]) -> bool:
    """Whether 'total' among these labels is more likely the extent of an operation, or some such term."""
    return any(map(_CLINICAL.search, labels))


def is_named_as(pattern: str, label: str) -> bool:
    """Whether a label, in lower case, matches one of these patterns in full."""
    return bool(re.fullmatch(pattern, label.lower()))
