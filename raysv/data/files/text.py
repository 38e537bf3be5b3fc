"""From the bytes of a text file to rows of cells: its encoding, and its separator."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from raysv.data import limits, names
from raysv.data.cells import kind
from raysv.data.errors import KeyNeededError
from raysv.data.files.grid import CellGrid
from raysv.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "gbk", "cp932", "cp949", "big5", "mac_roman")
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
# A tag counts only with attributes or an end tag, since MetaStock names its columns <DATE> and <CLOSE>.
_MARKUP = re.compile(
    r"\s*(<[!?]|<(html|head|body|table)\b|<[\w:]+\s+[\w:-]+=|<(?P<tag>[\w:]+)>.*</(?P=tag)>"
    r"|<[\w:]+>\s*<(?P<inner>[\w:]+)>[^<]*</(?P=inner)>|[\[{]\s*[\[{\"]|%PDF)",
    re.IGNORECASE | re.DOTALL,
)
_NO_SEPARATOR = "\x1f"
_LONGEST_CELL = 8  # lines; more than that is a quote that was never closed
_HEAD = 200_000  # characters that decide the encoding and the separator


def read_text(raw: bytes, encoding: str | None) -> CellGrid:
    text, encoding = _decode(raw, encoding)
    if _MARKUP.match(text[:2000]):
        raise InputError("this is a web page, XML, JSON or PDF, not a table. Download the data as CSV.")
    if "\r" in text:
        for end in ("\r\r\n", "\r\n", "\r"):
            text = text.replace(end, "\n")
    limits.check_shape(line_ends := text.count("\n"), 1)
    text = text.rstrip("\x1a\x00")
    declared = re.match(r'"?sep=([^\n"])"?[,;\t ]*\n', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text)
    if separator != " ":
        limits.check_shape(line_ends, 1, cells=text.count(separator) + line_ends)
    rows, lines = _rows(text.split("\n"), separator)
    about = {"format": "text", "encoding": encoding, "separator": _SEPARATORS.get(separator, "none")}
    return CellGrid(rows[bool(declared) :], lines[bool(declared) :], "line", about)


def _decode(raw: bytes, encoding: str | None) -> tuple[str, str]:
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    head = raw[:4000]
    if not (encoding or marked) and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if chosen := encoding or marked:
        try:
            return raw.decode(chosen).lstrip("\ufeff"), chosen
        except (LookupError, ValueError) as error:
            cause = "is not an encoding" if isinstance(error, LookupError) else "does not decode this file"
            raise KeyNeededError(
                f'{chosen!r:.40} {cause}. Set encoding, as in encoding = "cp1252".'
            ) from None
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > 4 + len(head) / 50:
        raise InputError("this is not a text, Excel or Parquet file. Save the data as CSV.")
    try:
        return raw.decode("utf-8-sig"), "utf-8"
    except UnicodeDecodeError:
        chosen = _code_page(raw[:_HEAD])
        return raw.decode(chosen, errors="replace").lstrip("\ufeff"), chosen


def _code_page(head: bytes) -> str:
    """Digits are the same in every code page, so the one that gives known column names is right."""
    as_utf8 = head.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return "utf-8"  # with a stray byte

    def known_words(page: str) -> int:
        return len(names.KNOWN.intersection(names.words(head[:2000].decode(page, errors="replace"))))

    return max(_CODE_PAGES, key=known_words)


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The separator that cuts the lines into the most numbers and dates."""
    head = text[:_HEAD].split("\n")
    lines = [line[:2000] for line in (head[:-1] if len(text) > _HEAD and head[1:] else head) if line.strip()]
    with_digits = [line for line in lines if re.search(r"\d", line)]
    body = with_digits[len(with_digits) // 3 :]
    sample = body[:: len(body) // 25 + 1]

    def score(separator: str) -> tuple[int, float]:
        """How many lines it cuts with a number or date among the pieces, and the share of such pieces."""
        cut, typed, filled = 0, 0, 1
        for line in sample:
            kinds = [kind(cell) for cell in islice(next(_split([line], separator), []), 30)]
            found = kinds.count("number") + kinds.count("date")
            cut += len(kinds) > 1 and found > 0
            typed, filled = typed + found, filled + found + kinds.count("text")
        return cut, typed / filled

    if _is_one_column(lines, sample):
        return _NO_SEPARATOR
    scores = {separator: score(separator) for separator in _SEPARATORS}
    fitting = [separator for separator, (cut, _) in scores.items() if cut > len(sample) / 2]
    if fitting == [",", " "] and scores[" "][1] > max(scores[","][1], 0.9):
        return " "  # with decimal commas
    return fitting[0] if fitting else max("\t;|,", key=lambda each: (scores[each][0], each == ","))


def _is_one_column(lines: list[str], sample: list[str]) -> bool:
    """Whether each line is one number, whose comma or space is then no separator."""
    if not sample or sum(kind(line) in ("number", "date") for line in sample) < 0.9 * len(sample):
        return False
    first = next((at for at, line in enumerate(lines) if kind(line.strip('"')) == "number"), 0)
    if first:
        return lines[first - 1].strip().count(",") != 1 or not all("," in line for line in sample)
    leading = [line.partition(",")[0] for line in sample]
    return not all("," in line for line in sample) or len(set(leading)) < len(leading)


def _check_extent(lines: list[str], separator: str) -> None:
    """Every row will be as wide as the widest, which the longest line nearly always is."""
    longest = max(lines, key=len)
    width = len(longest.split(None, 10**6)) if separator == " " else longest.count(separator) + 1
    limits.check_shape(1, width)
    if '"' not in longest:
        limits.check_shape(len(lines) - lines.count(""), width)


def _rows(lines: list[str], separator: str) -> tuple[list, list[int]]:
    # With its line end back, a line break inside quotes stays a space between words.
    reader = _split((line + "\n" for line in lines), separator)
    rows, numbers, cells, done = [], [], 0, 0
    unclosed = "a quote opens here and is never closed. Remove it or close it."
    _check_extent(lines, separator)
    try:
        for row in reader:
            reached = reader.line_num  # type: ignore[attr-defined]
            if reached - done > 1 and (reached - done > _LONGEST_CELL or reached == len(lines)):
                raise InputError(unclosed, place=f"line {done + 1}")
            if row:
                rows.append(row)
                numbers.append(done + 1)
                if (cells := cells + len(row)) > limits.MAX_CELLS:
                    limits.check_shape(len(rows), 1, cells)
            done = reached
    except csv.Error:
        cause = unclosed if '"' in lines[done] else "a cell is too long for a table. Save the data as CSV."
        raise InputError(cause, place=f"line {done + 1}") from None
    return rows, numbers
