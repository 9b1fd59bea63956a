"""What headers mean, and the words for months and missing values, in the major languages.

Words are written as `words` returns them: in lower case and without accents.
"""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache


class Meaning(Enum):
    """What a header says about its column."""

    UNKNOWN = auto()
    DATE = auto()
    ASSET = auto()
    ADJUSTED = auto()
    CLOSE = auto()
    LAST = auto()
    PRICE = auto()
    VALUE = auto()
    RETURN = auto()
    PNL = auto()
    LOSS = auto()
    RATE = auto()
    CHANGE = auto()
    BAR = auto()  # open, high, low, bid, ask: prices, but not the day's price
    OTHER = auto()  # volumes, ratios, previous closes, counters


# Each in order of preference.
PRICES = (Meaning.ADJUSTED, Meaning.CLOSE, Meaning.LAST, Meaning.PRICE)
SERIES = (*PRICES, Meaning.RETURN, Meaning.PNL, Meaning.RATE, Meaning.LOSS)
# Over numbers, these words say no more than an asset's name does.
NO_FIELD = (Meaning.UNKNOWN, Meaning.ASSET, Meaning.DATE)


_HEADERS_KEPT = 65_536  # more than a table may have
_PLAIN_LETTERS = str.maketrans({"ł": "l", "ı": "i", "ø": "o", "đ": "d", "æ": "ae", "&": "n"})
# An ISIN, a CUSIP, a SEDOL, a FIGI or a WKN is one word, whatever its letters spell: US98027NAV21.
_SECURITY_CODE = re.compile(
    r"(?<![A-Za-z\d])((?=[A-Z\d]*\d[A-Z]+\d|\d{3})[A-Z\d]{6,11}\d|A\d[A-Z\d]{4}"
    r"|(?i:[A-Z]{2}\d[A-Z\d]{8}\d))(?![A-Za-z\d])"
)
_ACCENTS = re.compile("[\u0300-\u036f]")
_INVISIBLE = str.maketrans("", "", "\u200b\u200e\u200f\u2060\ufeff\xad")
_UNSPACED = re.compile(r"[\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]")  # scripts matched by substring


@lru_cache(maxsize=_HEADERS_KEPT)
def words(text: str) -> tuple[str, ...]:
    """Split a header into plain words: "adjClose (€)" gives adj and close."""
    if code := _SECURITY_CODE.search(text):
        return (*words(text[: code.start()]), code[0].lower(), *words(text[code.end() :]))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold().translate(_PLAIN_LETTERS)
    text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text))
    return tuple(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", text)))


@lru_cache(maxsize=_HEADERS_KEPT)
def _phrases(text: str) -> frozenset[str]:
    """Return each run of up to three words, written as one."""
    found = words(text)
    return frozenset("".join(found[i : i + n]) for n in (1, 2, 3) for i in range(len(found)))


class Terms:
    """A list of words. A phrase is written with hyphens and also matches when run together."""

    def __init__(self, text: str) -> None:
        terms = {"".join(words(term)) for term in text.split()}
        self._parts = [term for term in terms if _UNSPACED.search(term)]
        self._whole = frozenset(terms)

    def within(self, header: str) -> bool:
        """Tell whether the header holds one of the terms."""
        if not self._whole.isdisjoint(_phrases(header)):
            return True
        return not header.isascii() and any(part in "".join(words(header)) for part in self._parts)

    def match(self, header: str) -> bool:
        """Tell whether the header is one of the terms and nothing else."""
        return "".join(words(header)) in self._whole


DATE = Terms("""
    date dates datum data fecha dato paivamaara pvm tarih tanggal ngay дата ημερομηνία تاريخ
    التاريخ תאריך दिनांक तारीख วันที่ 日期 日付 年月日 날짜 일자 datetime trade-date trading-date
    business-date cob-date cob day tag jour dia dzien handelstag 交易日
""")
_TIME = Terms("""
    time timestamp unix epoch ts dt period periode periodo zeit heure hora czas время 时间 時間
    日時 as-of month caldt datadate
""")
ASSET = Terms("""
    ticker tickers symbol symbols asset instrument security stock name isin cusip sedol ric permno
    gvkey code secid pair fund desk book portfolio wkn simbolo symbole nombre nom nome activo ativo
    actif titre titolo codigo nazwa walor тикер 代码 代碼 名称 名稱 銘柄 コード 종목 unique-id
    series-id
""")
SYMBOL = Terms("ticker tickers symbol symbols simbolo symbole тикер 代码 代碼 コード")
IDENTIFIER = Terms("id no nr nb n num nbr number count year code ref key index")
_ADJUSTED = Terms("""
    adj adjusted adjclose adjprice closeadj bereinigt bereinigter angepasst ajuste ajustee ajustado
    ajustada aggiustata aggiustato rettificata rettificato skorygowany скорректированная 复权 復權
    調整後 调整后 修正 수정
""")
_UNADJUSTED = Terms("unadj unadjusted non-adjusted not-adjusted raw 不复权 調整前")
_TOTAL_RETURN = Terms("return-index tot-return-index 累计净值 复权净值")
_CLOSE = Terms("""
    close closing settle settlement closes close-price closing-price clsprc cls-pric schluss
    schlusskurs cloture fermeture cierre fechamento fecho chiusura slot slotkoers zamkniecie
    zamkniecia stangning slutkurs stangningskurs sluttkurs lukkekurs paatoskurssi kapanis penutupan
    zaro zaverecny dong-cua закрытие закрытия закриття κλείσιμο إغلاق الإغلاق סגירה 收盘 收盤 收市
    終値 종가 ปิด prccd prccm
""")
_LAST = Terms("""
    last last-price px-last ltp nav net-asset-value zuletzt letzter dernier ultimo ultima ostatnio
    laatste senaste siste viimeisin simdi son terakhir lan-cuoi последняя посл τελευταία اخر אחרון
    ล่าสุด 最新 现价 現在値 현재가 净值 淨值 基準価額 기준가
""")
_PRICE = Terms("""
    price prices px mid kurs curs preis cours prix precio preco cotacao cotizacion prezzo
    quotazione koers prijs cena pris kurssi fiyat harga gia цена курс ціна τιμή سعر שער 价格 價格
    価格 股价 株価 가격 ราคา exchange-rate fx-rate
""")
_VALUE = Terms("value level obs-value wert valeur valor valore waarde wartosc значение")
RETURN = Terms("""
    return returns ret rets logret logreturn logreturns rendite renditen rendement rendements
    retorno retornos rentabilidad rentabilidade rendimiento rendimento rendimenti zwrot zwrotu
    avkastning afkast getiri доходность 收益率 回报 報酬率 リターン 収益率 수익률
""")
PNL = Terms("pnl p-l profit profits guv gewinn resultat resultado 损益 損益 盈亏 손익 прибыль")
LOSS = Terms("""
    loss losses claim claims damage damages severity verlust schaden perte pertes sinistre
    sinistres perdida perdidas siniestro perda perdita szkoda убыток 损失 損失 손실
""")
_RATE = Terms("""
    yield yields yld ytm interest-rate zins zinssatz taux-d-interet oas ставка 利率 利回り 금리
    到期收益率 国债收益率
""")
_CHANGE = Terms("""
    change chg pct-change pct-chg net var variation variacion variacao variazione veranderung
    anderung diff zmiana fark perubahan изм изменение 涨跌 漲跌 前日比 騰落 変化 등락 대비 변동
""")
HIGH = Terms("""
    high highest hoch hochst hochstkurs tageshoch haut maximo maxima max massimo hoog najwyzszy
    maksymalny yuksek tertinggi макс максимум 最高 高値 고가 prchd prchm
""")
LOW = Terms("""
    low lowest tief tiefstkurs tagestief bas minimo minima min laag najnizszy minimalny dusuk
    terendah мин минимум 最低 安値 저가 prcld prclm
""")
_OTHER_BARS = Terms("""
    open opening bid ask offer vwap wap avg average eroffnung eroffn erster eroffnungskurs ouverture
    ouv apertura abertura otwarcie otwarcia acilis pembukaan откр открытие открытия เปิด 开盘 開盤
    始値 시가 均价 prcod openprc askhi bidlo
""")
# Ratios, and sizes, wander as a price does, so that only their headers tell them from one.
RATIO = Terms("""
    beta ratio factor p-e p-b eps volatility vol price-to price-book price-earnings aum market-cap
    mcap mkt-cap enterprise-value sharpe sortino
""")
_OTHER = Terms("""
    prev previous prior pre-close preclose prevclose yesterday lag vortag vortages veille precedent
    precedente anterior poprzedni пред предыдущая 前收 昨收 前日終値 전일종가 volume volumes tickvol
    volumen volumi wolumen obrot turnover umsatz stuck stucke hacim qty quantity shares trades
    tradecount count traded-value open-int open-interest oi dividend dividends div split splits
    coefficient capital-gains strike cumulative cum объем обьем оборот 成交 市值 换手 出来高 売買
    거래량 거래대금 시가총액 outstanding shrout sh-out shs-out shares-out free-float cshoc cshtrd
    cshom cshtrm ajexdi ajexm trfd trfm cfacpr cfacshr prcstd qunit nosh
""")
# Only as a whole header, since "Equal Weight" and "Short Duration" are the names of funds.
_OTHER_ALONE = Terms("""
    id no nr n number row obs index unnamed-0 year yr jahr annee ano anno rok month week weekday
    quarter per spread amount flag flags weight leverage correlation duration divisor z-score
    shs float anzahl-aktien
""")
LOG = Terms("log ln logret logreturn logreturns logarithmic continuous stetig stetige 对数 対数")
PERCENT = Terms(
    "percent percentage pct pc prozent pourcentage porcentaje процент 涨跌幅 漲跌幅 등락률"
)
BASIS_POINTS = Terms("bps basis-points spread oas")
WEIGHT = Terms("""
    weight weights weighting allocation gewicht gewichtung anteil poids peso pesos waga вес доля
    权重 比率 비중
""")
TOTAL = Terms("""
    total totals grand-total subtotal sum mean average avg median minimum maximum count std stdev
    summe gesamt mittelwert somme moyenne suma totale totaal razem итого 合计 总计 合計 합계
""")
CALENDAR_PARTS = (
    Terms("year yr yyyy jahr annee ano anno rok год 年"),
    Terms("month mon mo mm monat mois mes mese miesiac месяц 月"),
    Terms("day dy dd tag jour dia giorno dzien день 日"),
)
TIME_OF_DAY = Terms("time tm hour hhmm hhmmss zeit uhrzeit heure hora czas время 时间 時間 時刻")
TICKER = re.compile(r"(?<![A-Za-z])[A-Z]{1,4}(?![A-Za-z])")
# As R writes them, whatever word the ticker is: LOW.Close, but not PREV.Close.
TICKER_DOT_FIELD = re.compile(r"(?!PREV|ADJ)(?P<ticker>[A-Z]+)\.(?P<field>[A-Z][a-z]+)")
# A ticker with its market is a name, whatever word it is: NAV.L, MAX:xetr, NET US Equity.
_LISTED_TICKER = re.compile(r"[A-Z]{1,5}(\.[A-Z]{1,2}|:(?i:x[a-z]{3})|[ :][A-Z]{2} Equity|=F)")
_TENOR = re.compile(
    r"(?<!\d)\d{1,3}[ _-]?(?:y|yr|yrs|years?|mo|months?|wk|yt)(?![a-z])|[a-z][ _-]?\d{1,4}m\b", re.I
)
_GLUED_TENOR = re.compile(r"[A-Z]{2}\d{1,2}Y|\bD(GS|TB)\d")  # USGG10YR, DGS2; not "10 year" history
_RATE_ALONE = Terms("rate rates taux tasa taxa tasso spread sofr sonia euribor libor eonia estr")
_MONEY_RATE = Terms("""
    effective-rate overnight-rate policy-rate funds-rate bank-rate base-rate deposit-rate swap-rate
    swap-rates repo-rate bill-rate par-rates zero-rates interest-rates spot-curve zero-curve
    par-curve swap-curve sofr sonia euribor libor eonia estr fed-funds
""")
_PRICED_THOUGH_YIELD = Terms("high-yield dividend nav fund etf price prices exchange fx futures")
MATURITY = Terms("maturity maturities tenor tenors years months laufzeit")

# The first match wins, so "Prev. Close" is not a close and "Adj Open" is not adjusted.
_MEANINGS = (
    (_OTHER, Meaning.OTHER),
    (_TOTAL_RETURN, Meaning.ADJUSTED),
    (PNL, Meaning.PNL),
    (_RATE, Meaning.RATE),
    (RETURN, Meaning.RETURN),
    (_CHANGE, Meaning.CHANGE),
    (HIGH, Meaning.BAR),
    (LOW, Meaning.BAR),
    (_OTHER_BARS, Meaning.BAR),
    (_UNADJUSTED, Meaning.LAST),
    (_ADJUSTED, Meaning.ADJUSTED),
    (_CLOSE, Meaning.CLOSE),
    (_LAST, Meaning.LAST),
    (_PRICE, Meaning.PRICE),
    (LOSS, Meaning.LOSS),
    (DATE, Meaning.DATE),
    (_TIME, Meaning.DATE),
    (ASSET, Meaning.ASSET),
)


@lru_cache(maxsize=_HEADERS_KEPT)
def meaning_of(header: str) -> Meaning:
    """Return what a header says about its column."""
    if qualified := TICKER_DOT_FIELD.fullmatch(header):
        return meaning_of(qualified["field"])
    if _LISTED_TICKER.fullmatch(header):
        return Meaning.UNKNOWN
    if _OTHER_ALONE.match(header):
        return Meaning.OTHER
    if _VALUE.match(header):
        return Meaning.VALUE
    found = words(header)
    if "net" in found and _LAST.within(header):  # net asset value
        return Meaning.LAST
    if RATIO.within(header):  # though High Beta and Low Volatility are the names of indices
        return Meaning.UNKNOWN if HIGH.within(header) or LOW.within(header) else Meaning.OTHER
    meaning = next((own for terms, own in _MEANINGS if terms.within(header)), Meaning.UNKNOWN)
    if meaning in (Meaning.BAR, Meaning.CHANGE) and TICKER.search(header) and not header.isupper():
        field = meaning_of(TICKER.sub("", header))
        meaning = field if field in (Meaning.ADJUSTED, Meaning.CLOSE) else meaning  # LOW Close
    if meaning is Meaning.DATE and names_a_tenor(header):
        return Meaning.UNKNOWN
    return Meaning.CHANGE if meaning is Meaning.UNKNOWN and "+/-" in header else meaning


def names_field_alone(header: str) -> bool:
    """Tell whether a header is a field's name and nothing more, unlike "Close Brothers"."""
    return any(terms.match(header) for terms, _ in _MEANINGS)


def is_headed_as_identifier(header: str) -> bool:
    """Tell whether a header numbers or counts something, as "Trade ID" and "No. of claims" do."""
    found = words(header)
    ends = [word for word in (*found[:1], *found[-1:]) if word not in ("index", "year", "n")]
    return "#" in header or (len(found) > 1 and any(map(IDENTIFIER.match, ends)))


def names_a_tenor(header: str) -> bool:
    """Tell whether a header names a maturity, as those of yields do."""
    return bool(_TENOR.search(_SECURITY_CODE.sub("", header)))


def names_a_rate(header: str) -> bool:
    """Tell whether a header names a rate that it does not say is one of exchange."""
    return _RATE_ALONE.within(header) and not _PRICED_THOUGH_YIELD.within(header)


def names_a_yield(text: str) -> bool:
    """Tell whether a header, a title or a file's name is about yields, unlike "High Yield ETF"."""
    says_yield = (
        _RATE.within(text) or _MONEY_RATE.within(text)
    ) and not _PRICED_THOUGH_YIELD.within(text)
    return says_yield or bool(_GLUED_TENOR.search(_SECURITY_CODE.sub("", text)))


IMPLIED = Terms("iv ivol implied impl-vol imp-vol impvol implizite")
VOLATILITY = Terms("vol vols volatility volatilities volatilitat volatilite sigma atm")
MONTHS = Terms("m mo mos mth month months monat monate mois")
_YEARS_IN = (
    (Terms("y yr yrs year years j jahr jahre a an ans"), 1.0),
    (MONTHS, 1 / 12),
    (Terms("w wk week weeks"), 7 / 365),
    (Terms("d day days"), 1 / 365),
)
_OVERNIGHT = Terms("on o-n overnight")
# The Fed's codes put the unit first: DGS10 on FRED, RIFLGFCM03 in the H.15, SVENPY05.
_FED_TENOR = re.compile(r"(?:^DGS(?=\d+$)|RIFLGFC(?P<unit>[YM])|^SVENPY)(?P<count>\d+)")


def tenor_of(header: str) -> float | None:
    """Return the years to the one maturity that a header names: "3 Mo", "USD_10Y" or "DGS2"."""
    if code := _FED_TENOR.search(header):
        header = code["count"] + (code["unit"] or "Y")
    counts = re.findall(r"(\d+(?:[.,]\d+)?)[ _-]?([A-Za-z]+)", header)
    found = [
        round(float(count.replace(",", ".")) * years, 9)
        for count, unit in counts
        for terms, years in _YEARS_IN
        if terms.match(unit)
    ]
    return found[0] if len(found) == 1 else 1 / 365 if _OVERNIGHT.match(header) else None


# Those in use, and those that the ECB's history still lists.
_CURRENCY_CODES = """
    AED ALL ARS AUD BAM BDT BGN BHD BRL CAD CHF CLP CNH CNY COP CRC CYP CZK DKK DOP DZD EEK EGP EUR
    GBP GEL GHS HKD HRK HUF IDR ILS INR ISK JMD JOD JPY KES KRW KWD KZT LKR LTL LVL MAD MKD MTL MUR
    MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR ROL RON RSD RUB SAR SEK SGD SIT SKK THB TND TRL TRY
    TWD UAH USD UYU VES VND XAF XAG XAU XOF ZAR
"""
CURRENCY_CODES = frozenset(_CURRENCY_CODES.split())
_FED_COUNTRIES = """
    AL=AUD BZ=BRL CA=CAD CH=CNY DN=DKK EU=EUR HK=HKD IN=INR JA=JPY JP=JPY KO=KRW MA=MYR MX=MXN
    NO=NOK NZ=NZD SD=SEK SF=ZAR SI=SGD SL=LKR SZ=CHF TA=TWD TH=THB UK=GBP US=USD VZ=VES
"""
_CURRENCY_OF = dict(pair.split("=") for pair in _FED_COUNTRIES.split())
# A rate is the price of one unit of its base, in the quote currency. The one not named is USD.
_PAIRS = (
    r"RXI\$US_N\.[A-Z]\.(?P<base>\w+)$",  # the Fed's H.10, which quotes in both directions
    r"RXI_N\.[A-Z]\.(?P<quote>\w+)$",
    r"\bDEX(?P<quote>\w\w)(?P<base>\w\w)\b",  # FRED
    r"\b[A-Z]\.(?P<quote>\w{3})\.(?P<base>\w{3})\.SP00",  # the ECB's data portal
    r"^(?P<quote>\w{3})=X\b",  # Yahoo
    r"(?<![A-Z])(?P<quote>[A-Z]{3})[ _-]PER[ _-](?P<base>[A-Z]{3})",
    r"(?<![A-Z])(?=(?P<base>[A-Z]{3})[ /_.-]?(?P<quote>[A-Z]{3})(?![A-Z]))",
)


def currency_pair(header: str) -> str | None:
    """Return the pair that a header names, such as EURUSD for the dollars that a euro costs."""
    for found in (found for form in _PAIRS for found in re.finditer(form, header.upper())):
        named = (found.groupdict().get(side, "USD") for side in ("base", "quote"))
        base, quote = (_CURRENCY_OF.get(code, code) for code in named)
        if base != quote and {base, quote} <= CURRENCY_CODES:
            return base + quote
    return None


_MISSING_WORDS = r"""
    na n/a n.a. n.a n/d n.d. nd nan nat null none nil missing <na> \n . .. ... - -- --- – — − ?
    n.v. k.a. s/d n.c. nc b.d. н/д 无 暂无 holiday closed
"""
_MISSING_PHRASES = ("", "no data", "not available", "bank holiday", "market closed")
_MISSING = {*_MISSING_WORDS.split(), *_MISSING_PHRASES}


def is_missing_word(text: str) -> bool:
    """Tell whether a cell says that there is no value. Spreadsheet errors (#N/A) say so too."""
    if text.casefold() in _MISSING or text.strip("$€£¥% ") in ("-", "–", "—"):
        return True
    return bool(re.match(r"#(N/A|NV|N/D|N/B|Н/Д|#+$|[^\s#]+[!?]$)|\$\$ER:", text, re.I))


_MONTH_NAMES = """
    january januar janner janvier enero janeiro gennaio januari styczen stycznia ocak января
    february februar fevrier febrero fevereiro febbraio februari luty lutego subat февраля
    march marz maerz mrz mars marzo marco maart mrt maret marzec marca mart marts марта
    april avril abril aprile kwiecien kwietnia nisan апреля
    may mai mayo maio maggio mei maj maja mayis май мая
    june juni juin junio junho giugno czerwiec czerwca haziran июня
    july juli juillet julio julho luglio lipiec lipca temmuz июля
    august aout agosto augustus augusti agustus sierpien sierpnia agustos августа
    september septembre septiembre setembro settembre wrzesien wrzesnia eylul сентября
    october oktober octobre octubre outubro ottobre pazdziernik pazdziernika ekim октября
    november novembre noviembre novembro listopad listopada kasim ноября
    december dezember decembre diciembre dezembro dicembre desember grudzien grudnia aralik декабря
"""
_MONTHS = [words(line) for line in _MONTH_NAMES.strip().splitlines()]


@lru_cache(maxsize=1024)
def month_of(word: str) -> int | None:
    """Return the month that a name or its abbreviation stands for."""
    start = "".join(words(word)).removesuffix("ь")
    months = [i for i, names in enumerate(_MONTHS, 1) if any(n.startswith(start) for n in names)]
    return months[0] if len(start) >= 3 and len(months) == 1 else None


def tidy_name(text: str) -> str:
    """Give one spelling to names that look the same: they differ in spaces or Unicode form."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())


def folded_name(text: str) -> str:
    """Return a name as it is compared with others, whatever its case."""
    return tidy_name(text).casefold()
