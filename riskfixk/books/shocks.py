"""Which of a book's factors the user's shocks move, and by how much."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskfixk._messages import option
from riskfixk._text import listed, quoted
from riskfixk._types import Bools, Floats, Ints
from riskfixk.books.snapshot import Snapshot
from riskfixk.errors import RiskfixkError, warn
from riskfixk.instruments.base import CURVE, FX, IMPLIED, PRICE
from riskfixk.market.calendar import Calendars
from riskfixk.market.factors import Factor, History
from riskfixk.market.names import match_assets
from riskfixk.scenarios.shocks import Regression, Shock, as_changes

STILL, PREDICTED = "still", "predicted"

_KINDS = {"prices": PRICE, FX: FX, CURVE: CURVE, IMPLIED: IMPLIED}
_ALL, _GROUP, _NAME, _TENOR = range(4)  # from the widest target to the narrowest


class _Target(NamedTuple):
    rank: int
    name: str  # in one spelling
    factors: frozenset[Factor]


@dataclass(frozen=True)
class Shocked:
    """Changes with a row for each factor of the history, and a column for each scenario."""

    names: list[str]
    others: str
    history: History
    changes: Floats
    is_given: Bools
    distances: Floats

    def of(self, book: Snapshot) -> Floats:
        """Return the changes of one book's factors."""
        rows = {factor: row for row, factor in enumerate(self.history.factors)}
        return self.changes[[rows[factor] for factor in book.history.factors]]


def shocked(
    shocks: Mapping[str, Sequence[Shock]], others: str, books: Sequence[Snapshot], days: int
) -> Shocked:
    """Work out each scenario once, for a book and for the same with a trade, which comes last.

    Other factors are predicted from the latest ``days``.
    """
    book, held = books[-1], {factor for each in books for factor in each.history.factors}
    texts = list(dict.fromkeys(shock.target for own in shocks.values() for shock in own))
    assets = match_assets(texts, book.positions.data.assets)
    targets = {text: _target(text, assets.get(text), book) for text in texts}
    history = _history_of(held.union(*(each.factors for each in targets.values())), book)
    place = {factor: row for row, factor in enumerate(history.factors)}
    rows = {text: np.sort([place[f] for f in each.factors]) for text, each in targets.items()}
    has_levels = book.positions.data.kind != "pnl"
    changes = np.column_stack(
        [_given(name, own, targets, rows, history, has_levels) for name, own in shocks.items()]
    )
    is_given, distances = ~np.isnan(changes), np.full(len(shocks), np.nan)
    if others == STILL:
        if idle := [quoted(text) for text, each in targets.items() if not each.factors & held]:
            warn(
                f"No position depends on {listed(idle)}. To let the book's own factors follow, set "
                + option("others", PREDICTED)
                + "."
            )
        return Shocked(list(shocks), others, history, np.nan_to_num(changes), is_given, distances)

    count = len(history.index)
    history.check_old_enough(np.arange(len(place)), count - days, count)
    regression = Regression(history.since(-days))
    found = [regression.given(own) for own in changes.T]
    if unstable := [quoted(n) for n, each in zip(shocks, found, strict=True) if each.is_unstable]:
        warn(
            f"In {listed(unstable)}, the covariance of the shocked factors is nearly singular, so "
            "the predicted moves are unstable. Shock fewer factors that move alike."
        )
    changes, distances = np.array([x.changes for x in found]), np.array([x.distance for x in found])
    return Shocked(list(shocks), others, history, changes.T, is_given, distances)


def _history_of(factors: set[Factor], book: Snapshot) -> History:
    """Add the factors that are shocked and not held, such as an index, on the book's own days."""
    if len(factors) == len(book.history.factors):
        return book.history
    order = sorted(factors, key=lambda factor: (factor.kind != PRICE, factor))
    own = set(book.history.factors)
    rows = np.flatnonzero([factor in own for factor in order])
    return Calendars(book.positions.data.history(order)).of(rows)[1].with_betas()


def _target(text: str, asset: str | None, book: Snapshot) -> _Target:
    word, _, name = (part.strip() for part in text.partition(":"))
    if asset is not None and text not in _KINDS:
        return _Target(_NAME, asset, frozenset([Factor(PRICE, asset)]))
    if (kind := _KINDS.get(word.lower())) and not (kind == PRICE and name):
        return _of_a_kind(text, kind, name, book)
    if "=" in text:
        return _group(text, book)
    terms, mend = book.valued.marks.contracts.terms, ""
    if position := match_assets([text], terms["asset"]).get(text):
        row = list(terms["asset"]).index(position)
        used = book.valued.marks.contracts.uses[[row]].indices.astype(np.int64)
        mend = f" That position depends on {book.history.named(used, most=3) or 'no factor'}."
    raise RiskfixkError(
        f"The target {quoted(text)} matches no price.{mend} Write prices, a column of the prices, "
        "a group such as sector=Banks, fx:USD, curve:USD, curve:USD:10, implied or implied:NAME."
    )


def _of_a_kind(text: str, kind: str, name: str, book: Snapshot) -> _Target:
    """Find all that are held of a kind, one currency or underlying, or one tenor of it."""
    data, held = book.positions.data, [f for f in book.history.factors if f.kind == kind]
    if not name:
        known = list(data.implied) if kind == IMPLIED else []
        found = held or [f for each in known for f in data.factors_for(kind, each) or ()]
        if not found:
            raise RiskfixkError(f"The target {quoted(text)} matches nothing here: leave it out.")
        return _Target(_ALL, kind, frozenset(found))
    parts = re.fullmatch(r"(.+?) *: *(\d*\.?\d+) ?y?", name, re.IGNORECASE)
    name, tenor = str(parts[1]) if parts else name, float(parts[2]) if parts else None
    if kind == IMPLIED:
        name = match_assets([name], [*data.implied, *data.assets]).get(name, name)
    if not (found := data.factors_for(kind, name if kind == IMPLIED else name.upper()) or []):
        names = listed(dict.fromkeys(f"{kind}:{factor.name}" for factor in held), last="or")
        own = " That is the book's own currency." * (kind == FX and name.upper() == data.currency)
        choice = f"Choose from {names}, or leave it out." if held else "Leave it out."
        raise RiskfixkError(f"The target {quoted(text)} matches no factor.{own} {choice}")
    if tenor is None:
        return _Target(_NAME, f"{kind}:{name.upper()}", frozenset(found))
    nearest = min(found, key=lambda factor: abs(factor.tenor - tenor))
    if abs(nearest.tenor - tenor) > 0.005:
        tenors = listed((f"{factor.tenor:.3g}" for factor in found), len(found), last="or")
        raise RiskfixkError(f"The target {quoted(text)} matches no tenor: choose {tenors} years.")
    return _Target(_TENOR, str(nearest), frozenset([nearest]))


def _group(text: str, book: Snapshot) -> _Target:
    """Find the prices of a group's positions, which for a derivative is its underlying's."""
    grouping, _, name = (part.strip() for part in text.partition("="))
    labels, valued = book.positions.labels_under(grouping), book.valued
    if (group := match_assets([name], labels.unique()).get(name)) is None:
        groups = listed(map(quoted, sorted(labels.unique())), last="or")
        raise RiskfixkError(f"The target {quoted(text)} matches no group: choose from {groups}.")
    contracts = valued.contract_of[(labels == group).to_numpy()[valued.rows]]
    used = valued.marks.contracts.uses[contracts].indices
    if not len(prices := used[book.history.is_price[used]]):
        raise RiskfixkError(
            f"A group's shock moves prices, and {quoted(text)} has none. Shock its curve or its "
            "currency, as in curve:USD or fx:USD."
        )
    factors = frozenset(book.history.factors[row] for row in prices)
    return _Target(_GROUP, f"{labels.name}={group}", factors)


def _given(
    scenario: str,
    shocks: Sequence[Shock],
    targets: Mapping[str, _Target],
    rows: Mapping[str, Ints],
    history: History,
    has_levels: bool,
) -> Floats:
    """Return each factor's change by its narrowest target, and NaN where it has none."""
    order = sorted(shocks, key=lambda x: (targets[x.target].rank, -len(rows[x.target])))
    owners, rivals = np.full((2, len(history.factors)), -1)
    seen = set()
    for number, shock in enumerate(order):
        target, own = targets[shock.target], rows[shock.target]
        if target in seen:
            raise RiskfixkError(
                f"In {quoted(scenario)}, {quoted(shock.target)} is named twice: keep one."
            )
        seen.add(target)
        for earlier in set(owners[own]) - {-1}:
            other, shared = targets[order[earlier].target], own[owners[own] == earlier]
            if other.rank < target.rank or target.factors < other.factors:
                rivals[shared] = -1
            elif order[earlier][1:] != shock[1:]:
                rivals[shared] = earlier
        owners[own] = number
    if len(disputed := np.flatnonzero(rivals >= 0)):
        both = (quoted(order[each[disputed[0]]].target) for each in (rivals, owners))
        raise RiskfixkError(
            f"In {quoted(scenario)}, {listed(both)} both move {history.named(disputed)}, and "
            "neither is narrower. Give each of those a change of its own."
        )
    changes = np.full(len(owners), np.nan)
    for number in sorted(set(owners) - {-1}):
        own = np.flatnonzero(owners == number)
        changes[own] = as_changes(order[number], history, own, has_levels)
    return changes
