"""Read the columns of one table into the fields of `Row`, a column at a time."""

from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskfixk._text import quoted
from riskfixk._vocabulary import words
from riskfixk.errors import RiskfixkError
from riskfixk.files.holdings import vocabulary as say
from riskfixk.files.holdings.cells import Texts, dates_of, holds_numbers, texts
from riskfixk.files.holdings.columns import Layout, name_it
from riskfixk.files.holdings.names import is_isin
from riskfixk.files.holdings.rows import AMOUNTS, COLUMNS, TERMS, Row, frame_of
from riskfixk.files.holdings.tables import NAME_ROLES
from riskfixk.files.parsing.find_dates import holds_dates
from riskfixk.files.parsing.named_columns import Column, choices
from riskfixk.instruments import INSTRUMENTS

_TEXTS = ("underlying", "underlying_type", "style", "against", "right", "detail", "lot")
_LEAST_IN_PERCENT = {"coupon": 0.2, "dividend": 0.2, "volatility": 5}  # no decimal is as large
_MANY_ROWS = 5000
_SHORTEST_CODE = 6  # a column of codes may hold tickers too, or letters for footnotes


class Fields:
    """An array for each field that a table has."""

    def __init__(self, layout: Layout, labels: list[Any]) -> None:
        self.layout, self.labels, self.remarks = layout, labels, layout.table.remarks
        self.arrays: dict[str, NDArray[Any]] = {}
        self.kept: dict[str, NDArray[Any]] = {}
        self.typed: dict[str, Texts] = {}
        if dates := layout.date_column():
            layout.used["date"] = dates
        self._read_names()
        self._read_terms()
        self._read_amounts()
        self._read_currencies()
        self._read_sides()
        self._read_dates()
        self._keep_the_rest()

    def plain_frame(self) -> pd.DataFrame | None:
        """Return a long history of shares at once, if no row needs a look of its own."""
        arrays, layout = self.arrays, self.layout
        amounts = layout.used.keys() - {"asset", "date"}
        if len(self.labels) < _MANY_ROWS or "date" not in arrays or layout.headed("type"):
            return None
        if amounts == {"quantity", "price", "value"}:
            if not np.allclose(arrays["quantity"] * arrays["price"], arrays["value"], 0.01):
                return None
        elif amounts - {"price"} not in ({"value"}, {"quantity"}):
            return None
        plain = {"asset", "ids", "match", "quote", "name", "date", *amounts}
        rest = [*(arrays[name] for name in arrays.keys() - plain), *self.typed.values()]
        found = {name: arrays[name] for name in COLUMNS if name in plain}
        frame = frame_of(found | {"asset": arrays["match"]} | self.kept, self.labels)
        is_plain = all(arrays["match"]) and not any(map(any, rest))
        is_plain = is_plain and repeats_by_date(arrays["match"], arrays["date"]) > 0.5
        return frame if is_plain and not frame.duplicated(["asset", "date"]).any() else None

    def rows(self, headings: list[str]) -> list[Row]:
        """Return the fields row by row."""
        rows = [Row(label=label) for label in self.labels]
        for name, cells in (self.arrays | {"heading": np.array(headings, object)}).items():
            values = cells.astype("M8[us]") if cells.dtype.kind == "M" else cells
            for row, value in zip(rows, values.tolist(), strict=False):
                setattr(row, name, value)
        for i, row in enumerate(rows):
            row.kept = {name: cells[i] for name, cells in self.kept.items()}
            row.typed = {name: cells[i] for name, cells in self.typed.items() if cells[i]}
            row.detail = row.detail.casefold()
        return rows

    def _add(self, name: str, *found: Texts) -> None:
        """Give a field each row's first text that is not empty."""
        for cells in found:
            before = self.arrays.get(name, cells)
            self.arrays[name] = np.where(before != "", before, cells)

    def _read_names(self) -> None:
        layout, request = self.layout, self.layout.request
        key = layout.used["asset"] = layout.asset_column()
        names = [_each(_as_name, texts(key, as_written=True))]
        for column in dict.fromkeys([key, *layout.headed(*NAME_ROLES)]):
            cells, role = texts(column), layout.roles[column]
            codes = _each(lambda text: text if len(text) >= _SHORTEST_CODE else "", cells)
            if say.CODE.within(column.name) or column.share(is_isin) > 0.5:
                self._add("code", codes)
            if column is not key:
                names.append(codes if role == "code" else cells)
                self._add("name", *([cells] if role == "name" else []))
        layout.roles[key] = "asset"
        self._add("asset", *names)
        self.arrays["ids"] = _each(lambda *ids: ids, *names)
        if "code" in self.arrays and "asset" not in request.columns:  # it is the surest match
            names.insert(0, self.arrays["code"])
        self.arrays["match"] = _each(request.assets.find, *names)
        self.arrays["quote"] = np.array(
            [request.assets.quotes.get(n) for n in self.arrays["match"]], float
        )

    def _read_terms(self) -> None:
        layout = self.layout
        for role in _TEXTS:
            self._add(role, *map(texts, reversed(layout.headed(role))))
        for role in (*TERMS, "fx"):
            for column in filter(holds_numbers, layout.headed(role)[:1]):
                read, layout.used[role] = layout.amounts(column, role), column
                self.arrays[role], self.typed[role] = read.values, read.typed
                least = (
                    None if read.percent or layout.is_ours(role) else _LEAST_IN_PERCENT.get(role)
                )
                if least and (say.in_percent(column.name) or (read.values >= least).any()):
                    self.arrays[role] = read.values / 100

    def _read_amounts(self) -> None:
        layout, quotes = self.layout, self.arrays["quote"]
        chosen = layout.amount_columns(quotes, self.arrays.get("multiplier", np.ones(len(quotes))))
        by_words = {words(column.name): column for column in layout.roles}
        layout.used |= chosen
        for role, column in chosen.items():
            read = layout.amounts(column, role)
            values, self.typed[role] = read.values, read.typed
            opposite = tuple("short" if word == "long" else word for word in words(column.name))
            if "long" in words(column.name) and opposite in by_words:
                shorts = layout.used[f"short {role}"] = by_words[opposite]
                both = np.array([values, -np.abs(layout.amounts(shorts, role).values)])
                values = np.where(np.isnan(both).all(axis=0), np.nan, np.nansum(both, axis=0))
            if role not in ("price", "weight") and (scale := say.scale_in(column.name)):
                said = self.remarks.notes if "quantity" in chosen else self.remarks.warnings
                said.append(f"{quoted(column.title)} was multiplied by {scale:,.0f}.")
                values = values * scale
            self.arrays[role] = values
        is_board_lot = "lot" in words(layout.header("multiplier"))
        if is_board_lot and not say.CONTRACTS.within(layout.header("quantity")):
            del self.arrays["multiplier"]
        for rival in [c for c in layout.headed("value") if c not in layout.used.values()][:1]:
            with suppress(RiskfixkError):
                self.arrays["other_value"] = layout.amounts(rival, "value").values
                layout.used["other_value"] = rival

    def _read_currencies(self) -> None:
        """Note what the file says of each amount's currency, and of the position's own."""
        layout = self.layout
        columns = layout.headed("value_currency") + layout.headed("currency")
        said = {column: _each(_as_currency, texts(column)) for column in columns}
        unmarked, taken = "local" if layout.is_ours("value_currency") else "", set()
        for role in layout.used.keys() & {"value", "notional", "price"}:
            amount = layout.used[role]
            beside = [column for column in columns if self._belongs_to(column, amount, role)]
            taken |= {column.name for column in beside}
            in_header = np.full(len(self.labels), say.unit_in(amount.name) or unmarked, object)
            self._add(
                f"{role}_in",
                *map(said.__getitem__, beside),
                layout.amounts(amount, role).marks,
                in_header,
            )
        for column in layout.headed("currency"):
            name = column.name
            if not (name in taken or say.COST.within(name) or say.BASE.within(name)):
                is_own = say.MARKET_CURRENCY.within(name) or say.LOCAL.within(name)
                self._add("own_currency" if is_own else "currency", said[column])

    def _belongs_to(self, currencies: Column, amount: Column, role: str) -> bool:
        """Recognize "Price Currency", and a "Currency" that is repeated beside each amount."""
        if self.layout.roles[currencies] == "value_currency":
            return role != "price"
        rest = " ".join(word for word in words(currencies.name) if not say.CURRENCY.match(word))
        if its_role := say.role_of(rest, True):
            is_about_it = its_role == role and say.CURRENCY.within(currencies.name)
            return is_about_it or currencies.name == amount.name
        is_repeated = sum(column.name == currencies.name for column in self.layout.roles) > 1
        return currencies.position == amount.position + 1 and (is_repeated or not currencies.name)

    def _read_sides(self) -> None:
        layout = self.layout
        is_signed = any((self.arrays[name] < 0).any() for name in AMOUNTS if name in self.arrays)
        for column in layout.headed("side", "", "group", "name", "type"):
            if column in layout.used.values() or say.NO_SIDES.within(column.name):
                continue
            role, cells = layout.roles[column], list(map(str, column.sample))
            sides = [say.side_of(text) for text in cells if len(text) > 2 or role == "type"]
            has_sides = 2 * sum(side in (1, -1) for side in sides) > len(cells)
            if role == "side" or (has_sides and (role == "type" or say.ACTION.match(column.name))):
                self._add("side", texts(column))
                layout.used["side"] = column
            elif -1 in sides and not is_signed and "side" not in layout.request.columns:
                self.remarks.warnings.append(
                    f"{quoted(column.title)} may call some positions short, but was not read as "
                    "their side. If it is, set " + name_it("side", column.title) + "."
                )

    def _read_dates(self) -> None:
        layout, arrays = self.layout, self.arrays
        if "date" not in layout.used and "date" not in layout.request.columns:
            for column in filter(holds_dates, layout.headed("")):  # or its days would be added up
                if repeats_by_date(arrays["asset"], texts(column)) > 0.8:
                    layout.used["date"] = column
        for column in [c for c in layout.headed("expiry") if c.name == "expiry" or holds_dates(c)]:
            layout.used.setdefault("expiry", column)
        marks = set().union(*(arrays.get(name, ()) for name in ("currency", "value_in"))) - {""}
        for role in sorted(layout.used.keys() & {"date", "expiry"}):
            column = layout.used[role]
            try:
                arrays[role] = dates_of(layout.table, column)
            except RiskfixkError as error:
                is_one_day = len(set(column.sample)) == 1 and holds_dates(column)
                if (role == "date" and not is_one_day) or not layout.request.by_custom:
                    raise
                if marks and marks <= {"$", "USD"} and holds_dates(column):  # month first, then
                    arrays[role] = dates_of(layout.table, column, "mdy")
                else:  # the book refuses a row that needs its expiry
                    self.remarks.warnings.append(f"The {role} was left out. " + error.message)

    def _keep_the_rest(self) -> None:
        """Keep the other columns of text, which may be groups, and say which numbers are left."""
        layout, unread = self.layout, []
        for column, role in layout.roles.items():
            is_used = column in layout.used.values() and column is not layout.used.get("side")
            if column.name == "type" and not set(INSTRUMENTS).issuperset(map(str, column.sample)):
                self.kept["Type"] = texts(column)  # the user's own words may still be groups
            if is_used or not column.name or (column.name in COLUMNS and role not in ("", "style")):
                continue
            if role == "term":
                is_number = holds_numbers(column)
                self.kept[column.name] = (
                    layout.amounts(column, role).values if is_number else texts(column)
                )
            elif holds_numbers(column):
                unread += [] if role in (*NAME_ROLES, "date") else [column]
            elif not (holds_dates(column) or role == "detail" or say.CURRENCY.match(column.name)):
                self.kept[column.name] = texts(column, as_written=True)
        shown = {r: c for r, c in layout.used.items() if r in ("asset", *AMOUNTS, "price")}
        if all(column.name for column in shown.values()):
            pairs = ", ".join(f"{role} = {quoted(c.title)}" for role, c in shown.items())
            left = f" Not read: {choices(unread, 6)}." if unread else ""
            self.remarks.notes.append(f"Columns: {pairs}.{left}")


def _each(function: Any, *columns: Texts) -> NDArray[Any]:
    """Apply a function to each row's cells, once for rows that are alike."""
    return np.fromiter(map(cache(function), *columns), object, len(columns[0]))


def _as_name(text: str) -> str:
    return text.removesuffix(":") if text.strip("-–— ") and text.upper() != "N/A" else ""


def _as_currency(text: str) -> str:
    """Return the code for "usd", "US Dollar" or "€". Any other text is for the book to refuse."""
    found = say.currency_in(text.upper()) or say.SIGNS.get(text, "").partition(" ")[0]
    return found if found and text != "GBp" else text


def repeats_by_date(assets: Any, dates: Any) -> float:
    """Return the share of a date's assets that the next date lists too: near 1 for holdings."""
    days, distinct = pd.factorize(dates, sort=True, use_na_sentinel=False)
    pairs = np.unique(pd.factorize(assets)[0] * len(distinct) + days)
    if len(distinct) < 2 or len(pairs) < 2 * len(distinct):  # one asset a day shows nothing
        return 0
    return float(np.isin(pairs[pairs % len(distinct) < len(distinct) - 1] + 1, pairs).mean())
