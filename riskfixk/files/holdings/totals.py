"""Tell positions from the totals, summaries and lots around them, and add up those that repeat."""

from collections import Counter
from collections.abc import Collection, Iterable
from itertools import takewhile
from math import isclose, isnan, nan

import numpy as np

from riskfixk._text import counted, date_label, listed
from riskfixk._types import Floats
from riskfixk._vocabulary import TOTAL, words
from riskfixk.files.holdings import vocabulary as say
from riskfixk.files.holdings.rows import AMOUNTS, COLUMNS, Row, named
from riskfixk.files.options import Remarks

_SUMMED = ("value", "other_value", "weight", "notional", "quantity")  # a total's first is checked
_ROUNDING = 0.005  # of a total that is called one
_MOST_SECTIONS = 200  # that a subtotal may span


def without_repeated_lots(rows: list[Row], remarks: Remarks) -> list[Row]:
    """Where a position stands both as a summary and as its lots, keep the summary."""
    summed = {"", *(row.asset for row in rows if row.detail == "summary")}
    repeats = {row for row in rows if row.detail in ("lot", "detail") and row.asset in summed}
    # With no such column, lots stand beside their sum, and they alone have a date or no name.
    lots = {row for row in rows if any(map(str.isdigit, row.lot)) or say.names_a_lot(row.asset)}
    for i, row in enumerate(rows if lots else ()):
        for places in (range(i + 1, len(rows)), range(i - 1, -1, -1)) if row not in lots else ():
            run = _lots_of(row, (rows[j] for j in places), lots - repeats if repeats else lots)
            if run and isclose(sum(lot.quantity for lot in run), row.quantity):
                repeats.update(run)
                break
    if repeats:
        remarks.notes.append(f"Skipped {counted(len(repeats), 'lot')}, which other rows sum up.")
    return [row for row in rows if row not in repeats]


def _lots_of(row: Row, beside: Iterable[Row], lots: Collection[Row]) -> list[Row]:
    def is_its_lot(other: Row) -> bool:
        is_alike = other.asset == row.asset or say.names_a_lot(other.asset)
        return other in lots and is_alike and not isnan(other.quantity)

    return list(takewhile(is_its_lot, beside))


def without_totals(rows: list[Row], remarks: Remarks) -> tuple[list[Row], bool]:
    """Drop the totals, and check them. Also tell whether one is the plain sum of all values."""
    has_units = any(not isnan(row.quantity) for row in rows)
    cash = [i for i, row in enumerate(rows) if row.type == "cash"]
    counts = Counter(row.match for row in rows)
    unsure = (i for i, row in enumerate(rows) if not row.match or counts[row.match] > 1)
    called = {i: text for i in unsure if not rows[i].is_given and (text := _total_in(rows[i]))}
    if len(cash) == 1:  # without its parts, "Total cash" is all that the file says of cash
        called.pop(cash[0], None)
    totals = {i for i, text in called.items() if _is_surely_a_total(rows[i], text)}
    # These are totals if they equal the sum of a section: the likely ones roughly.
    likely = {i for i, row in enumerate(rows) if i in called or not row.asset} - totals
    others = {i for i, row in enumerate(rows) if _may_head_a_section(row, has_units)} - totals
    if not (totals or likely or others):
        return rows, False
    starts = {i for i in range(1, len(rows)) if rows[i].heading != rows[i - 1].heading}
    breaks = totals | likely | others | starts
    for left_out in (totals | likely, totals | likely | others.difference(cash)):
        sums = _Sums(rows, left_out, breaks)
        for i in sorted((likely | others) - totals):
            if rows[i].type == "cash" and i not in likely:
                is_total = i + 1 in cash and sums.equals(i, 0, sides=(1,))
            else:
                # That it equals one other row shows little, unless more speaks for it.
                is_heading = has_units and say.is_label(rows[i].asset)
                fewest = 1 if i in called or is_heading or totals & others else 2
                is_total = sums.equals(i, _ROUNDING if i in likely else 0, fewest)
            if is_total:
                totals.add(i)
    checked = sorted(i for i in totals if say.SUMS.within(called.get(i, "total")))  # no averages
    if doubtful := [rows[i] for i in sorted(totals - {*checked}) if not isnan(rows[i].quantity)]:
        remarks.warnings.append(f"Skipped as statistics, not positions: {named(doubtful)}.")
    is_summed = bool(totals) and _check(rows, totals, checked, _Sums(rows, totals, breaks), remarks)
    return [row for i, row in enumerate(rows) if i not in totals], is_summed


def _total_in(row: Row) -> str:
    """Return the cell that calls a row a total. With prices, its own name does not count."""
    cells = [row.detail, *(cell for cell in row.kept.values() if isinstance(cell, str))]
    if row.match:
        return next((c for c in cells if c not in row.ids and say.SUMS.match(c)), "")
    found = (c for c in (*row.ids, *cells) if say.SUMS.within(c) or TOTAL.match(c))
    return next((cell for cell in found if not say.NAMES_A_SECURITY.within(cell)), "")


def _is_surely_a_total(row: Row, text: str) -> bool:
    if text == row.detail or "subtotal" in words(text):
        return True
    has_own_name = row.asset and not row.match and not say.is_label(row.asset)
    is_plain = say.is_label(text) or not row.asset
    return is_plain and not has_own_name and isnan(row.quantity * row.price)


def _may_head_a_section(row: Row, has_units: bool) -> bool:
    if row.match or row.is_given or row.underlying or row.expiry or not isnan(row.quantity):
        return False
    if row.type == "cash":
        return say.is_label(row.asset) and not row.cash_currency
    return has_units or say.is_label(row.asset)


class _Sums:
    """The sums of the positions between any two breaks in a table."""

    def __init__(self, rows: list[Row], left_out: Collection[int], breaks: Iterable[int]) -> None:
        self.breaks = np.array(sorted(breaks))
        self.amounts = np.array([[getattr(row, name) for row in rows] for name in _SUMMED])
        is_held = ~np.isin(np.arange(len(rows)), list(left_out))
        self.held = np.where(is_held & np.isfinite(self.amounts), self.amounts, 0)
        self.counts = np.r_[0, np.cumsum(is_held)]
        # Shorts may be summed with their signs or without, and a total may be converted.
        rates = np.nan_to_num([row.fx for row in rows], nan=1)
        ways = np.stack([self.held, np.abs(self.held), self.held * rates], axis=1)
        self.running = np.pad(ways.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        self.steps = [_last_digit(amounts) for amounts in self.held]

    def total(self, i: int) -> tuple[int, float]:
        """Return the first kind of amount that a row has, and that amount."""
        kind = int(np.isfinite(self.amounts[:, i]).argmax())
        return kind, self.amounts[kind, i] or nan

    def equals(
        self, i: int, slack: float, fewest: int = 1, sides: tuple[int, ...] = (-1, 1)
    ) -> bool:
        """Tell whether a row is the sum of a section that ends (-1) or starts (1) beside it."""
        (kind, total), at = self.total(i), np.searchsorted(self.breaks, i)
        near = self.breaks[max(at - _MOST_SECTIONS, 0) : at + _MOST_SECTIONS]
        ends = np.r_[0, near, len(self.counts) - 1]
        side = np.where(ends > i, 1, -1)
        start = i + (side > 0)
        counts = np.abs(self.counts[ends] - self.counts[start])
        sums = np.abs(self.running[kind][:, ends] - self.running[kind][:, start])
        rounding = self.steps[kind] * (counts + 1) / 2 + (slack + 1e-9) * abs(total)
        is_equal = np.abs(sums - abs(total)) <= rounding
        return bool((is_equal & (counts >= fewest) & np.isin(side, sides)).any())


def _last_digit(amounts: Floats) -> float:
    """Return the unit to which amounts were rounded. Few or small ones are taken as exact."""
    steps = (10.0**-digits for digits in range(7))
    step = next((s for s in steps if np.allclose(amounts / s, np.round(amounts / s), 0, 1e-3)), 0)
    return min(step, 1e-3 * float(np.abs(amounts).max()))


def _check(
    rows: list[Row], totals: set[int], checked: list[int], sums: _Sums, remarks: Remarks
) -> bool:
    places = listed((date_label(rows[i].label) for i in sorted(totals)), 4)
    said = f"Skipped {counted(len(totals), 'row')} of totals ({places})."
    currencies = [row.value_in or row.currency for row in rows]
    types, agreed, doubt = np.array([row.type for row in rows]), 0, ""
    for i in checked:
        kind, total = sums.total(i)
        held = sums.held[kind]
        if np.isclose(sums.running[kind, :, -1], total, 1e-4, sums.steps[kind]).any():
            remarks.notes.append(f"{said} The positions add up to the file's total, {total:,.2f}.")
            return kind == 0 and isclose(held.sum(), total, rel_tol=1e-4)
        parts = np.array([held > 0, held < 0, *(types == each for each in set(types))]) @ held
        if sums.equals(i, _ROUNDING) or np.isclose(np.abs(parts), abs(total), _ROUNDING).any():
            agreed += 1
        elif not isnan(total) and len(set(currencies) - {""}) < 2:  # else it may be converted
            doubt = (
                f"The file's total in row {date_label(rows[i].label)} is {total:,.2f}, but no "
                f"section adds up to that, and all the positions give {held.sum():,.2f}. Check "
                "that none is missing or listed twice."
            )
    remarks.notes.append(f"{said} The positions agree with {agreed} of them.")
    remarks.warnings.extend([doubt] if doubt else [])
    return False


def added_up(rows: list[Row], remarks: Remarks) -> list[Row]:
    """Join the lots and accounts of a position. Rows that a group or a term tells apart stay."""
    terms = [name for name in COLUMNS if name not in (*AMOUNTS, "price")]
    positions: dict[object, Row] = {}
    repeated = []
    for row in rows:
        groups = [cell for name, cell in row.kept.items() if say.role_of(name, False) != "lot"]
        key = repr([[getattr(row, name) for name in terms], groups, row.typed])
        if (first := positions.setdefault(key if row.asset else row, row)) is not row:
            for name in AMOUNTS:  # one missing amount leaves the sum missing
                setattr(first, name, getattr(first, name) + getattr(row, name))
            first.price = first.price if first.price == row.price else nan  # if they were paid
            repeated.append(row.asset)
    if repeated:
        remarks.notes.append(
            f"Added up the lots or accounts of {listed(dict.fromkeys(repeated), 4)}."
        )
    return list(positions.values())
