"""Finds the schemas and templates: at the root of a checkout, or inside an installed wheel.

The names by which a house style's logo is found.
"""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def resource_folder(name: str) -> Path:
    installed = _PACKAGE / "_data" / name
    return installed if installed.is_dir() else _PACKAGE.parent.parent / name


LOGOS = {"logo.svg": "image/svg+xml", "logo.png": "image/png", "logo.jpg": "image/jpeg"}
"""With their media types, the most preferred first."""
RASTER_LOGOS = tuple(name for name in LOGOS if not name.endswith(".svg"))
