"""Reading and writing bytes at a path, at a URI, or wherever Tune stored an experiment."""

from __future__ import annotations

import fnmatch
import os
import posixpath
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlparse

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem
    from ray.tune import ExperimentAnalysis, ResultGrid

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Remote:
    """A path on a filesystem that is already open. No URI need name it, since a user may have built it."""

    filesystem: FileSystem
    path: str

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.path


def place_of(source: PathLike | ResultGrid | ExperimentAnalysis) -> PathLike:
    """A path as it is, or the folder of the experiment that gave these results."""
    if isinstance(source, (str, os.PathLike)):
        return source
    from ray.tune import ExperimentAnalysis, ResultGrid

    if not isinstance(source, (ResultGrid, ExperimentAnalysis)):
        raise TypeError(f"Give a path, a URI, or what Tuner.fit or tune.run returned, not {source!r:.80}.")
    results = source if isinstance(source, ResultGrid) else ResultGrid(source)
    filesystem, folder = results.filesystem, results.experiment_path
    return folder if filesystem.type_name == "local" else Remote(filesystem, folder)


def local(path: PathLike) -> Path | None:
    """The path on this machine, or ``None`` for remote storage."""
    if isinstance(path, Remote):
        return None
    text = os.fspath(path)
    if text.startswith("file://"):
        return Path(unquote(urlparse(text).path))
    return None if "://" in text else Path(text).expanduser()


def inside(folder: PathLike, name: str) -> PathLike:
    """A URI is opened first, because only its filesystem knows which part of it is the path."""
    if here := local(folder):
        return str(here / name)
    filesystem, at = _remote(folder)
    return Remote(filesystem, posixpath.join(at, name))


def is_folder(path: PathLike) -> bool:
    if here := local(path):
        return here.is_dir()
    filesystem, at = _remote(path)
    return bool(filesystem.get_file_info(at).type.name == "Directory")


def matching(folder: PathLike | ResultGrid | ExperimentAnalysis, pattern: str) -> list[tuple[PathLike, int]]:
    """The path and the size of each file in ``folder`` whose name matches, in order of name."""
    folder = place_of(folder)
    if here := local(folder):
        return [(str(each), each.stat().st_size) for each in sorted(here.glob(pattern))]
    from pyarrow.fs import FileSelector

    filesystem, at = _remote(folder)
    found = filesystem.get_file_info(FileSelector(at, allow_not_found=True))
    return [
        (Remote(filesystem, posixpath.join(at, each.base_name)), each.size)
        for each in sorted(found, key=lambda each: each.base_name)
        if fnmatch.fnmatch(each.base_name, pattern)
    ]


def read(path: PathLike, most: int) -> tuple[int, bytes]:
    """A file's size and, unless that is over ``most``, its content."""
    if here := local(path):
        with open(here, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            return size, file.read(most + 1) if size <= most else b""
    filesystem, at = _remote(path)
    with filesystem.open_input_file(at) as stream:
        return stream.size(), stream.read() if stream.size() <= most else b""


def start_of(path: PathLike, count: int) -> bytes:
    """The first bytes of a file."""
    filesystem, at = opened(path)
    with filesystem.open_input_file(at) as stream:
        return bytes(stream.read(count))


def opened(path: PathLike) -> tuple[FileSystem, str]:
    """The filesystem of any path, and its name there."""
    from pyarrow.fs import LocalFileSystem

    return (LocalFileSystem(), here.resolve().as_posix()) if (here := local(path)) else _remote(path)


def write_atomically(path: PathLike, data: bytes) -> None:
    """Replace ``path`` whole, or leave it as it was."""
    target = local(path)
    if target is None:
        write_to(*_remote(path), data)
        return
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write_to(filesystem: FileSystem, path: str, data: bytes) -> None:
    filesystem.create_dir(posixpath.dirname(path))
    if filesystem.type_name == "local":
        write_atomically(path, data)
    else:  # an object store shows an object only once it is whole
        with filesystem.open_output_stream(path) as stream:
            stream.write(data)


def _remote(uri: PathLike) -> tuple[FileSystem, str]:
    """As Tune reads a ``storage_path``: by PyArrow, or else by fsspec."""
    if isinstance(uri, Remote):
        return uri.filesystem, uri.path
    from pyarrow import ArrowInvalid, fs

    try:
        return fs.FileSystem.from_uri(os.fspath(uri))
    except ArrowInvalid as error:
        try:
            import fsspec

            found, at = fsspec.core.url_to_fs(os.fspath(uri))
        except (ImportError, ValueError):
            raise ValueError(
                f"Cannot open {uri}: {error}. Install the fsspec package for that storage."
            ) from None
        return fs.PyFileSystem(fs.FSSpecHandler(found)), at
