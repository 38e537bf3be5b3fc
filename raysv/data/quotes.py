"""Option quotes as arrays. `quotes_file` reads them."""

import hashlib
from dataclasses import dataclass, field, fields, replace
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
    # The last close in the contract's life. It is before the expiry if that is settled in the morning or
    # is a Saturday, and by default is the expiry.
    last_close: np.ndarray = field(default_factory=lambda: np.zeros(0, "datetime64[D]"), kw_only=True)

    def __post_init__(self) -> None:
        if not len(self.last_close):
            object.__setattr__(self, "last_close", self.expiry)

    def __len__(self) -> int:
        return len(self.strike)

    def __getstate__(self) -> dict[str, np.ndarray]:
        """Without cached arrays: on a worker they would be read-only, and kernels would compile again."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def mid(self) -> np.ndarray:
        return 0.5 * (self.bid + self.ask)

    @property
    def days(self) -> np.ndarray:
        """Calendar days to the last close."""
        return (self.last_close - self.date).astype(np.int64)

    @property
    def ends_early(self) -> bool:
        """Whether any contract's last close is before its expiry."""
        return bool((self.last_close != self.expiry).any())

    def where(self, chosen: np.ndarray) -> Self:
        return replace(self, **{each.name: getattr(self, each.name)[chosen] for each in fields(self)})

    def fingerprint(self) -> str:
        names = [each.name for each in fields(self) if each.name != "last_close" or self.ends_early]
        columns = (getattr(self, name).astype("<f8").tobytes() for name in names)
        return hashlib.sha256(b"".join(columns)).hexdigest()
