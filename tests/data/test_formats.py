"""A file is refused for its real cause, and not at all if other readers open it."""

import struct

import pytest

from raysv.errors import InputError
from tests.data.helpers import DAYS, PRICES, assert_is_the_history, body, read, write

_END, _FREE = 0xFFFFFFFE, 0xFFFFFFFF


def record(code, data=b""):
    return struct.pack("<HH", code, len(data)) + data


def cells(text, number):
    found = [text(0, 0, b"Date"), text(0, 1, b"Close")]
    for row, (day, price) in enumerate(zip(DAYS, PRICES, strict=True), 1):
        found += [text(row, 0, str(day).encode()), number(row, 1, price)]
    return b"".join(found) + record(10)


def excel_2():
    """A bare sheet, as some vendors still write under the name .xls."""
    return record(9, struct.pack("<HH", 2, 0x10)) + cells(
        lambda row, column, text: record(4, struct.pack("<HH3xB", row, column, len(text)) + text),
        lambda row, column, value: record(3, struct.pack("<HH3xd", row, column, value)),
    )


def excel_5():
    book, sheet = (record(0x809, struct.pack("<HHHH", 0x500, kind, 0, 1995)) for kind in (5, 0x10))
    book += record(0x85, struct.pack("<IHB", 28, 0, 1) + b"A") + record(10)
    rows = cells(
        lambda row, column, text: record(0x204, struct.pack("<HH2xH", row, column, len(text)) + text),
        lambda row, column, value: record(0x203, struct.pack("<HH2xd", row, column, value)),
    )
    return compound_file(book + sheet + rows)


def compound_file(stream):
    """An .xls container whose directory has a longer name to the left of a shorter, against the rules."""

    def entry(name, kind, left=_FREE, child=_FREE, start=_END, size=0):
        encoded = (name + "\0").encode("utf-16-le")
        return struct.pack("<64sHBBIII36xIQ", encoded, len(encoded), kind, 1, left, _FREE, child, start, size)

    header = struct.pack(
        "<8s16x5H6x9I",
        b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
        0x3E,
        3,
        0xFFFE,
        9,
        6,
        0,
        1,
        1,
        0,
        4096,
        _END,
        0,
        _END,
        0,
    )
    chains = struct.pack("<10I", 0xFFFFFFFD, _END, *range(3, 10), _END)
    directory = entry("Root Entry", 5, child=1) + entry("Workbook", 2, 2, start=2, size=4096)
    directory += entry("\x05SummaryInformation", 2)
    parts = (header + bytes(4)).ljust(512, b"\xff"), chains.ljust(512, b"\xff"), directory.ljust(512, b"\0")
    return b"".join(parts) + stream.ljust(4096, b"\0")


@pytest.mark.parametrize("workbook", [excel_2, excel_5])
def test_old_workbooks_that_the_strict_reader_refuses(tmp_path, workbook):
    (tmp_path / "old.xls").write_bytes(workbook())
    assert_is_the_history(read(tmp_path / "old.xls"))


def test_a_workbook_that_no_reader_opens_is_damaged(tmp_path):
    (tmp_path / "old.xls").write_bytes(excel_5()[:700])
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "old.xls")


@pytest.mark.parametrize("separator", " ,;\t|")
def test_names_in_angle_brackets_are_no_web_page(tmp_path, separator):
    lines = ["<DATE> <TIME> <CLOSE>", *body("{d:%Y%m%d} 000000 {p}")]
    assert_is_the_history(read(write(tmp_path, [line.replace(" ", separator) for line in lines])))


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("<html><body>", "web page"),
        ('<div class="error">', "web page"),
        ("<Error><Code>403</Code>", "XML"),
        ("<stata_dta><header></header>", "a Stata file"),
        ("MATLAB 5.0 MAT-file", "a Matlab file"),
        ("RDX3", "an R data file"),
    ],
)
def test_other_formats_are_named(tmp_path, start, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path, [start, *body()]))
