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


_DATE = _vocabulary(
    "date dates datetime timestamp caldt datadate dlycaldt mthcaldt tradedate trddt yyyymmdd yyyymm yymmdd "
    "datum fecha päivä tarih tanggal tarikh ngày дата ημερομηνία תאריך تاريخ تاریخ วันที่ "
    "日期 交易日期 净值日期 交易日 日付 日付け 年月日 날짜 일자"
)
CLOCK = _vocabulary("time hour minute zeit uhrzeit heure hora saat время 时间 時間 時刻 시간")
YEAR = _vocabulary("year yr yyyy jahr année año ano год 年 年份")
DATE = _DATE | _vocabulary("time day month period zeit data dato")
PERIOD = DATE | CLOCK | YEAR | _vocabulary("dt ds week quarter")
SYMBOL = _vocabulary(
    "symbol symbols sym ticker tickers tic stock stocks name code permno gvkey secid cusip isin sedol ric id "
    "asset security instrument company firm fund coin currency pair series variable contract stkcd "
    "тикер 代码 股票代码 证券代码 名称 代號 銘柄 コード 종목코드"
)
ADJUSTED = _vocabulary(
    "adj adjusted adjclose adjustedclose bereinigt bereinigter angepasst ajustado ajustada ajusté ajustée "
    "aggiustata rettificato скорр 调整后收盘价 調整後終値 수정종가 closeadj adjprc adjprice qfq hfq "
    "复权收盘价 后复权 前复权"
)
_CLOSE = _vocabulary(
    "close closing closeprice adjclose adjustedclose schluss schlusskurs cierre clôture fermeture chiusura "
    "fechamento fecho slot slotkoers slutkurs sluttkurs zamknięcie kapanış закрытие закрытия "
    "closeadj penutupan đóng 复权收盘价 收盘指数 收盤指數 收市价 收市價 "
    "收盘 收盘价 收盤 收盤價 終値 종가 调整后收盘价 調整後終値 수정종가"
)
_PRICE = _vocabulary(
    "price prices last settle settlement nav kurs preis zuletzt letzter último última precio preço dernier "
    "cours prix prezzo koers laatste ostatnio cena şimdi fiyat цена 价格 価格 terakhir "
    "harga cuối adjprc adjprice senaste viimeisin τελευταία"
)
_OTHER = _vocabulary(
    "open opening high low volume vol turnover trades shares dividend dividends split splits gains bid ask "
    "prev previous permno permco id eröffnung eröffnungskurs erster hoch tief volumen umsatz stück "
    "apertura máximo mínimo máxima mínima abertura ouverture ouv haut bas massimo minimo otwarcie "
    "najwyższy najniższy wolumen открытие откр макс мин объём 开盘 开盘价 最高 最高价 最低 最低价 成交量 "
    "mở cao thấp "
    "pembukaan tertinggi terendah açılış yüksek düşük hac 開盤 開盤價 最高價 最低價 開盤指數 "
    "最高指數 最低指數 "
    "preclose prevclose 昨收 昨收价 前收盘 前收盘价 成交额 "
    "始値 高値 安値 出来高 시가 고가 저가 거래량"
)
# Beside "close" or "price", these name something else: pre_close, close_time.
_QUALIFIERS = _vocabulary("pre prior yesterday lag lagged next time date timestamp diff factor sma ema")
_UNADJUSTED = _vocabulary("unadjusted unadj raw")
_PERCENT_CHANGE = _vocabulary("涨跌幅 漲跌幅 騰落率 変化率 등락률 pctchg pctchange")
_CHANGE = _PERCENT_CHANGE | _vocabulary(
    "change chg var variation variación variação veränderung fark perubahan изм zmiana "
    "涨跌 涨跌额 漲跌 前日比"
)
_TOTAL = _vocabulary("total tot totalreturn totret")
_WITH_DIVIDENDS = _vocabulary("ret dlyret mthret dretwd")
_LOG = _vocabulary("log ln logret logreturn logreturns logarithmic continuously")
_SIMPLE = _CHANGE | _vocabulary(
    "simple arithmetic ret retx dlyret dlyretx mthret mthretx dretwd sprtrn vwretd vwretx ewretd ewretx "
    "mkt mktrf smb hml rmw cma mom"
)
_RETURN = _vocabulary(
    "return returns totalreturn totret logret logreturn logreturns rendite renditen "
    "rendement rendimiento rendimento retorno"
) | (_SIMPLE - _CHANGE - {"simple", "arithmetic"})
_PERCENT = _PERCENT_CHANGE | _vocabulary("% percent percentage pct prozent")
COUNTER = _vocabulary("obs observation row index id n no t time day")
RATE = _vocabulary("rate rates yield tbill bill rf riskfree zins dtb3 tb3ms dgs3mo dff fedfunds sofr")
DIVIDEND = _vocabulary("dividend dividends div yield")
VIX = _vocabulary("vix vixcls")
KNOWN = DATE | ADJUSTED | _CLOSE | _PRICE | _OTHER | _RETURN | RATE | VIX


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
    if said & ADJUSTED:
        said -= {"split", "splits", "dividend", "dividends"}  # what it is adjusted for
    if said & _OTHER or (said & _QUALIFIERS and said & (_CLOSE | _PRICE | ADJUSTED)):
        return Role.OTHER
    if said & ADJUSTED and (said & (_CLOSE | _PRICE) or said <= ADJUSTED):
        return Role.ADJUSTED_CLOSE
    if said & _CLOSE:
        return Role.PRICE if said & _UNADJUSTED else Role.CLOSE
    return Role.PRICE if said & _PRICE else Role.UNKNOWN


def adjusts(name: str, close: str) -> bool:
    """Whether a name is that of a close with "adjusted" in place of "close", as Adj.IBM is of Close.IBM."""
    said = set(words(name))
    return bool(said & ADJUSTED) and said - ADJUSTED == set(words(close)) - _CLOSE


def says_date(name: str) -> bool:
    """Whether a name is that of dates and of nothing else, unlike "day" or "year to date"."""
    spoken = words(name)
    dated = any(word in _DATE or (word.endswith("date") and word != "update") for word in spoken)
    return dated and "to" not in spoken and role(name) == Role.UNKNOWN


def says_total_return(name: str) -> bool:
    return (says_returns(name) and mentions(name, _TOTAL)) or words(name) in (["tri"], ["ri"])


def says_with_dividends(name: str) -> bool:
    """Whether a name is CRSP's or CSMAR's for the return with dividends, and not that without."""
    return mentions(name, _WITH_DIVIDENDS)


def compounding(text: str) -> str | None:
    """Whether a name or a title speaks of log or of simple returns."""
    return "log_returns" if mentions(text, _LOG) else "simple_returns" if mentions(text, _SIMPLE) else None


def says_percent(text: str) -> bool:
    return mentions(text, _PERCENT)


def says_returns(text: str) -> bool:
    return mentions(text, _RETURN)
