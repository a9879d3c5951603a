"""The version of epispec, and the order of versions."""

import re

__version__ = "0.2.0"
FIRST_RELEASE = "0.1.0"
SEE_CHANGELOG = "The changelog of epispec (CHANGELOG.md) explains each changed default and each new check."


def release_order(version: str) -> tuple[int, ...]:
    """A key that sorts versions, so that 0.10.0 follows 0.9.0."""
    return tuple(map(int, re.findall(r"\d{1,9}", version)[:3]))
