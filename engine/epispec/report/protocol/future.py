"""Puts the engine's own sentences about methods into the future tense."""

import re

_QUOTED = re.compile(r"(‘[^‘]*?’(?!\w)|“[^”]*”)")
_BE = re.compile(r"\b(?:was|were|(?<=Estimates )are|(?<=intervals )are)\b( not\b)?")
_PAST = {
    "averaged": "average",
    "began": "begin",
    "came": "come",
    "counted": "count",
    "ended": "end",
    "entered": "enter",
    "formed": "form",
    "had": "have",
    "let": "let",
    "pooled": "pool",
    "used": "use",
}
# What follows a word tells the verb from the participle, as in "pooled the strata" and "a pooled estimate".
_ACTIVE = re.compile(rf"(?<!\bbe )\b({'|'.join(_PAST)})(?= (?:the|a|its|from|after|with|Student’s|as no)\b)")


def in_future(text: str) -> str:
    """The user's names and titles, in quotes, stay as they are."""
    parts = _QUOTED.split(text)
    return "".join(part if place % 2 else _shifted(part) for place, part in enumerate(parts))


def rule_in_future(text: str) -> str:
    """For a rule that the report states in the present tense."""
    return re.sub(r"\b(?:is|are)\b(?= (?:suppressed|shown|rounded|computed|given|marked)\b)", "will be", text)


def _shifted(text: str) -> str:
    text = _BE.sub(lambda found: f"will{found[1] or ''} be", text.replace("that it needed", "that it needs"))
    text = re.sub(r"\bcould\b", "may", text)
    return _ACTIVE.sub(lambda found: f"will {_PAST[found[1]]}", text)
