"""The rows that one model adds to each table of a study that forecasts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping

import pyarrow as pa

from raysv.columns import Columns, from_rows
from raysv.errors import Notice
from raysv.studies.forecasting.examination import Examined
from raysv.studies.tables import piece


class ModelRows(ABC):
    """A method `_NAME_rows` gives the pieces of the table NAME."""

    @property
    @abstractmethod
    def labels(self) -> Mapping[str, str]:
        """The columns that begin each of its rows."""

    @property
    @abstractmethod
    def examined(self) -> Examined: ...

    @abstractmethod
    def notices(self) -> Iterable[Notice]: ...

    def pieces(self, name: str) -> Iterator[pa.Table]:
        rows = getattr(self, f"_{name}_rows", None)
        for columns in rows() if rows else self.own_rows(name):
            if columns:
                yield piece({**self.labels, **self.finished(columns)})

    def own_rows(self, name: str) -> Iterator[Columns]:
        """Of a table that a model or a method adds."""
        return iter(())

    def finished(self, columns: Columns) -> Columns:
        return columns

    def _tests_rows(self, part: str | None = None) -> Iterator[Columns]:
        for labels, found in self.examined.by(part):
            yield {**labels, **from_rows(row._asdict() for row in found.tests), **found.added}

    def _residual_summary_rows(self) -> Iterator[Columns]:
        return (
            from_rows([{**labels, **each.summary}]) for labels, each in self.examined.by() if each.summary
        )

    def _notes_rows(self) -> Iterator[Columns]:
        yield note_columns(self.notices())


def note_columns(notices: Iterable[Notice]) -> Columns:
    distinct = list(dict.fromkeys(notices))
    return {"note": list(map(str, distinct)), "code": [notice.code for notice in distinct]}
