"""Match positions to columns of prices, by any of their identifiers."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import pandas as pd

from riskfixk._messages import advice
from riskfixk._text import counted, listed, quoted
from riskfixk._vocabulary import folded_name, words
from riskfixk.errors import RiskfixkError
from riskfixk.files.holdings.rows import Row
from riskfixk.files.holdings.vocabulary import MARKET_OF, major
from riskfixk.files.options import Remarks


def is_isin(cell: object) -> bool:
    """Tell whether a cell has the form of an ISIN."""
    return bool(re.fullmatch(r"[A-Z]{2}[A-Z\d]{9}\d", str(cell)))


class Assets:
    """The names of the columns of prices, and the user's own mapping to them."""

    def __init__(self, names: Iterable[object], mapping: Mapping[str, str] | None, prices: Any):
        self._prices = prices
        self.exact = set(map(str, names))
        self.mapping = {folded_name(str(key)): str(name) for key, name in (mapping or {}).items()}

    @cached_property
    def quotes(self) -> dict[str, float]:
        """The latest price in each column that has prices, and not returns."""
        prices = pd.DataFrame(self._prices).select_dtypes("number")
        latest = prices.ffill().tail(1).loc[:, ~(prices < 0).any()]
        return {str(name): price for name, cells in latest.items() for price in cells}

    @cached_property
    def _folded(self) -> set[str]:
        return set(map(folded_name, self.exact))

    @cached_property
    def _by_root(self) -> dict[str, list[tuple[str, str]]]:
        by_root: dict[str, list[tuple[str, str]]] = {}
        for name in self.exact:
            root, market = _root_and_market(name)
            by_root.setdefault(root, []).append((market, name))
        return by_root

    def mapped(self, text: str) -> str:
        """Return the column that the user gave for an identifier, or ""."""
        return self.mapping.get(folded_name(text), "")

    def spelled(self, text: str) -> str:
        """Return the text if a column has that name, in any letter case. The book settles which."""
        return text if text in self.exact or folded_name(text) in self._folded else ""

    def alike(self, text: str) -> str:
        """Return the one column that differs only by a market, punctuation or leading zeros."""
        root, market = _root_and_market(text)
        rivals = self._by_root.get(root, []) if root else []
        found = [name for other, name in rivals if other == market]
        found = found or [name for other, name in rivals if not (other and market)]
        return found[0] if len(found) == 1 else ""

    def find(self, *identifiers: str) -> str:
        """Return the column for the first identifier that has one, or ""."""
        ways = (self.mapped, self.spelled, self.alike)
        return next((name for way in ways for text in identifiers if (name := way(text))), "")


@lru_cache(maxsize=65536)
@lru_cache(maxsize=65536)
def _root_and_market(text: str) -> tuple[str, str]:
    """Split "BRK/B US Equity" into brkb and us. An American ISIN gives its CUSIP."""
    if is_isin(text) and text[:2] in ("US", "CA"):
        return text[2:-1].casefold().lstrip("0"), ""
    parts = re.split(r"[ .:/_-]+", re.sub(r" (equity|index|comdty)$", "", folded_name(text)))
    market = ""
    if len(parts) > 1 and parts[-1] in MARKET_OF:
        market = MARKET_OF[parts.pop()]
    elif ":" in text and parts[0] in MARKET_OF:
        market = MARKET_OF[parts.pop(0)]
    is_number = len(parts) > 1 and "".join(parts).isdecimal()  # 72.03 is no way to write 7203
    return "" if is_number else "".join(parts).lstrip("0"), market


def name_after_prices(rows: list[Row], assets: Assets, remarks: Remarks) -> None:
    """Give each position the name of its prices. Two companies never get the same."""
    pairs = {row.asset: row.match for row in rows if row.match not in ("", row.asset)}
    if pairs:
        shown = listed((f"{quoted(name)} to {quoted(match)}" for name, match in pairs.items()), 3)
        remarks.notes.append(f"Matched {counted(len(pairs), 'name')} to prices: {shown}.")
    # Names and codes change over the years, so only the rows of one date are compared.
    by_name: dict[tuple[str, object], list[Row]] = {}
    for row in rows:
        is_told = any(assets.mapped(text) for text in row.ids if text != row.asset)
        row.asset = row.match or row.asset
        if row.asset and row.type in ("share", "bond") and not is_told:
            by_name.setdefault((row.asset, row.date), []).append(row)
    for (ticker, _), alike in by_name.items():
        if len(alike) < 2 or not _are_several_companies(alike):
            continue
        companies = [" ".join(filter(None, (*r.ids, r.currency))) for r in alike]
        if alike[0].match:
            currencies = sorted({row.currency for row in rows} - {""})
            held = f"The currencies held are {listed(currencies)}. " * (len(currencies) > 1)
            example = alike[-1].code or alike[-1].name or alike[-1].ids[0]
            raise RiskfixkError(
                f"{quoted(ticker)} stands for different securities, which cannot share its prices: "
                f"{listed(map(quoted, dict.fromkeys(companies)))}. {held}Give each its own "
                "ticker, or its own column of prices by name or ISIN, as in "
                + advice(f'mapping={{"{example}": "COLUMN"}}', f'--map "{example}=COLUMN"')
                + "."
            )
        for row, company in zip(alike, companies, strict=True):
            row.asset = company


def _are_several_companies(rows: list[Row]) -> bool:
    codes, currencies = {row.code for row in rows} - {""}, {major(row.currency) for row in rows}
    markets = {_root_and_market(row.ids[0])[1] for row in rows}
    if any(len(traits - {""}) > 1 for traits in (codes, currencies, markets)):
        return True
    has_one_price = all(row.price == rows[0].price for row in rows)
    return not codes and not has_one_price and len({words(r.name)[:1] for r in rows if r.name}) > 1
