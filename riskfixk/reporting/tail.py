"""Estimates from a sample of losses, as tables and in words."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from riskfixk._text import listed
from riskfixk._types import OK
from riskfixk.estimation import Fit, Layer
from riskfixk.estimation.dispatch import TailLevel
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Format, Unit, percent
from riskfixk.reporting.parts import (
    Finding,
    Part,
    Table,
    TableColumn,
    filled,
    key,
    numbers,
    remarks,
    spans,
    words,
)
from riskfixk.tails.base import DEFAULT_XI_RANGE
from riskfixk.tails.registry import methods_named


@dataclass(frozen=True)
class TailResults:
    """Estimates at each level, with the tables across k and the fits that were asked for."""

    count: int  # of losses
    settings: Mapping[str, Any]  # the confidence, and the other options that were given
    unit: Unit
    estimates: Mapping[TailLevel, pd.DataFrame]
    across_k: Mapping[TailLevel, pd.DataFrame]
    fits: list[Fit] | None
    layers: list[Layer]

    def tables(self, only_one: bool) -> dict[str, pd.DataFrame]:
        """Return the tables as data. Where only one fits, it is the one that was asked for."""
        tables = {"estimates": _stacked(self.estimates)}
        if self.across_k:
            tables["sensitivity"] = _stacked(self.across_k)
        if self.fits is not None:
            tables["fits"] = self._parameters()
        if self.layers:
            tables["layers"] = self._layers()
        return dict([tables.popitem()]) if only_one else tables

    def cautions(self) -> list[str]:
        """Return the methods' cautions, and the reasons why some do not apply."""
        rows = [
            (f"{method} at {level}" if len(self.estimates) > 1 else method, note)
            for level, table in self.estimates.items()
            for method, note in zip(table["method"], table["note"], strict=True)
        ]
        return remarks(*zip(*rows, strict=True))

    def parts(self) -> Iterator[Part]:
        rows = _stacked(self.estimates)
        show = self.unit.format_for(rows["VaR"].fillna(rows["VaR_low"]))
        yield from (_answer(level, table.iloc[0], show) for level, table in self.estimates.items())
        if rows["method"].nunique() == 1:
            status = [words("Status", rows["status"])] if (rows["status"] != OK).any() else []
            yield Table("", [*_level_columns(rows), *self._columns(rows, show), *status])
        else:
            for level, table in self.estimates.items():
                columns = [key("Method", table["method"]), *self._columns(table, show)]
                yield Table(f"At {level}", columns, remarks(table["method"], table["note"]))
        for level, table in self.across_k.items():
            title = f"{table['method'].iloc[0]} at {level}, across k"
            notes = remarks((f"k={k}" for k in table["k"]), table["note"])
            yield Table(title, self._columns(table, show), notes)
        if self.fits:
            yield self._fit_table()
        if self.layers:
            yield self._layer_table()
        yield self._legend(rows)

    def _columns(self, table: pd.DataFrame, show: Format) -> list[TableColumn]:
        bound, share = self.settings.get("bound"), percent(self.settings["confidence"])
        columns = [numbers("k", table["k"])]
        for name in ("VaR", "ES"):
            low, high = table[f"{name}_low"], table[f"{name}_high"]
            lead = share if table[name].notna().any() else f"{name}, {share}"
            columns += [
                numbers(name, table[name], show),
                numbers(f"{lead} {bound} bound", low if bound == "lower" else high, show)
                if bound
                else spans(f"{lead} interval", low, high, show),
            ]
        return filled(*columns)

    def _legend(self, rows: pd.DataFrame) -> str:
        count, years, n = self.count, self.settings.get("years"), self.settings.get("n")
        span = f"{years:.4g} years" if years else "a sample like this"
        if block := self.settings.get("block"):
            sample = f"The losses used are the largest of each of {count:,} {block}s, in {span}."
        elif index := self.settings.get("extremal_index"):
            sample = (
                f"The losses used are the peaks of {count:,} clusters in {span}. The extremal "
                f"index, clusters over losses above the threshold, is {index:.2f}."
            )
        elif n is not None:
            sample = f"The file has {count:,} losses of a sample of {n:,}."
        elif "level" in rows:
            sample = f"The {count:,} losses are taken to be the whole sample; if not, give --n."
        else:
            sample = f"h is the number of losses beyond VaR to expect in {span}."
        borrowed = rows.dropna(subset=["interval", "VaR_low"])
        borrowed = borrowed[borrowed["interval"] != borrowed["method"]]
        intervals = "".join(
            f" The intervals of {listed(own['method'].unique())} are by {interval}."
            for interval, own in borrowed.groupby("interval", sort=False)
        )
        return f"Amounts are losses, {self.unit.words}. {sample}{intervals}{self._range(rows)}"

    def _range(self, rows: pd.DataFrame) -> str:
        stated = self.settings.get("xi_range")
        held = [
            name
            for name in rows["method"].unique()
            if (options := methods_named(name)[0].options) >= {"xi_range"}
            and (stated or "block_size" not in options)
        ]
        low, high = stated or DEFAULT_XI_RANGE
        which = f" for {listed(held, 12)}" if len(held) < rows["method"].nunique() else ""
        return f" The tail shape xi is held between {low:g} and {high:g}{which}." if held else ""

    def _layers(self) -> pd.DataFrame:
        table = pd.DataFrame(map(asdict, self.layers)).drop(columns="confidence")
        return table.astype(dict.fromkeys(table.filter(like="per_year"), float))

    def _layer_table(self) -> Table:
        table, share = self._layers(), percent(self.settings["confidence"])
        names = [
            f"{x.limit:,.12g} xs {x.attachment:,.12g}".replace("inf", "unlimited")
            for x in self.layers
        ]
        columns = [key("Layer", names), key("Method", table["method"]), numbers("k", table["k"])]
        for header, name in (("A claim", "per_claim"), ("A year", "per_year")):
            show = self.unit.format_for(table[name])
            ends = spans(f"{share} interval", table[f"{name}_low"], table[f"{name}_high"], show)
            columns += filled(numbers(header, table[name], show), ends)
        if (table["status"] != OK).any():
            columns.append(words("Status", table["status"]))
        note = f"A claim is any of the {self.layers[0].n:,}, whether or not it reaches the layer."
        if table["per_year"].isna().all():
            note += " A year's loss needs dates, or --years."
        if "xi_range" not in self.settings:
            note += (
                " Here xi is free for gpd. For fixed-k it reaches 2, or 0.9 in an unlimited mean."
            )
        return Table("Expected loss to the layers", columns, [note])

    def _parameters(self) -> pd.DataFrame:
        rows = [
            (fit.method, fit.k, name, getattr(fit, name), fit.standard_errors.get(name), fit.status)
            for fit in self.fits or ()
            for name in ("xi", "sigma", "mu")
        ]
        names = ["method", "k", "parameter", "estimate", "standard_error", "status"]
        return pd.DataFrame(rows, columns=names).astype({"standard_error": float})

    def _fit_table(self) -> Table:
        table = self._parameters()
        methods = table.drop_duplicates("method")
        columns = [key("Method", methods["method"]), numbers("k", methods["k"])]
        for name, rows in table.groupby("parameter", sort=False):
            show = formats.fixed(3) if name == "xi" else self.unit.format_for(rows["estimate"])
            columns += filled(
                numbers(str(name), rows["estimate"], show),
                numbers("Std. error", rows["standard_error"], show),
            )
        note = "xi is the shape, sigma the scale, and mu the location or the threshold."
        if "xi_range" not in self.settings:
            note += " Here the shape xi is unbounded, even for a method that bounds it elsewhere."
        return Table("The fitted distributions", columns, [note])


def _answer(level: TailLevel, row: "pd.Series[Any]", show: Format) -> Finding:
    found = [f"{name} is {show(row[name])}" for name in ("VaR", "ES") if pd.notna(row[name])]
    if not found and pd.notna(row["VaR_low"]):
        found = [f"VaR lies between {show(row['VaR_low'])} and {show(row['VaR_high'])}"]
    return Finding(f"At {level}, by {row['method']}: {' and '.join(found) or 'no answer'}")


def _stacked(tables: Mapping[TailLevel, pd.DataFrame]) -> pd.DataFrame:
    """Join the tables of several levels, with each level in the first columns."""
    parts = [table.assign(**level.cells)[[*level.cells, *table]] for level, table in tables.items()]
    return pd.concat(parts, ignore_index=True)


def _level_columns(rows: pd.DataFrame) -> list[TableColumn]:
    shows: dict[str, tuple[str, Format]] = {
        "period": ("Return period", lambda years: f"{years:,.6g} years"),
        "level": ("Level", percent),
        "h": ("h", "{:.4g}".format),
    }
    return [key(header, rows[name], show) for name, (header, show) in shows.items() if name in rows]
