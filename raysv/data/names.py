"""What a column's name says that it holds, in the languages that price files come in."""

# ruff: noqa: RUF001  names in other alphabets
import re
import unicodedata
from enum import IntEnum


def words(name: str) -> list[str]:
    """The words of a name without case or accents: "AdjClose (€)" gives adj, close."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name[:2000]) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", letters).casefold())


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(words(text))


DATE = _vocabulary(
    "date dates datetime time timestamp day month period caldt datadate dlycaldt tradedate datum zeit fecha "
    "data dato päivä tarih tanggal ngày дата ημερομηνία 日期 交易日期 日付 日付け 年月日 날짜 일자"
)
_ADJUSTED = _vocabulary(
    "adj adjusted adjclose adjustedclose bereinigt bereinigter angepasst ajustado ajustada ajusté ajustée "
    "aggiustata rettificato скорр 调整后收盘价 調整後終値 수정종가"
)
_CLOSE = _vocabulary(
    "close closing closeprice adjclose adjustedclose schluss schlusskurs cierre clôture fermeture chiusura "
    "fechamento fecho slot slotkoers slutkurs sluttkurs zamknięcie kapanış закрытие закрытия "
    "收盘 收盘价 收盤 收盤價 終値 종가 调整后收盘价 調整後終値 수정종가"
)
_PRICE = _vocabulary(
    "price prices last settle settlement nav kurs preis zuletzt letzter último última precio preço dernier "
    "cours prix prezzo koers laatste ostatnio cena şimdi fiyat цена 价格 価格"
)
_OTHER = _vocabulary(
    "open opening high low volume vol turnover trades shares dividend dividends split splits gains bid ask "
    "prev previous permno permco id eröffnung eröffnungskurs erster hoch tief volumen umsatz stück "
    "apertura máximo mínimo máxima mínima abertura ouverture ouv haut bas massimo minimo otwarcie "
    "najwyższy najniższy wolumen открытие откр макс мин объём 开盘 开盘价 最高 最高价 最低 最低价 成交量 "
    "始値 高値 安値 出来高 시가 고가 저가 거래량"
)
_CHANGE = _vocabulary("change chg var variation variación variação veränderung")
_LOG = _vocabulary("log ln logret logreturn logreturns logarithmic continuously")
_SIMPLE = _CHANGE | _vocabulary(
    "simple arithmetic ret retx dlyret sprtrn vwretd vwretx ewretd ewretx mkt mktrf smb hml rmw cma mom"
)
_RETURN = _vocabulary(
    "return returns logret logreturn logreturns rendite renditen rendement rendimiento rendimento retorno"
) | (_SIMPLE - _CHANGE - {"simple", "arithmetic"})
_PERCENT = _vocabulary("% percent percentage pct prozent")
COUNTER = _vocabulary("obs observation row index id n no t time day")
RATE = _vocabulary("rate rates yield tbill bill rf riskfree zins dtb3 tb3ms dgs3mo dff fedfunds sofr")
DIVIDEND = _vocabulary("dividend dividends div yield")
VIX = _vocabulary("vix vixcls")
KNOWN = DATE | _ADJUSTED | _CLOSE | _PRICE | _OTHER | _RETURN | RATE | VIX


class Role(IntEnum):
    """In rising order of preference as the column to study."""

    OTHER = 0
    CHANGE = 1
    UNKNOWN = 2
    RETURN = 3
    PRICE = 4
    CLOSE = 5
    ADJUSTED_CLOSE = 6


def mentions(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def role(name: str) -> Role:
    said = set(words(name))
    if said & _RETURN:
        return Role.PRICE if "index" in said else Role.RETURN  # a total return index is a price
    if said & _CHANGE:
        return Role.CHANGE
    if said & _ADJUSTED:
        said -= {"split", "splits", "dividend", "dividends"}  # what it is adjusted for
    if said & _OTHER:
        return Role.OTHER
    if said & _ADJUSTED and (said & (_CLOSE | _PRICE) or said <= _ADJUSTED):
        return Role.ADJUSTED_CLOSE
    return Role.CLOSE if said & _CLOSE else Role.PRICE if said & _PRICE else Role.UNKNOWN


def compounding(text: str) -> str | None:
    """Whether a name or a title speaks of log or of simple returns."""
    return "log_returns" if mentions(text, _LOG) else "simple_returns" if mentions(text, _SIMPLE) else None


def says_percent(text: str) -> bool:
    return mentions(text, _PERCENT)


def says_returns(text: str) -> bool:
    return mentions(text, _RETURN)
