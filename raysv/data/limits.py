"""The largest data that are read. Each limit is checked before the memory for it is taken."""

from raysv.errors import InputError

MAX_BYTES = 100_000_000  # of a file, and of what it unpacks to
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 10_000_000
MAX_FILES = 20_000  # that one pattern matches

_FIX = "Keep only the rows and columns that the study needs."


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the data are over the limit of {MAX_BYTES // 10**6} MB, unpacked. {_FIX}")


def check_files(count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"the pattern matches more files than the limit of {MAX_FILES:,}. Narrow it.")


def check_shape(rows: int, columns: int, cells: int | None = None) -> None:
    counts = {
        "rows": (rows, MAX_ROWS),
        "columns": (columns, MAX_COLUMNS),
        "cells": (rows * columns if cells is None else cells, MAX_CELLS),
    }
    for what, (count, limit) in counts.items():
        if count > limit:
            raise InputError(f"{count:,} {what} are over the limit of {limit:,}. {_FIX}")
