"""The spellings of one cell: a number, a date, or a mark for no value."""

# ruff: noqa: RUF001  names in other alphabets
import re
import unicodedata
from datetime import date
from typing import Literal

from raysv.data.names import words

Cell = str | float | date  # text, or what a workbook or a data frame has typed; "" is empty
Kind = Literal["missing", "number", "date", "text"]

MISSING = frozenset(
    [
        "",
        ".",
        "..",
        "...",
        "-",
        "--",
        "---",
        "?",
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "#n/a",
        "#n/a n/a",
        "#na",
        "#nv",
        "#n/d",
        "<na>",
        "nan",
        "nat",
        "null",
        "none",
        "nil",
        "nd",
        "n.d.",
        "n/d",
        "k.a.",
        "\\n",
        "holiday",
        "bank holiday",
        "closed",
        "feiertag",
        "missing",
        "<empty>",
    ]
)
_MARKS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"\u2019": "'"}
)

_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿¢]|[A-Z]{3}|kr\.?|zł|Kč|Fr\.?|円|元|pts?|points)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?:[A-Z]{{0,2}}[$€£¥₹₩₽₺₪฿] ?|{_CURRENCY} )?(?P<inner>[-+(])?"
    r"(?P<digits>\d(?:[\d.,' ]*\d)?\.?|[.,]\d+)(?P<exponent>[eEdD][-+]?\d{1,3})?"
    rf" ?(?:(?P<percent>%)|{_CURRENCY})?(?P<after>[-)])?(?: ?(?P<late>%)| {_CURRENCY})?",
    re.ASCII,
)
_DIGITS = {
    point: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<mark>[{group}' ])(?:\d{{2,3}}(?P=mark))*\d{{3}})(?:[{point}]\d*)?"
    )
    for point, group in (".,", ",.")
}

_MONTH_NAMES = (
    "jan january januar jän jänner janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar févr fév février febrero febbraio fevereiro februari",
    "mar march mär märz mrz mars marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei maj",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember décembre dic diciembre dicembre dezembro",
)
_MORE_MONTH_NAMES = (  # Turkish, Indonesian, Polish and Russian
    "oca ocak sty янв января",
    "şub şubat lut фев февр февраля",
    "mart maret мар марта",
    "nis nisan kwi апр апреля",
    "mayıs май мая",
    "haz haziran cze июн июня",
    "tem temmuz lip июл июля",
    "ağu ağustos agu agt agustus sie авг августа",
    "eyl eylül wrz сен сент сентября",
    "eki ekim paź окт октября",
    "kas kasım lis ноя нояб ноября",
    "ara aralık des desember gru дек декабря",
)
_MONTHS = {
    name: month
    for languages in (_MONTH_NAMES, _MORE_MONTH_NAMES)
    for month, names in enumerate(languages, 1)
    for name in words(names)
}
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[AP]M)?"
    r" ?(?:[A-Z]{1,5})? ?(?:[-+]\d\d?(?::?\d\d)?)?$"
)
_TIME = re.compile(rf"(?:T|,? +|:){_CLOCK}", re.IGNORECASE | re.ASCII)
_TIME_ALONE = re.compile(_CLOCK, re.IGNORECASE | re.ASCII)
_COMPACT_TIME = re.compile(
    r"(?<=^\d{8})[T _](?P<hour>[012]\d)(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?(?P<half>)Z?$", re.ASCII
)
_MINGUO = re.compile(r"(1[0-3]\d)[-/.年](\d\d?)[-/.月](\d\d?)日?", re.ASCII)
_WEEK = re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d", re.ASCII)  # a period, as pandas writes it
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"X?(\d{4}) ?[-/.年년 ] ?(\d\d?) ?[-/.月월 ] ?(\d\d?)[.日일]?", re.ASCII)
_COMPACT = re.compile(r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0+)?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_MONTH_ONLY = re.compile(r"(\d{4})[-/mM:年](\d\d?)月?|(\d\d?)/(\d{4})|(\d{4})[- :]?[Qq]([1-4])", re.ASCII)
_TOKENS = re.compile(r"[0-9]+|[^\W\d_]+")
_FILLERS = frozenset(("st", "nd", "rd", "th", "de", "of", "er"))

Order = Literal["named", "either", "dotted", "minguo"]


def clean(text: str) -> str:
    """Text with one spelling for spaces, minus signs and digits, and no spreadsheet wrapping."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text[:2000]).translate(_MARKS)
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.strip("'")


def number(text: str, point: str) -> float | None:
    """The value of clean text with this decimal mark, or None if it cannot be read so."""
    parts = _NUMBER.fullmatch(text) if len(text) < 400 else None
    if parts is None or not (digits := _DIGITS[point].fullmatch(parts["digits"])):
        return None
    signs = "".join(parts[name] or "" for name in ("open", "sign", "inner", "after"))
    if signs not in ("", "+", "-", "()"):
        return None
    plain = digits[0].replace(digits["mark"] or " ", "").replace(",", ".")
    value = float(f"{plain}e{(parts['exponent'] or 'e0')[1:]}")
    return -value if signs in ("-", "()") else value


def date_parts(text: str) -> tuple[int, int, int, Order, int] | None:
    """Year, month, day, order and seconds of clean text. In some orders, month and day may swap."""
    if len(text) > 60:
        return None
    seconds = 0
    if time := (":" in text and _TIME.search(text)) or _COMPACT_TIME.search(text):
        text, seconds = text[: time.start()], _seconds(time)
    text = week[1] if (week := _WEEK.fullmatch(text)) else _WEEKDAY.sub("", text)
    if found := _MINGUO.fullmatch(text):
        return int(found[1]), int(found[2]), int(found[3]), "minguo", seconds
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return int(found[1]), int(found[2]), int(found[3]), "named", seconds
    if found := _YEAR_LAST.fullmatch(text):
        return int(found[4]), int(found[1]), int(found[3]), "dotted" if found[2] == "." else "either", seconds
    if found := _MONTH_ONLY.fullmatch(text):
        month = int(found[2] or found[3] or 3 * int(found[6]) - 2)
        return int(found[1] or found[4] or found[5]), month, 1, "named", seconds
    tokens = [token for word in words(text) for token in _TOKENS.findall(word) if token not in _FILLERS]
    months = [_MONTHS.get(token) for token in tokens if not token.isdecimal()]
    figures = [token for token in tokens if token.isdecimal()]
    if len(months) != 1 or months[0] is None or any(len(figure) not in (1, 2, 4) for figure in figures):
        return None
    if len(figures) == 1 and len(figures[0]) == 4:
        return int(figures[0]), months[0], 1, "named", seconds
    if len(figures) == 2:
        day, year = figures[::-1] if len(figures[0]) == 4 else figures
        return int(year), months[0], int(day), "named", seconds
    return None


def clock_seconds(text: str) -> int | None:
    """The seconds since midnight of clean text that is a time of day and nothing else."""
    return _seconds(time) if (time := _TIME_ALONE.match(text)) else None


def _seconds(time: re.Match[str]) -> int:
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"].upper() == "PM")
    return 3600 * hour + 60 * int(time["minute"]) + int(time["second"] or 0)


def kind(cell: Cell) -> Kind:
    if isinstance(cell, date):
        return "date"
    if not isinstance(cell, str):
        return "date" if 1.8e7 < cell < 2.1e7 and _COMPACT.fullmatch(str(cell)) else "number"
    text = clean(cell)
    if text.lower() in MISSING:
        return "missing"
    if not _COMPACT.fullmatch(text) and (number(text, ".") is not None or number(text, ",") is not None):
        return "number"
    return "date" if date_parts(text) else "text"


def as_text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    return " ".join(str(cell).split())


def toml_text(text: str) -> str:
    """A name as a message offers it for a key."""
    return '"' + text[:60].replace('"', '\\"') + '"'


def quoted(cell: Cell) -> str:
    """A cell as a message shows it."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(texts: list[str]) -> str:
    """Names as a message lists them."""
    more = f" and {len(texts) - 12:,} more" if len(texts) > 12 else ""
    return ", ".join(map(quoted, texts[:12])) + more
