"""Derives folder names from the values of a parameter, so that they are valid on every system and in URLs."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from epispec.core.text.redact_secrets import redact

_PLAIN = re.compile(r"(?!.*--)[A-Za-z0-9][A-Za-z0-9_-]{0,59}")
_DEVICE = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)[0-9]")


def folder_names(values: Sequence[str]) -> dict[str, str]:
    """Returns a folder name for each value. No name reveals a password.

    A plain value is its own name, unless another differs from it only in case.
    """
    spellings = Counter(value.lower() for value in values)

    def is_plain(value: str) -> bool:
        return bool(_PLAIN.fullmatch(value)) and not _DEVICE.fullmatch(value) and spellings[value.lower()] == 1

    return {value: value if is_plain(value) else hashed_name(redact(value)) for value in values}


def hashed_name(text: str) -> str:
    """Returns a readable stem and a hash, joined by two hyphens, which no plain name has.

    Histories are stored under these names, so the rule may never change.
    """
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    stem = "-".join(re.findall("[A-Za-z0-9]+", letters))[:48].rstrip("-") or "value"
    return f"{stem}--{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:10]}"
