"""Option quotes as arrays. `quotes_file` reads them."""

import hashlib
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Quotes:
    """One entry for each contract and day, in order of date, expiry, strike and then put before call."""

    date: np.ndarray  # datetime64[D]
    expiry: np.ndarray
    strike: np.ndarray
    is_call: np.ndarray
    bid: np.ndarray  # NaN where missing; a file with one price gives it as both bid and ask
    ask: np.ndarray
    underlying: np.ndarray  # NaN where unknown

    def __len__(self) -> int:
        return len(self.strike)

    def __getstate__(self) -> dict[str, np.ndarray]:
        """Without cached arrays: on a worker they would be read-only, and kernels would compile again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def mid(self) -> np.ndarray:
        return 0.5 * (self.bid + self.ask)

    @property
    def days(self) -> np.ndarray:
        """Calendar days to expiry."""
        return (self.expiry - self.date).astype(np.int64)

    def where(self, chosen: np.ndarray) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[chosen] for field in fields(self)})

    def fingerprint(self) -> str:
        columns = (getattr(self, field.name).astype("<f8").tobytes() for field in fields(self))
        return hashlib.sha256(b"".join(columns)).hexdigest()
