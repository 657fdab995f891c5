"""Files that another program was writing in place when it was killed."""

from __future__ import annotations

import fnmatch
import pickletools
import warnings
from collections.abc import Callable

from pyarrow.fs import FileSelector, FileSystem


def newest_whole(
    filesystem: FileSystem, folder: str, pattern: str, read: Callable[[bytes], object]
) -> str | None:
    """The last name that matches, once later files at which ``read`` raises ValueError are set aside."""
    found = filesystem.get_file_info(FileSelector(folder, allow_not_found=True))
    for name in sorted(fnmatch.filter([each.base_name for each in found], pattern), reverse=True):
        path = f"{folder}/{name}"
        with filesystem.open_input_stream(path) as stream:
            content = stream.readall()
        try:
            read(content)
        except ValueError:
            filesystem.move(path, f"{path}.torn")
            warnings.warn(
                f"{path} was cut short, so it is now {name}.torn and the run resumes without it. "
                "The searcher keeps the results in its own state.",
                stacklevel=2,
            )
        else:
            return name
    return None


def read_pickle(content: bytes) -> None:
    """Go through to its end without running any of it."""
    for _ in pickletools.genops(content):
        pass
