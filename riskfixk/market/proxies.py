"""The days that an asset lacks, filled from another asset's."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskfixk._messages import advice
from riskfixk._text import listed, quoted
from riskfixk._types import Bools, Floats
from riskfixk.errors import RiskfixkError
from riskfixk.market.names import match_assets

RULES = ("beta", "returns")
NAME_A_PROXY = advice('proxies={"ASSET": "OTHER"}', "--proxy ASSET=OTHER")
IMPLIED_OF = "implied:"  # before an asset whose proxy serves for its implied volatility alone

# No exchange's holidays last longer, so an asset that is silent for more days is stale.
LONGEST_HOLIDAY = 10
FEWEST_FOR_BETA = 20  # days of both; with fewer, the proxy's returns are used as they are
_WEAKEST_LINK = 0.2  # a correlation below which no proxy is suggested


@dataclass(frozen=True)
class Borrowed:
    """An asset whose changes on some days are those of its proxy."""

    name: str
    days: Bools
    proxy: Floats  # its changes on every day

    def rescaled(self, changes: Floats) -> Floats:
        """Return the changes with each borrowed one as beta times it, plus a residual.

        Beta and the residuals are those of the days passed, so a past forecast sees no later day.
        """
        both = ~self.days & ~np.isnan(changes) & ~np.isnan(self.proxy)
        own, proxy = changes[both], self.proxy[both]
        if len(own) < FEWEST_FOR_BETA or not np.ptp(proxy):
            return changes
        beta = np.cov(own, proxy)[0, 1] / proxy.var(ddof=1)
        residuals = own - beta * proxy
        # A day keeps its draw as the history grows. Each asset has its own, so two diversify.
        draws = np.random.default_rng(zlib.crc32(self.name.encode())).random(len(changes))
        ranks = draws[np.abs(np.arange(len(changes)) - self.days.argmin())] * len(own)
        drawn = np.sort(residuals - residuals.mean())[ranks.astype(int)]
        return np.where(self.days, beta * changes + drawn, changes)


def checked_proxies(proxies: object, assets: list[str], implied: list[str]) -> dict[str, str]:
    """Return the proxies under the names that the data has for them."""
    if proxies is None:
        return {}
    if not isinstance(proxies, Mapping | pd.Series):
        raise RiskfixkError("Name each proxy beside its asset, as in " + NAME_A_PROXY + ".")
    checked, unknown = {}, []
    for asset, proxy in ((str(asset), str(proxy)) for asset, proxy in proxies.items()):
        prefix = IMPLIED_OF if asset.startswith(IMPLIED_OF) else ""
        asset = asset.removeprefix(prefix)
        found = match_assets([proxy], implied if prefix else assets)
        if not found and not prefix:  # as when the VIX is named for a share
            prefix, found = IMPLIED_OF, match_assets([proxy], implied)
        if found:
            checked[prefix + match_assets([asset], assets).get(asset, asset)] = found[proxy]
        else:
            unknown.append(quoted(proxy))
    if unknown:
        raise RiskfixkError(
            f"There are no returns for the proxy {listed(unknown)}. "
            f"The assets are {listed(map(quoted, assets), 20)}."
        )
    return checked


def lacking(own: Floats) -> Bools:
    """Mark the days before an asset's first change and after its last.

    A long run of zeros at either end is a price that was carried along, and counts as lacking.
    """
    present, moved = np.flatnonzero(~np.isnan(own)), np.flatnonzero(np.nan_to_num(own))
    days = np.ones(len(own), dtype=bool)
    if len(moved):
        first = moved[0] if moved[0] - present[0] >= LONGEST_HOLIDAY else present[0]
        last = moved[-1] if present[-1] - moved[-1] >= LONGEST_HOLIDAY else present[-1]
        days[first : last + 1] = False
    return days


def suggestion(changes: pd.DataFrame, young: list[str], since: object) -> str:
    """Name, for each young asset, the one with history from ``since`` that moves most like it."""
    numbers = changes.select_dtypes("number")
    old = numbers.loc[:, numbers[numbers.index <= since].notna().any()]
    found = []
    for asset in numbers.columns.intersection(young):
        days = numbers[asset].dropna().index
        if len(days) >= FEWEST_FOR_BETA and not old.empty:
            with np.errstate(all="ignore"):  # a constant column has no correlation
                links = old.loc[days].fillna(0).corrwith(numbers[asset][days]).fillna(0)
            if links.max() >= _WEAKEST_LINK:
                best = quoted(links.idxmax())
                found.append(f"{best} for {quoted(asset)} (correlation {links.max():.2f})")
    return f" The closest among the prices given: {listed(found)}." if found else ""
