"""Names for folders that are safe on every system and in every address, whatever the value."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from epispec.core.text.redact_secrets import redacted

_PLAIN = re.compile(r"(?!.*--)[A-Za-z0-9][A-Za-z0-9_-]{0,59}")
_DEVICE = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)[0-9]")


def folder_names(values: Sequence[str]) -> dict[str, str]:
    """A plain value names its own folder, unless another differs from it only in case. No name tells of a password."""
    spellings = Counter(value.lower() for value in values)

    def is_plain(value: str) -> bool:
        return bool(_PLAIN.fullmatch(value)) and not _DEVICE.fullmatch(value) and spellings[value.lower()] == 1

    return {value: value if is_plain(value) else hashed_name(redacted(value)) for value in values}


def hashed_name(text: str) -> str:
    """Histories are filed under these names, so the rule may never change. No plain name holds two hyphens."""
    letters = "".join(own for own in unicodedata.normalize("NFKD", text) if not unicodedata.combining(own))
    stem = "-".join(re.findall("[A-Za-z0-9]+", letters))[:48].rstrip("-") or "value"
    return f"{stem}--{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:10]}"
