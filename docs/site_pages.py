"""A hook for MkDocs that adds the README, examples and tests, so that one link serves there and in the repository."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parent.parent
_OUTSIDE = (
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "LICENSE",
    "action.yml",
    "schemas/*.json",
    "benchmarks/*.py",
    "specs/*.*",
    "specs/data/*",
    "specs/codelists/*",
)
_TESTS = "tests/**/test_*.py"
_LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#]+")


def _in_site(path: str) -> str:
    """From a path in the repository."""
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in (path for pattern in (*_OUTSIDE, _TESTS) for path in sorted(ROOT.glob(pattern))):
        files.append(File.generated(config, _in_site(path.relative_to(ROOT).as_posix()), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    folder = Path(page.file.abs_src_path or "").parent.relative_to(ROOT).as_posix()

    def moved(link: re.Match[str]) -> str:
        target = _in_site(posixpath.normpath(f"{folder}/{link[0]}"))
        return posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or ".")

    return _LINK.sub(moved, markdown)
