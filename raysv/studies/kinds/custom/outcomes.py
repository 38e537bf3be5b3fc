"""What a user's function may return, and the table that holds it: a column for each name."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from raysv.studies.tables import schema_of
from raysv.user_function import real_number

MAX_OUTCOMES = 5_000  # names, in one replication and in a whole run
MAX_NUMBERS = 100_000  # in one replication, with every element of its arrays
MAX_TEXT = 10_000
VALUES_A_BATCH = 250_000

Value = float | str | np.ndarray


def checked_outcomes(result: Any, taken: Collection[str]) -> dict[str, Value]:
    """`taken` are the names of the table's other columns."""
    if not (isinstance(result, Mapping) or hasattr(result, "to_dict")) or not len(result):
        raise TypeError(
            f"the function should return a dict of one or more numbers, texts or arrays, not {result!r:.60}"
        )
    if len(result) > MAX_OUTCOMES:
        raise ValueError(
            f"{len(result):,} outcomes are over the limit of {MAX_OUTCOMES:,}. Put related ones in an array"
        )
    outcomes, elements = {}, 0
    for name, value in result.items():
        if not isinstance(name, str) or name in taken:
            raise ValueError(f"the outcome {name!r} needs another name: text that is not a column already")
        outcomes[str(name)] = checked = value if type(value) is float else _checked(name, value)
        elements += checked.size if isinstance(checked, np.ndarray) else 1
    if elements > MAX_NUMBERS:
        raise ValueError(f"the outcomes hold {elements:,} numbers, over the limit of {MAX_NUMBERS:,}")
    return outcomes


def _checked(name: str, value: Any) -> Value:
    if isinstance(value, str):
        if len(value) > MAX_TEXT:
            raise ValueError(f"the outcome {name!r} is over the limit of {MAX_TEXT:,} characters")
        return str.encode(value, errors="backslashreplace").decode()
    if value is None or (value := _number_or_same(value)).__class__ is float:
        return np.nan if value is None else value
    try:
        array = np.asarray(value)
    except ValueError:  # rows of different lengths
        array = np.array(None)
    if array.dtype.kind == "c":
        raise TypeError(f"the outcome {name!r} is complex. Return its real and imaginary parts apart")
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"the outcome {name!r} should be a number, text or an array of numbers, not {value!r:.60}"
        )
    return array.astype(float)


def _number_or_same(value: Any) -> Any:
    return value if (number := real_number(value)) is None else number


@dataclass
class Columns:
    """The outcomes met so far, in that order. One that is ever text is a column of text."""

    shapes: dict[str, set[int]] = field(default_factory=dict)  # numbers of dimensions, and -1 for text
    widest: int = 1  # the most values in one row

    def meet(self, outcomes: Mapping[str, Value]) -> None:
        width = len(outcomes)
        for name, value in outcomes.items():
            if (shapes := self.shapes.get(name)) is None:
                if len(self.shapes) == MAX_OUTCOMES:
                    continue
                shapes = self.shapes[name] = set()
            if isinstance(value, np.ndarray):
                shapes.add(value.ndim)
                width += value.size
            elif isinstance(value, str):
                shapes.add(-1)
                width += len(value) // 8
            elif value == value:
                shapes.add(0)
        self.widest = max(self.widest, width)

    def table(
        self, leading: Mapping[str, type], rows: Iterable[tuple[Mapping[str, Any], Mapping[str, Value]]]
    ) -> pa.RecordBatchReader:
        """From each row's leading columns and its outcomes."""
        width = max(self.widest, len(self.shapes))
        own = [pa.field(name, _arrow_type(shapes)) for name, shapes in self.shapes.items()]
        schema = pa.schema([*schema_of(leading), *own], {"values_a_row": str(width)} if width > 32 else None)
        converted = {each.name: each.type for each in own if each.type != pa.float64()}

        def batches() -> Iterator[pa.RecordBatch]:
            block = []
            for labels, outcomes in rows:
                changed = {name: _as(converted[name], outcomes[name]) for name in converted.keys() & outcomes}
                block.append({**labels, **outcomes, **changed})
                if len(block) >= min(VALUES_A_BATCH // width, 16_384):
                    yield pa.RecordBatch.from_pylist(block, schema)
                    block = []
            if block:
                yield pa.RecordBatch.from_pylist(block, schema)

        return pa.RecordBatchReader.from_batches(schema, batches())


def _arrow_type(shapes: set[int]) -> pa.DataType:
    """Arrays of several numbers of dimensions are flattened."""
    kind = pa.string() if -1 in shapes else pa.float64()
    for _ in range(
        0 if -1 in shapes else min(1, max(shapes, default=0)) if len(shapes) != 1 else max(shapes)
    ):
        kind = pa.list_(kind)
    return kind


def _as(kind: pa.DataType, value: Value) -> Any:
    if isinstance(value, str) or (isinstance(value, float) and value != value):
        return value if isinstance(value, str) else None
    if kind == pa.string():
        return str(np.asarray(value).tolist())
    return np.asarray(value).tolist() if pa.types.is_list(kind.value_type) else np.ravel(value)
