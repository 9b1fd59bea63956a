"""Give each column of a holdings table its role: by its header, its cells and the arithmetic."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from riskfixk._messages import Message, advice
from riskfixk._text import listed, quoted
from riskfixk._types import Floats
from riskfixk._vocabulary import DATE, RATIO, TICKER, words
from riskfixk.errors import RiskfixkError
from riskfixk.files.holdings import vocabulary as say
from riskfixk.files.holdings.cells import Amounts, amounts_of, holds_numbers, is_amount
from riskfixk.files.holdings.names import Assets, is_isin
from riskfixk.files.holdings.rows import AMOUNTS, COLUMNS, terms
from riskfixk.files.holdings.tables import NAME_ROLES
from riskfixk.files.parsing.cell_types import as_text
from riskfixk.files.parsing.find_dates import find_date_column, holds_dates
from riskfixk.files.parsing.named_columns import Column, RawTable, choices

ROLES = (*COLUMNS, "side", "right", "name")  # those that a user can name
_NAMES_NOTHING = ("underlying", "currency", "type", "side", "right", "detail", "lot")
_MOST_RIVALS = 6
_ROWS_JUDGED = 1000


@dataclass(frozen=True)
class Request:
    """What the caller knows about the holdings. `load_holdings` describes each field."""

    assets: Assets
    amounts: str | None
    columns: Mapping[str, str | int | None]
    currency: str | None
    changes: bool
    by_custom: bool


def name_it(role: str, header: str = "HEADER") -> Message:
    """Return the option that names a column outright."""
    return advice(f'columns={{"{role}": "{header}"}}', f'--positions-column "{role}={header}"')


class Layout:
    """The role that each column of a table may have, and the one that is ``used`` for each."""

    def __init__(self, table: RawTable, request: Request) -> None:
        self.table, self.request = _with_amounts_under_their_headers(table), request
        self.roles = {column: _role(column) for column in self.table.columns}
        self.used: dict[str, Column] = {}
        self._read: dict[Column, Amounts] = {}
        for role, header in request.columns.items():
            if role not in ROLES:
                raise RiskfixkError(f"{quoted(role)} is none of the columns {listed(ROLES, 30)}.")
            self.roles |= dict.fromkeys(self.headed(role), "ignored")
            if header not in (None, ""):
                if len(found := self.table.matching(str(header))) != 1:
                    raise RiskfixkError(
                        f"No one column is headed {quoted(header)}. For the {role}, choose a "
                        f"header, or a position from 0, among {choices(self.table.columns)}."
                    )
                self.roles[found[0]] = role

    def is_ours(self, role: str) -> bool:
        """Tell whether the assets and this role stand under our own headers."""
        names = {column.name for column, its in self.roles.items() if its != "ignored"}
        return {"asset", role} <= names

    def headed(self, *roles: str) -> list[Column]:
        """Return the columns that may have these roles. Our own header leaves no rival."""
        found = [column for role in roles for column, its in self.roles.items() if its == role]
        own = [c for c in found if c.name == self.roles[c]]
        return own if own and len(roles) == 1 and self.is_ours(roles[0]) else found

    def header(self, role: str) -> str:
        """Return the header of the column that is used for a role, or ""."""
        return self.used[role].title if role in self.used else ""

    def amounts(self, column: Column, role: str) -> Amounts:
        """Return a column's numbers, which are read once."""
        if column not in self._read:
            self._read[column] = amounts_of(self.table, column, role, self.request.by_custom)
        return self._read[column]

    def date_column(self) -> Column | None:
        """Return the column of the dates on which positions were held, unlike a maturity."""
        if "date" in self.request.columns:
            return next(iter(self.headed("date")), None)
        if self.table.options.date_column is not None:
            return find_date_column(self.table)
        for column, role in self.roles.items():
            found = words(column.name)
            # In a wide list, DAY may be a ticker. Other headers are believed, if only to refuse.
            is_ticker = bool(TICKER.fullmatch(column.name)) and found != ("date",)
            is_plain = DATE.match(column.name) or found[:2] == ("as", "of")
            if role == "date" and not is_ticker and len(set(column.sample)) > (not is_plain):
                return column
            is_first = column.position == 0 and role not in ("lot", "expiry", "symbol")
            if (is_first or (role == "date" and is_plain)) and holds_dates(column):
                return column
        return None

    def asset_column(self) -> Column:
        """Return the column that names the holdings: not the fund's name, nor an underlying."""
        assets = self.request.assets

        def merit(column: Column) -> tuple[object, ...]:
            role, varies = self.roles[column], column.variety > 1 or len(column.cells) == 1
            is_the_funds = role == "group" and (
                not varies or self.headed("symbol")
            )  # whose own ticker may have prices
            known = 0 if is_the_funds else column.share(lambda c: bool(assets.find(as_text(c))))
            rank = {"symbol": 3, "code": 2, "name": 1}.get(role, 0) + (column.name == "asset")
            exact = column.share(lambda cell: bool(assets.spelled(as_text(cell))))
            is_name, is_text = role not in _NAMES_NOTHING, not holds_numbers(column)
            return role == "asset", is_name, known, exact, rank, varies, is_text

        roles = ("asset", *NAME_ROLES, "", "group", *_NAMES_NOTHING)
        free = [c for c in self.roles if self.roles[c] in roles and c is not self.used.get("date")]
        if not (free := [column for column in free if any(cell != "" for cell in column.cells)]):
            raise RiskfixkError('No column names the assets. Add one, headed "asset".')
        return max(free, key=merit)

    def amount_columns(self, quotes: Floats, multipliers: Floats) -> dict[str, Column]:
        """Return the column for each amount and for the price. ``quotes`` are the market's."""
        chosen = self._by_arithmetic(quotes, multipliers)
        vague = [column for column in self.headed("amount") if column not in chosen.values()]
        for role in ("value", "quantity", "weight", "notional", "price"):
            # Beside real amounts, "Units" over words says what those count.
            rivals = [c for c in self.headed(role) if not (chosen or vague) or not _is_words(c)]
            if role not in chosen and rivals:
                chosen[role] = self._by_header(role, rivals)
        if chosen.keys().isdisjoint(AMOUNTS):
            chosen |= self._only_amount(vague, has_price="price" in chosen)
        elif vague and chosen.keys().isdisjoint(("value", "notional")):
            chosen["value"] = self._by_header("value", vague)
        return chosen

    def _by_arithmetic(self, quotes: Floats, multipliers: Floats) -> dict[str, Column]:
        """Return the quantity, price and value that multiply out in most rows, if any do."""
        rivals: dict[str, dict[Column | None, Floats]] = {}
        for role in ("quantity", "price", "value"):
            found = sorted(self.headed(role), key=lambda column: _rank(role, column))
            if role not in self.request.columns:
                # The header may be vague, or in a language that we do not know.
                unknown = [] if found else list(filter(holds_numbers, self.headed("")))
                found += (self.headed("amount") if role != "price" else []) + unknown
            rivals[role] = {}
            for column in found[:_MOST_RIVALS]:
                with suppress(RiskfixkError):
                    rivals[role][column] = self.amounts(column, role).values[:_ROWS_JUDGED]
        if not self.headed("price"):
            rivals["price"][None] = quotes[:_ROWS_JUDGED]
        size = np.nan_to_num(multipliers[:_ROWS_JUDGED], nan=1)
        best, chosen = 0.5, {}
        for trio in product(*rivals.values()):
            if len(set(trio)) < 3 or sum(c is not None and not self.roles[c] for c in trio) > 1:
                continue
            quantity, price, value = (rivals[r][c] for r, c in zip(rivals, trio, strict=True))
            # The market's price is of another moment than the file's.
            if (fit := _fit(value, quantity * price * size, 0.02 if trio[1] else 0.1)) > best:
                best, chosen = fit, {role: c for role, c in zip(rivals, trio, strict=True) if c}
        return chosen

    def _by_header(self, role: str, rivals: list[Column]) -> Column:
        best = min(_rank(role, column) for column in rivals)
        first, *others = (column for column in rivals if _rank(role, column) == best)
        others = [column for column in others if list(column.cells) != list(first.cells)]
        # Values in the local and in the base currency say the same, if the local one is named.
        is_converted = self.headed("currency") and any(say.unit_in(c.name) for c in rivals)
        if others and role != "price" and (role == "quantity" or not is_converted):
            raise RiskfixkError(
                f"The columns {choices([first, *others])} could each be the {role}. Name the "
                "right one with " + name_it(role) + "."
            )
        return first

    def _only_amount(self, vague: list[Column], has_price: bool) -> dict[str, Column]:
        """Settle what the numbers are where no header names them, or only vaguely."""
        rest = [c for c in self.headed("", "not held") if not RATIO.within(c.name)]
        found = vague or [*filter(holds_numbers, rest)] or [c for c in rest if not c.name]
        if len(found) != 1 and not vague:
            raise RiskfixkError(
                'Holdings need two columns, headed "asset" and one of "weight", "value" and '
                f'"quantity". The columns are {choices(self.table.columns)}. Name one with '
                + name_it("value")
                + "."
            )
        column = self._by_header("value", found)
        role = "quantity" if say.QUANTITY.within(column.name) else self.request.amounts
        if column.share(lambda cell: "%" in as_text(cell)) > 0.5:
            role = "weight"
        if role is None and (has_price or self.roles[column] == "not held"):
            self.table.remarks.warnings.append(
                f'{quoted(column.title)} was read as money. If it counts units, head it "quantity".'
            )
        return {role or "value": column}


def _role(column: Column) -> str:
    name, numeric = column.name, holds_numbers(column)
    is_group = name in ("frequency", "volatility", "dividend") and not numeric and column.sample
    if name in COLUMNS and name != "asset":
        return "" if is_group else name
    if name in terms():
        return "term"
    role, over_numbers = say.role_of(name, numeric), say.role_of(name, True)
    if numeric:
        return role
    if (not role or over_numbers) and column.share(lambda cell: cell in say.CURRENCIES) > 0.9:
        return role or "currency"
    if role in ("", "name") and column.share(is_isin) > 0.5:
        return "code"
    if say.VAGUE.match(name) and column.share(lambda cell: say.side_of(str(cell)) in (1, -1)) > 0.5:
        return "side"
    is_amount = over_numbers in AMOUNTS or (over_numbers == "amount" and column.position > 0)
    return over_numbers if is_amount and (not role or not column.sample) else role


def _is_words(column: Column) -> bool:
    return bool(column.sample) and not column.share(is_amount)


def _with_amounts_under_their_headers(table: RawTable) -> RawTable:
    """Mend a header that spans two columns: a currency, and then the amount."""
    columns = list(table.columns)
    for j, (left, right) in enumerate(pairwise(table.columns), 1):
        if not right.name and left.share(lambda cell: cell in say.CURRENCIES) > 0.9:
            columns[j] = replace(right, name=left.name, labels=left.labels)
    return replace(table, columns=columns)


def _rank(role: str, column: Column) -> tuple[bool, bool, bool, bool, int]:
    """Prefer numbers, then the better measure, then the header that says nothing further."""
    name, is_zero = column.name, column.share(lambda c: not as_text(c).strip("0.,")) == 1
    better = {"value": say.MARKET_VALUE, "notional": say.EXPOSURE}.get(role, say.CURRENT)
    return (
        not holds_numbers(column) or is_zero,
        "short" in words(name),
        role != "weight" and not better.within(name),
        role == "price" and say.BASE.within(name),
        len(words(name)),
    )


def _fit(values: Floats, products: Floats, tolerance: float) -> float:
    """Return the share of values that are the products, but for pence, lots and thousands."""
    with np.errstate(all="ignore"):
        powers = np.log10(np.abs(values / products))
    powers = powers[np.isfinite(powers)]
    gaps = np.abs(powers[:, None] - np.array([0, -2, 2, -3])).min(axis=1)
    return float((gaps < np.log10(1 + tolerance)).mean()) if len(powers) else 0
