"""A matrix too large to hold, written by rows and read by columns."""

import tempfile
from typing import Self

import numpy as np

_BLOCK_VALUES = 250_000


class Spill:
    """Rows are gathered in blocks and stored transposed, so a column is one read from each block."""

    def __init__(self, width: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  closed by __exit__
        self._block = np.empty((max(1, _BLOCK_VALUES // max(width, 1)), width))
        self.rows = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def append(self, row: np.ndarray) -> None:
        self._block[self.rows % len(self._block)] = row
        self.rows += 1
        if self.rows % len(self._block) == 0:
            self._file.seek(0, 2)
            self._file.write(self._block.T.tobytes())

    def column(self, position: int) -> np.ndarray:
        height, width = self._block.shape
        pieces = []
        for block in range(self.rows // height):
            self._file.seek(8 * height * (block * width + position))
            pieces.append(np.frombuffer(self._file.read(8 * height)))
        return np.concatenate([*pieces, self._block[: self.rows % height, position]])
