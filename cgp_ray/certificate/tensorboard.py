"""A TensorBoard run named "certificate", whose step is the number of trials.

Tune's own logger gives each trial a run of its own, in which the gap is a single dot.
"""

from __future__ import annotations

import math
import posixpath
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyarrow.fs import FileSystem
from tensorboardX import SummaryWriter

_RUN = "certificate"


class EventWriter:
    """Writes to ``staging``, the folder that Tune keeps copying to ``stored``."""

    def __init__(self, filesystem: FileSystem, stored: str, staging: str) -> None:
        self._filesystem, self._stored = filesystem, stored
        self._folder = Path(staging, _RUN)
        self._writer = SummaryWriter(str(self._folder), flush_secs=10)
        self._step = -1

    def add(self, step: int, fields: Mapping[str, Any]) -> None:
        if step > self._step:
            self._step = step
            for key, value in fields.items():
                if isinstance(value, float) and math.isfinite(value):
                    self._writer.add_scalar(f"{_RUN}/{key}", value, step)

    def close(self) -> None:
        """Tune has made its last copy by now, so this makes one more."""
        filesystem = self._filesystem
        folder = posixpath.join(self._stored, _RUN)
        try:
            self._writer.close()
            filesystem.create_dir(folder)
            for file in self._folder.iterdir():
                with filesystem.open_output_stream(posixpath.join(folder, file.name)) as stream:
                    stream.write(file.read_bytes())
        except Exception as error:  # a storage driver may raise anything
            warnings.warn(f"Could not write the TensorBoard curves to {folder}: {error}.", stacklevel=2)
