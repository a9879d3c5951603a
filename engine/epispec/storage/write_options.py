"""The options for writing to an output folder, and the inputs that must not be overwritten."""

import fnmatch
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from epispec.frozen import frozen
from epispec.spec.model import Spec


@frozen
class WriteOptions:
    """What a caller allows and forbids when it writes to a folder."""

    force: bool = False
    """Whether to replace files that epispec did not write, or that were edited since."""
    inputs: tuple[Path, ...] = ()
    """Absolute paths or patterns of the files that were read. Not even `force` touches them."""
    notify: Callable[[str], None] | None = None
    """Receives a message about earlier files that were removed, or left in place."""
    spec: str = ""
    """The name of the spec's file, if there is one."""

    def reading(self, *paths: Path) -> "WriteOptions":
        """Returns the options with these paths protected as inputs."""
        return replace(self, inputs=(*self.inputs, *(Path(os.path.realpath(path)) for path in paths)))

    def for_spec(self, spec: Spec) -> "WriteOptions":
        """Returns the options with the spec's name, and with its files and data protected as inputs."""
        sources = [source for analysis in spec.analyses for source in analysis.sources]
        local = (path for source in sources for path in (source.path, *source.more_paths) if path)
        on_spark = (Path(path) for source in sources if source.server for path in source.server.paths)
        named = replace(self, spec=Path(spec.document.file).name)
        others = (path for analysis in spec.analyses for needs in analysis.feature_needs for path in needs.files)
        return named.reading(*spec.document.files, *others, *dict.fromkeys([*local, *on_spark]))

    def is_input(self, path: Path) -> bool:
        """Whether the file was read, or would be read by the next run."""
        return any(_covers(source, Path(os.path.realpath(path))) for source in self.inputs)


def _covers(source: Path, path: Path) -> bool:
    if os.path.isfile(source):  # noqa: PTH113, since Path.is_file raises for a name that is too long
        return os.path.isfile(path) and source.samefile(path)  # noqa: PTH113
    # As when the data are read, the folders that exist are meant literally.
    root = next(filter(os.path.isdir, source.parents), source)
    if not path.is_relative_to(root) or source == root:
        return False
    pattern, name = source.relative_to(root).as_posix(), path.relative_to(root).as_posix()
    if "**" in pattern:
        return fnmatch.fnmatch(name, pattern.replace("**/", "*"))
    return name.count("/") == pattern.count("/") and fnmatch.fnmatch(name, pattern)
