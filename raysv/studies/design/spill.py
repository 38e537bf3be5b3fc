"""A matrix too large to hold, written by rows and read by columns."""

import os
import tempfile
from typing import IO, Self

import numpy as np

_BLOCK_VALUES = 250_000


class Spill:
    """Rows are gathered in blocks and stored transposed, so a column is one read from each block."""

    def __init__(self, width: int) -> None:
        self._file: IO[bytes] | None = None  # opened once a block is full
        self._block = np.empty((max(1, _BLOCK_VALUES // max(width, 1)), width))
        self.rows = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._block = np.empty((1, 0))

    def append(self, row: np.ndarray) -> None:
        self._block[self.rows % len(self._block)] = row
        self.rows += 1
        if self.rows % len(self._block) == 0:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115  closed by `close`
            self._file.seek(0, os.SEEK_END)
            self._file.write(self._block.T.tobytes())

    def column(self, position: int) -> np.ndarray:
        return self.columns(position, position + 1)[0]

    def columns(self, start: int, stop: int) -> np.ndarray:
        """With a row for each of these columns."""
        height, width = self._block.shape
        found, full = np.empty((stop - start, self.rows)), self.rows // height
        for block in range(full):
            assert self._file
            self._file.seek(8 * height * (block * width + start))
            values = np.frombuffer(self._file.read(8 * height * (stop - start)))
            found[:, block * height : (block + 1) * height] = values.reshape(-1, height)
        found[:, full * height :] = self._block[: self.rows % height, start:stop].T
        return found
