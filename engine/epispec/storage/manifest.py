"""The manifest of an output folder: a hidden file that lists what epispec wrote there."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Annotated, Any, cast

from epispec.core.disclosure_rule import Disclosure
from epispec.core.stored_keys import Key, stored_values
from epispec.frozen import frozen
from epispec.storage.atomic_write import Content, encode_content
from epispec.storage.sidecar_files import read_stored

SUPPLEMENT = "supplement"
"""The stem of the files of a manuscript's supplement."""
MANIFEST = ".epispec.json"
FORMAT = 1
RESULTS, INDEX, PROTOCOL, EXPORT = "results", "index", "protocol", "export"
# A manifest may arrive in a pull request, and must not lead out of its folder.
_FILE = re.compile(r"(figures/)?(?!\.\.?$)[^/\\]+")
_FOLDER = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")


@frozen
class FileOrigin:
    """The run, spec and disclosure rule that an output file came from."""

    kind: Annotated[str, Key("kind")]
    version: Annotated[str, Key("version")] = ""
    """The same for all formats of one set of results, or of one protocol. Empty if it is not known."""
    rule: Annotated[str, Key("rule")] = ""
    """The disclosure rule that it was written under. Empty if there was none, or it is not known."""
    spec: Annotated[str, Key("spec")] = ""
    """The name of the spec's file. Empty if it is not known."""

    def is_of_another_spec(self, other: "FileOrigin") -> bool:
        """Whether both specs are known, and differ."""
        return bool(self.spec and other.spec) and self.spec != other.spec

    def is_draft_for(self, later: "FileOrigin") -> bool:
        """Whether the file is a draft: one that may show counts that the later results suppress."""
        return self.kind in (RESULTS, INDEX) and later.rule not in ("", self.rule)


@frozen
class ManifestEntry:
    """One file that epispec wrote: its hash and its origin."""

    sha256: str
    origin: FileOrigin

    def is_intact(self, path: Path) -> bool:
        """Whether the file is as it was written. Git may have changed its line ends."""
        if path.is_symlink() or not path.is_file():
            return False
        return self.sha256 == digest(path) or self.sha256 == digest(path.read_bytes().replace(b"\r\n", b"\n"))


@frozen
class Manifest:
    """The files and inner folders that epispec wrote in an output folder."""

    files: Mapping[str, ManifestEntry] = field(default_factory=dict)
    reports: tuple[str, ...] = ()
    """The folders that `--each` wrote inside this one. Each has a manifest of its own."""

    def to_text(self) -> str:
        """Returns the text of the manifest's file."""
        entries = sorted(self.files.items())
        files = {name: {"sha256": entry.sha256, **stored_values(entry.origin)} for name, entry in entries}
        return json.dumps({"manifest": FORMAT, "files": files, "reports": sorted(self.reports)}, indent=1) + "\n"


def read_manifest(folder: Path) -> Manifest:
    """Reads the manifest of a folder, leaving out any name that leads outside it."""
    return read_stored(folder / MANIFEST, "manifest", FORMAT, _from_stored)


def _from_stored(stored: Any) -> Manifest:
    files = {
        name: ManifestEntry(entry["sha256"], FileOrigin(entry["kind"], entry["version"], entry["rule"], entry["spec"]))
        for name, entry in stored["files"].items()
        if _FILE.fullmatch(name) and not Path(name).drive
    }
    return Manifest(files, tuple(filter(_FOLDER.fullmatch, stored["reports"])))


def digest(content: Content) -> str:
    """Returns the SHA-256 of a file, or of content as it would be written."""
    if isinstance(content, str | bytes):
        return hashlib.sha256(encode_content(content)).hexdigest()
    if isinstance(content, Path):
        with content.open("rb") as file:
            return digest(file)
    content.seek(0)
    return hashlib.file_digest(cast(Any, content), "sha256").hexdigest()


def rule_name(rule: Disclosure | None) -> str:
    """Returns a disclosure rule as the manifest stores it. It is empty if the rule hides nothing."""
    if not rule or not rule.conceals:
        return ""
    of_rates = f", standardised rates from {rule.standardized_min_events}" if rule.standardized_min_events else ""
    return f"suppress below {rule.suppress_below or 0}, round to {rule.round or 1}{of_rates}"
