"""Locates the schemas and templates that ship with epispec, and names the layouts and a house style's logos."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def resource_folder(name: str) -> Path:
    """The folder of that name inside an installed wheel, or else at the root of a checkout."""
    installed = _PACKAGE / "_data" / name
    return installed if installed.is_dir() else _PACKAGE.parent.parent / name


LAYOUTS = ("study", "manuscript", "bulletin")
"""The layouts of a report, the default first."""
LOGOS = {"logo.svg": "image/svg+xml", "logo.png": "image/png", "logo.jpg": "image/jpeg"}
"""With their media types, the most preferred first."""
RASTER_LOGOS = tuple(name for name in LOGOS if not name.endswith(".svg"))
