"""The words of holdings files: headers, kinds of instrument, sides, totals and currencies.

To read a new layout, add its words here. In each table the first match wins.
"""

import re
from functools import lru_cache
from math import nan

from riskfixk._vocabulary import (
    CURRENCY_CODES,
    DATE,
    PERCENT,
    PNL,
    PRICES,
    SYMBOL,
    TOTAL,
    WEIGHT,
    Terms,
    meaning_of,
    words,
)
from riskfixk.files.parsing.cell_types import is_date

QUANTITY = Terms("""
    quantity qty shares units contracts lots par face nominal nominale prnamt stuck stucke stk
    anzahl bestand menge quantite qte cantidad titulos quantita quantidade aantal antal antall
    liczba ilosc количество 数量 股数 株数
""")
FACE = Terms("par face nominal nominale")
CONTRACTS = Terms("contracts lots")
EXPOSURE = Terms("exposure")
MARKET_VALUE = Terms("""
    market-value market-val mkt-val mkt-value mv cur-val current-value ending-value position-value
    closing-value close-value mark-value fair-value net-liq valuation marktwert kurswert
    valorisation valeur-actuelle controvalore marktwaarde marknadsvarde markedsverdi markedsvaerdi
    市值 評価額
""")
VALUE = Terms("value val wert valeur valor valore waarde varde verdi vaerdi wartosc стоимость")
# These may head money or units.
VAGUE = Terms("amount position positions pos holding holdings balance betrag montant importe 金额")
COST = Terms("""
    cost costs basis book paid purchase buying entry invested gain gains loss unrealized unrealised
    realized realised einstand einstandskurs einstandswert kaufkurs kaufwert entwicklung entree
    revient achat plus-value latente carico coste gav 取得 成本
""")
_NOT_HELD = Terms("""
    buy average avg change chg chng variation benchmark index active target previous prev prior
    beginning opening starting outstanding accrued income margin collateral pledged lent available
    intrinsic extrinsic time-value
""")
CURRENT = Terms("current last latest market mkt mark close closing ending total aktueller actuel")
LOCAL = Terms("local locale lokale lokal native trading quote instrument original lcy")
BASE = Terms("base reporting home fund-currency portfolio-currency account-currency fund-ccy")
CURRENCY = Terms("currency ccy crncy curr cur-cd wahrung whg devise divisa moneda valuta 通貨 币种")
MARKET_CURRENCY = Terms("market-currency marktwahrung devise-de-marche marktvaluta")
CODE = Terms("isin cusip sedol wkn valoren figi")  # no two securities share one

_SHARE_OF = Terms("""
    of-net-assets of-assets of-account of-acct of-fund of-funds of-portfolio of-total of-nav to-nav
    percent-of-nav of-market-value of-holdings weightings pct-val
""")
_WHOLE = Terms("nav net-assets assets portfolio fund account total")
_DATE_ROLES = {
    "expiry": Terms("""
        expiry expiration expires exp maturity matures last-trade-date-or falligkeit verfall
        echeance scadenza vencimiento
    """),
    "lot": Terms("""
        lot-id lot-number lot-date tax-lot acquired acquisition purchase-date open-date opened
        trade-date entry-date buy-date holding-period kaufdatum
    """),
}
_NUMBER_ROLES = {
    "fx": Terms("fx-rate fx exchange-rate fx-rate-to-base wechselkurs devisenkurs taux-de-change"),
    "multiplier": Terms("multiplier mult contract-size point-value lot-size kontraktgrosse"),
    "strike": Terms("strike exercise-price forward-rate contract-rate basispreis"),
    "coupon": Terms("coupon cpn kupon cedola cupon"),
    "volatility": Terms("implied-volatility implied-vol impl-vol iv"),
    "not held": Terms("underlying creation-units"),
}
_TEXT_ROLES = {
    "currency": Terms("marktwahrung marktvaluta handelswahrung"),
    "underlying": Terms("underlying underlying-symbol underlier root-symbol basiswert sous-jacent"),
    "right": Terms("put-call call-put put-or-call call-or-put option-type right p-c c-p"),
    "side": Terms("""
        side direction long-short long-or-short short-long l-s buy-sell buy-or-sell b-s sens
        payoff-profile richtung
    """),
    "detail": Terms("data-discriminator level-of-detail row-type record-type"),
    "group": Terms("""
        account acct portfolio client fund-ticker fund-symbol fund-name etf-ticker konto depot
        sector industry country strategy manager exchange
    """),
    "type": Terms("""
        type class category asset-cat sec-type kind typ art anlageklasse gattung wertpapierart
        classe categorie tipo
    """),
    "symbol": Terms("symbool emittententicker ric epic tidm option-code kortnamn"),
    "code": Terms("identifier security-id sec-id instrument-id conid code"),
    "name": Terms("""
        name description security instrument instruments asset product produkt produit holding
        holdings investment company issuer stock slice contract bezeichnung wertpapier titel
        wertpapiername libelle nom titre nombre nome titolo namn navn naam nazwa 名称 銘柄
    """),
}
_WHOLE_HEADERS = {
    "lot": Terms("lot term time comment comments note notes status statut"),
    "frequency": Terms("frequency coupon-frequency payment-frequency"),
    "volatility": Terms("volatility"),
    "dividend": Terms("dividend"),
    "style": Terms("style exercise-style exercise"),
    "against": Terms("against"),
    "underlying_type": Terms("underlying-type"),
    "price": Terms("mark mark-price slotkoers bewertungskurs"),
}
_NOTIONAL = Terms("notional exposure exposition nominalwert notionnel")
_DAY_HELD = Terms("report-date position-date holding-date holdings-date valuation-date stichtag")


@lru_cache(maxsize=4096)
def role_of(header: str, numeric: bool) -> str:
    """Return what a column of numbers, or one of text, holds under this header, or ""."""
    if role := _first(_WHOLE_HEADERS, header, whole=True) or _first(_DATE_ROLES, header):
        return role
    if DATE.match(header) or words(header)[:2] == ("as", "of") or _DAY_HELD.match(header):
        return "date"
    numeric = numeric and not (SYMBOL.within(header) or CODE.within(header))
    if numeric and (role := _first(_NUMBER_ROLES, header) or _amount_role(header)):
        return role
    role = "currency" if CURRENCY.within(header) else _first(_TEXT_ROLES, header)
    if role in ("", "code", "name"):
        return "symbol" if SYMBOL.within(header) else "code" if CODE.within(header) else role
    return role


def _amount_role(header: str) -> str:
    if COST.within(header) or PNL.within(header) or "+/-" in header:
        return "cost"
    if _NOT_HELD.within(header):
        return "not held"
    if WEIGHT.within(header) or _SHARE_OF.within(header) or header.strip() == "%":
        return "weight"
    if in_percent(header) and meaning_of(header) not in PRICES:
        return "weight" if _WHOLE.within(header) else "not held"
    if words(header)[-1:] in (("id",), ("number",), ("no",), ("date",)):
        return ""
    if _NOTIONAL.within(header):
        return "notional"
    if MARKET_VALUE.within(header):
        return "value"
    if meaning_of(re.sub(r"(?i)shares?|per unit|stück", "", header)) in PRICES:
        return "price"
    if QUANTITY.within(header):
        return "quantity"
    return "value" if VALUE.within(header) else "amount" if VAGUE.within(header) else ""


def in_percent(header: str) -> bool:
    """Tell whether a header says that its numbers are percentages."""
    return "%" in header or PERCENT.within(header)


def _first(table: dict[str, Terms], text: str, whole: bool = False) -> str:
    found = (key for key, terms in table.items() if (terms.match if whole else terms.within)(text))
    return next(found, "")


# Headers that only a list of trades has, those that a list of lots has too, and titles.
TRADE_HEADERS = Terms("""
    transaction transactions trans-code txn proceeds net-amount order-id order-type order-no
    trade-id exec executed execution filled pos-effect transaktion buchungstag ausfuhrung
""")
FEE_HEADERS = Terms("commission commissions comm fee fees trade-date settlement-date gebuhren")
_OTHER_TITLES = Terms("""
    trades transactions trade-history orders order-history closed-positions watchlist dividends
    prior-period projected-income transfers umsatze transaktionen
""")
HOLDINGS_TITLES = Terms("open-position open-positions post")
COUNTS = Terms("rows records lines page number-of no-of")
SUMMARY_TITLES = Terms("top largest summary performance allocation")

_KINDS = {
    "cash": Terms("""
        cash money-market mmf stiv sweep deposit deposits core-account liquidity liquiditat
        geldmarkt barmittel liquidites especes liquidita efectivo 現金 现金
    """),
    "swap": Terms("swap swaps swaption swaptions cds irs trs"),
    "option": Terms("option options opt fop optionen opzioni call calls put puts"),
    "future": Terms("future futures fut cfd cfds terminkontrakt"),
    "forward": Terms("forward forwards fwd fx forex currency ndf devisentermingeschaft"),
    "bond": Terms("""
        bond bonds fixed-income treasury treasuries bill bills note notes gilt gilts debt dbt govt
        anleihe anleihen renten obligation obligations obbligazioni obligaties bonos
    """),
    "share": Terms("""
        share shares stock stocks stk equity equities common preferred adr reit warrant warrants
        etf etfs etp etn fund funds fonds crypto commodity commodities aktie aktien action actions
        azioni acciones aandelen
    """),
}
GEARED = Terms("warrant warrants optionsschein optionsscheine")  # shares only by their own prices
_NOT_CASH = Terms("cash-equity cash-equities certificate-of-deposit certificates-of-deposit")
RIGHTS = {"c": "call", "call": "call", "calls": "call", "p": "put", "put": "put", "puts": "put"}
# Names that are cash wherever they stand. The word "cash" is also in the names of companies.
CASH_NAMES = Terms("""
    money-market money-mkt cash-fund cash-balance cash-collateral cash-account sweep
    pending-activity net-other-assets other-assets net-current-assets positions-market-value
    verrechnungskonto kontostand kontoguthaben bankguthaben
""")
# Options on these indices are European. Others with a listed American symbol are American.
INDEX_ROOTS = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"} | {
    root: root for root in ("SPX", "XSP", "NDX", "RUT", "VIX", "DJX", "XEO")
}


@lru_cache(maxsize=4096)
def kind_of(text: str) -> str:
    """Return the kind of instrument that a class or a heading names, or ""."""
    return "" if _NOT_CASH.within(text) else _first(_KINDS, text)


def right_in(text: str) -> str:
    """Return "call" or "put" if a class such as "Put Options" names one of them, or ""."""
    found = {RIGHTS[word] for word in words(text) if word in RIGHTS and len(word) > 1}
    return found.pop() if len(found) == 1 else ""


_SIDES = {
    1: Terms("long l buy b bought bot buy-long long-position lang kauf achat acquisto compra"),
    -1: Terms("""
        short s sh ss sell sold sld sell-short short-sell short-sale sold-short short-position
        written kurz verkauf vente vendita venta
    """),
    0: Terms("flat closed"),
}
ACTION = Terms("action activity operation type")  # headers over buy and sell
BUY_OR_SELL = Terms("buy sell bought sold bot sld kauf verkauf achat vente")
# Under these, "long" and "short" are lengths of time, and "buy" and "sell" are opinions.
NO_SIDES = Terms("term period duration maturity horizon tenor bucket rating recommendation view")


@lru_cache(maxsize=4096)
def side_of(text: str) -> float:
    """Return 1 for long, -1 for short, 0 for flat, and NaN for any other word."""
    signs, text = {"+": 1, "1": 1, "+1": 1, "-1": -1}, re.sub(r"(?i) to open$", "", text)
    return signs.get(text) or next((k for k, terms in _SIDES.items() if terms.match(text)), nan)


def heads_other_rows(heading: str) -> bool:
    """Recognize the heading of trades, orders and the like, unlike a sentence about them."""
    return len(words(heading)) <= 4 and _OTHER_TITLES.within(heading)


def heads_shorts(heading: str) -> bool:
    """Recognize "Short positions" and "Options written", unlike "Short-term investments"."""
    rest = [word for word in words(heading) if word not in ("short", "shorts", "sold", "written")]
    return len(rest) < len(words(heading)) and "long" not in rest and all(map(is_label, rest))


SUMS = Terms("""
    total totals subtotal subtotals sum summe gesamt zwischensumme gesamtwert depotwert somme totale
    totaal totalt suma razem net-assets net-asset-value nav portfolio-value account-value
    all-accounts итого 合计 总计 合計 小計 합계
""")
NAMES_A_SECURITY = Terms("return etf index trust inc corp plc ltd sa se ag nv energies system")
_FILLERS = Terms("""
    grand sub overall all of for in and n the other account accounts portfolio position positions
    holdings investments investment securities net gross asset assets market value long short fund
    equivalents balance balances mutual money fixed income core open general us index on
""")


@lru_cache(maxsize=4096)
def is_label(text: str) -> bool:
    """Tell whether a text has only the words of totals and headings, unlike "Total Return"."""
    return bool(words(text)) and all(
        word.isdecimal()
        or word.upper() in CURRENCIES
        or kind_of(word)
        or any(terms.match(word) for terms in (_FILLERS, SUMS, TOTAL))
        for word in words(text)
    )


_MAJOR = "USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK HKD SGD CNY CNH"
MAJOR_CURRENCIES = frozenset(_MAJOR.split())  # the other codes are more often tickers
PENCE = ("GBp", "GBX")
CURRENCIES = frozenset([*CURRENCY_CODES - {"ALL", "XAG", "XAU"}, *PENCE])
CURRENCY_NAMES = {
    "USD": Terms("us-dollar us-dollars"),
    "EUR": Terms("euro euros"),
    "GBP": Terms("pound-sterling british-pound sterling"),
    "JPY": Terms("japanese-yen"),
    "CHF": Terms("swiss-franc"),
    "CAD": Terms("canadian-dollar"),
    "AUD": Terms("australian-dollar"),
    "HKD": Terms("hong-kong-dollar"),
}
# The currencies that each sign may stand for, the usual one first.
SIGNS = {
    "US$": "USD", "CA$": "CAD", "C$": "CAD", "AU$": "AUD", "A$": "AUD", "NZ$": "NZD", "HK$": "HKD",
    "S$": "SGD", "R$": "BRL", "NT$": "TWD", "MX$": "MXN", "$": "USD CAD AUD NZD HKD SGD MXN TWD",
    "€": "EUR", "£": "GBP", "¥": "JPY CNY CNH", "円": "JPY", "元": "CNY", "₹": "INR", "₩": "KRW",
    "₽": "RUB", "₺": "TRY", "₪": "ILS", "฿": "THB", "zł": "PLN", "Kč": "CZK", "kr": "SEK NOK DKK",
    "pence": "GBp", "Pence": "GBp", "p": "GBp",
}  # fmt: skip
_MARKS = "|".join(map(re.escape, [*SIGNS, *sorted(CURRENCIES)]))
CURRENCY_MARK = re.compile(rf"(?<![A-Za-z&/])(?:{_MARKS})(?![A-Za-z&/])")
_SCALES = {
    1e6: re.compile(r"(?i)\b(millions?|mn|mm|mio|mln)\b|[($€£ ]m\)|[$€£]m\b"),
    1e3: re.compile(r"(?i)thousands?|\b(tsd|teur|keur|kusd)\b|(?<![\d.,])(1,?)?000s?\b|[($€£]k\b"),
}


@lru_cache(maxsize=4096)
def currency_in(*names: str) -> str:
    """Return the currency that a row of cash is named after, or ""."""
    codes = re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", " ".join(names))
    spelled = (code for code, terms in CURRENCY_NAMES.items() if any(map(terms.within, names)))
    return next((code for code in codes if code in CURRENCIES), "") or next(spelled, "")


def names_a_lot(name: str) -> bool:
    """Tell whether a row's name is none of its own: it is blank, a date, or such as "Lot 2"."""
    return not name or words(name)[:1] == ("lot",) or (not name.isdecimal() and is_date(name))


def mark_in(text: str) -> str:
    """Return the code or sign of a currency in a header or a cell, or ""."""
    return found[0] if (found := CURRENCY_MARK.search(text)) else ""


def unit_in(header: str) -> str:
    """Return the currency that an amount's header names: a mark, "local", "base" or ""."""
    code = min(MAJOR_CURRENCIES.intersection(map(str.upper, words(header))), default="")
    return mark_in(header) or code or _first({"local": LOCAL, "base": BASE}, header)


def major(currency: str) -> str:
    """Return pounds for pence, and any other currency as it is."""
    return "GBP" if currency in PENCE else currency


def scale_in(text: str) -> float | None:
    """Return the unit that a header such as "Value ($000)" states."""
    return next((scale for scale, sign in _SCALES.items() if sign.search(text)), None)


# Between the commas is one market, as Bloomberg, Yahoo, Reuters and ISO 10383 write it.
_MARKETS = """
    us uw un uq ua up oq n o xnas xnys arcx xase bats nasdaq nyse amex, ln l xlon lse lon,
    gy gr de xetr xetra etr, fp pa xpar epa, na as xams ams, sw se vx xswx, im mi xmil, sm mc xmad,
    ss st xsto, jt jp t xtks tyo, hk xhkg, cn ct to xtse tsx, au at ax xasx asx, in ns xnse nse
"""
MARKET_OF = {code: codes.split()[0] for codes in _MARKETS.split(",") for code in codes.split()}
