"""``riskfixk tail``: VaR, ES and intervals for a sample of losses."""

import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, cast

import pandas as pd

from riskfixk import files
from riskfixk.cli import flags
from riskfixk.cli.commands import DONE
from riskfixk.cli.console import Console
from riskfixk.cli.flags import COUNT, METHODS, NUMBERS, SWITCH, WORDS, number, positive, whole
from riskfixk.cli.inputs import FILE_UNIT, announced, check_source, read_options, read_returns
from riskfixk.cli.output import Output
from riskfixk.cli.parser import Listed, Parser, first_flag, given
from riskfixk.errors import RiskfixkError
from riskfixk.estimation import Fit, Layer, dated, dispatch, fit, layer, side_by_side
from riskfixk.estimation.dispatch import TailLevel, TailRequest
from riskfixk.estimation.layers import LAYER_METHODS
from riskfixk.estimation.loss_samples import read_losses
from riskfixk.reporting.formats import Unit
from riskfixk.reporting.plots.canvas import Drawing
from riskfixk.reporting.plots.tail import DIAGNOSTICS, KINDS, MEASURES, draw_table, plot_tail
from riskfixk.reporting.tail import TailResults
from riskfixk.tails import registry
from riskfixk.tails.diagnostics import optimal_k
from riskfixk.tails.query import INCOMPLETE_OPTIONS, Options

EXAMPLES = (
    "claims.csv --level 0.995 --method all --plot methods.png",
    "hurricanes.csv --years 20 --period 4 40 --sensitivity",
    "claims.csv --censored-at 5000000 --layer 3000000xs2000000",
    "dated_losses.csv --period 100 --block year --fit",
)

_LAYER = r"(unlimited|inf|[\d.e]+)\s*xs?\s*([\d.e]+)"

_ByLevel = dict[TailLevel, pd.DataFrame]


def add_flags(parser: Parser) -> None:
    flags.add_source(parser, "a column of losses, large being bad (or see --kind)")
    how_far = parser.group("how far out")
    add = how_far.one_of()
    amounts: dict[str, Any] = NUMBERS | {"item": positive}
    add("--levels", "--level", **NUMBERS, metavar="LEVEL", help="default: 0.99")
    add("--h", **amounts, help="losses expected beyond VaR in the sample; the largest suffice")
    text = "return periods, for h = years / period (default with --years: 10 50 100)"
    add("--periods", "--period", **amounts, metavar="YEARS", help=text)
    how_far("--years", type=positive, help="the time that the sample spans (default: by its dates)")
    how_far("--n", **COUNT, help="the full sample's size, if FILE has only the largest")

    add = parser.group("the method")
    add("--methods", "--method", **METHODS, help="see below, or all (default: fixedk)")
    text = "see below, or none (default: each method's own)"
    add("--interval", stands_for="interval_method", metavar="NAME", help=text)
    add("--confidence", type=number, default=0.95, metavar="LEVEL", help="default: 0.95")
    text = "a one-sided bound, not an interval"
    add("--bound", stands_for="side", choices=("lower", "upper"), help=text)
    text = "largest losses to use, or optimal for Hill's estimate (default: by sample and level)"
    add("--k", type=lambda text: text if text == "optimal" else whole(text), metavar="N", help=text)
    add("--threshold", type=number, metavar="AMOUNT", help="use the losses above this instead")
    add("--block-size", **COUNT, help="losses in each block, for methods that fit maxima")
    flags.add_xi_range(add)

    add = parser.group("dated losses")
    add("--block", choices=tuple(dated.BLOCKS), help="use each one's largest loss (by gev)")
    text = "keep the largest of the losses above --threshold that follow within this many days"
    add("--decluster", type=number, metavar="DAYS", help=text)

    add = parser.group("incomplete data")
    add("--censored", **COUNT, help="this many largest losses are missing from FILE")
    add("--censored-at", type=number, metavar="AMOUNT", help="losses were capped at this")
    text = "some largest losses went unrecorded, at most this many in expectation"
    add("--truncated", type=number, metavar="H", help=text)
    add("--truncated-at", type=number, metavar="AMOUNT", help="losses above this went unrecorded")
    add("--of-truncated-law", **SWITCH, help="aim at the distribution of the recorded losses")

    add = flags.add_output(parser)
    add("--sensitivity", **SWITCH, help="add a table across k")
    counts: dict[str, Any] = NUMBERS | {"item": whole}
    add("--ks", **counts, metavar="K", help="the same, for these k")
    add("--fit", **SWITCH, help="add the fitted distribution's parameters")
    text = "add the expected loss to these layers, such as 30xs20 or unlimitedxs50"
    add(
        "--layers", "--layer", action=Listed, pattern=_LAYER, item=_layer, metavar="LxsD", help=text
    )
    add("--plot", metavar="PATH", help="also draw a plot: .png, .svg or .pdf")
    add(
        "--plot-kinds",
        "--plot-kind",
        **WORDS,
        help="sensitivity, comparison, hill, pareto-quantile, mean-excess, return-level, or "
        "diagnostics for the last four (default: comparison if there are several methods)",
    )
    add("--target", choices=("var", "es"), help="what the first two kinds draw (default: var)")
    flags.add_reading(parser)
    flags.list_methods(parser)


def _layer(text: str) -> tuple[float, float]:
    found = re.fullmatch(_LAYER, text.lower())
    if not found:
        raise ArgumentTypeError(f"write {text!r} as LIMITxsATTACHMENT, such as 3000000xs2000000")
    return number(found[1].replace("unlimited", "inf")), number(found[2])


def run(args: Namespace, console: Console) -> int:
    output = Output(args, console)
    names = _names(args)
    kinds = _plot_kinds(args, names)
    wants_table_of_k = bool(args.sensitivity or args.ks)
    if output.holds_one_table and sum(map(bool, (wants_table_of_k, args.fit, args.layers))) > 1:
        raise RiskfixkError(
            f"{output.format} holds one table: ask for --sensitivity or --fit or --layer, or use "
            "JSON or xlsx."
        )
    whole_sample, unit = _read(args, console)
    selection = _select(whole_sample, names, args, console)
    losses = selection.losses
    sample = _Sample(losses, args, console)
    n = args.n or len(losses) + (args.censored or 0)
    levels = dispatch.tail_levels(n, **given(args, "levels", "h", "periods", "years"))

    estimates = {level: sample.estimates(names, level) for level in levels}
    across_k = {}
    if wants_table_of_k or "sensitivity" in kinds:
        across_k = {level: sample.across_k(names[0], level) for level in levels}
    fits = list(sample.fits(estimates[levels[0]])) if args.fit else None
    layers = list(sample.layers(names, selection.years))
    sample.warn_of_dependence(estimates[levels[0]])
    settings = given(
        args, "confidence", "years", "bound", "n", "block", "decluster", *Options.__annotations__
    )
    settings |= {"extremal_index": selection.extremal_index} if selection.extremal_index else {}
    tabled = across_k if wants_table_of_k else {}
    results = TailResults(len(losses), settings, unit, estimates, tabled, fits, layers)
    if output.format != "table" or len(names) == 1:  # several methods have theirs under the table
        for note in results.cautions():
            console.warn(note)

    meta = {"unit": unit.data_words, "settings": settings}
    output.results(results.parts, lambda: results.tables(output.holds_one_table), meta)
    if args.plot is not None:
        drawings = list(sample.drawings(kinds, unit, estimates, across_k))
        columns = min(len(drawings), 2)
        height = max(4.0, 0.27 * len(names) + 1.2) if "comparison" in kinds else 4.0
        output.picture(drawings, args.plot, columns, (9 if columns == 1 else 6.5, height))
    return DONE


def _names(args: Namespace) -> list[str]:
    asked = args.methods or ["gev" if args.block else registry.DEFAULT_COMPARISON[0]]
    if "all" in asked and args.interval is not None:
        raise RiskfixkError("--method all shows every interval method: leave out --interval.")
    if args.interval not in (None, "none"):
        registry.interval_method(args.interval)
    names = [name for word in asked for name in (registry.NAMES if word == "all" else [word])]
    for name in names:
        registry.methods_named(name)
    return list(dict.fromkeys(names))


def _read(args: Namespace, console: Console) -> "tuple[pd.Series[float], Unit]":
    """Read losses as they stand or, given a kind or a sample, as the negatives of returns."""
    check_source(args)
    if args.file is not None and args.kind in (None, "losses"):
        if unused := first_flag(args, "asset_column", "skip_nonpositive"):
            raise RiskfixkError(f"{unused} is for prices and returns: add --kind.")
        column, *others = args.column or [None]
        if not others:
            in_years = args.years is None and first_flag(args, "periods", "layers")
            needs_dates = bool(in_years or first_flag(args, "block", "decluster", "date_column"))
            options = read_options(args)
            reading = files.load_losses(args.file, options, column=column, needs_dates=needs_dates)
            return announced(reading, console), FILE_UNIT
    else:
        position = read_returns(args, console)
        if isinstance(position.returns, pd.Series):
            console.note(["The losses are these values with their sign turned."])
            return -position.returns.dropna(), position.unit
    raise RiskfixkError("tail takes one series at a time: choose it with one --column or --sample.")


def _select(
    losses: "pd.Series[float]", names: list[str], args: Namespace, console: Console
) -> dated.Selection:
    """Pick the losses to use, and fill in the flags that follow from them."""
    thinning = first_flag(args, "block", "decluster")
    clash = first_flag(args, "levels", "layers", "block_size", *sorted(INCOMPLETE_OPTIONS))
    if thinning and clash:
        raise RiskfixkError(
            f"{thinning} keeps one loss of several, so it cannot go with {clash}."
            + (" Ask for a --period in years." if args.levels else "")
        )
    selection = dated.select(
        losses, "tail", **given(args, "years", "n", "block", "decluster", "threshold")
    )
    if selection.years and args.years is None:
        console.note([f"The dates span {selection.years:.4g} years, by which --period counts."])
    if thinning or args.periods:
        args.years, args.n = selection.years, selection.n
    if args.block and not args.k and any(map(_fits_maxima, names)):
        args.block_size = 1
    if args.k == "optimal":
        args.k = optimal_k(selection.losses)
        console.note([f"k = {args.k} has the least asymptotic error of Hill's estimate."])
    return selection


def _fits_maxima(name: str) -> bool:
    return any("block_size" in method.options for method in registry.methods_named(name))


@dataclass(frozen=True)
class _Sample:
    """The losses, with the options that every request about them shares."""

    losses: "pd.Series[float]"
    args: Namespace
    console: Console

    def _request(self, level: TailLevel) -> TailRequest:
        options = cast(Options, given(self.args, *Options.__annotations__))
        return TailRequest(
            level.level or dispatch.DEFAULT_LEVEL, level.h, self.args.n, self.args.k, options
        )

    def _interval_of(self, name: str) -> str | None:
        chosen: str | None = self.args.interval
        if chosen is not None:
            return None if chosen == "none" else chosen
        return name if name in registry.INTERVAL_METHODS else registry.own_interval(name)

    def estimates(self, names: list[str], level: TailLevel) -> pd.DataFrame:
        """Return a row for each method, with the ends of the interval that goes with it."""
        args, intervals = self.args, {name: self._interval_of(name) for name in names}
        if "all" in (args.methods or ()):  # each interval method then has a row of its own
            intervals = {name: name if own == name else None for name, own in intervals.items()}
        if args.k is not None and not side_by_side.uses_k(
            filter(None, [*intervals, *intervals.values()])
        ):
            raise RiskfixkError(side_by_side.none_has_a_use_for("k"))
        sample, side = read_losses(self.losses), dispatch.check_side(args.bound or "two-sided")
        rows = side_by_side.paired_rows(
            sample, self._request(level), intervals, args.confidence, side
        )
        table = side_by_side.as_table(rows, self.console.flags.spell)
        return table.assign(interval=table["method"].map(intervals))

    def across_k(self, name: str, level: TailLevel) -> pd.DataFrame:
        if self.args.bound is not None:
            raise RiskfixkError("The table across k has two-sided intervals: leave out --bound.")
        if name not in registry.POINT_METHODS:
            raise RiskfixkError(f"{name} is an interval method. Across k, give it as --interval.")
        sample, interval = read_losses(self.losses), self._interval_of(name)
        rows = side_by_side.rows_by_k(
            sample, self._request(level), name, interval, self.args.ks, self.args.confidence
        )
        return side_by_side.as_table(rows, self.console.flags.spell)

    def fits(self, estimates: pd.DataFrame) -> Iterator[Fit]:
        """Fit each method's distribution, if it has one, to the losses that its estimate used."""
        if incomplete := first_flag(self.args, *sorted(INCOMPLETE_OPTIONS)):
            raise RiskfixkError(f"--fit needs complete data: it cannot go with {incomplete}.")
        fitting = [name for name, method in registry.POINT_METHODS.items() if method.fit]
        rows = estimates[estimates["method"].isin(fitting)]
        if rows.empty:
            raise RiskfixkError(f"--fit needs one of these methods: {', '.join(fitting)}.")
        for name, k in rows.dropna(subset="VaR")[["method", "k"]].itertuples(index=False):
            try:
                yield fit(self.losses.to_numpy(), name, **_fit_options(self.args, name, k))
            except RiskfixkError as error:
                self.console.warn(error)

    def layers(self, names: list[str], years: float | None) -> Iterator[Layer]:
        """Price each layer by the methods that were named or, by default, in both ways."""
        args = self.args
        if not args.layers:
            return
        options = given(args, "k", "n", "threshold", "xi_range", "censored", "censored_at")
        methods = [name for name in LAYER_METHODS if {name, name.split("-")[0]} & set(names)]
        if not args.methods and not first_flag(args, "censored", "censored_at"):
            methods = list(LAYER_METHODS)
        if not methods or first_flag(args, "truncated", "truncated_at", "bound"):
            raise RiskfixkError("--layer needs fixedk or gpd, and no --truncated or --bound.")
        values = self.losses.to_numpy()
        for (limit, attachment), method in product(args.layers, methods):
            yield layer(
                values,
                limit,
                attachment,
                method=method,
                confidence=args.confidence,
                years=years,
                **options,
            )

    def warn_of_dependence(self, estimates: pd.DataFrame) -> None:
        """Test the dates of the losses that the first method with a k has used."""
        for name, k in estimates[["method", "k"]].dropna().head(1).itertuples(index=False):
            is_thinned = bool(first_flag(self.args, "block", "decluster")) or _fits_maxima(name)
            dated.warn_of_dependence(self.losses, k, is_thinned)

    def drawings(
        self, kinds: list[str], unit: Unit, estimates: _ByLevel, across_k: _ByLevel
    ) -> Iterator[Drawing]:
        args, measure = self.args, MEASURES[self.args.target or "var"]
        for kind in kinds:
            if kind in DIAGNOSTICS:
                options = self._diagnostic_options(kind, next(iter(estimates.values())))
                options |= {"confidence": args.confidence, "percent": unit.is_percent}
                yield partial(_diagnostic, self.losses, kind, options)
                continue
            for level, table in (across_k if kind == "sensitivity" else estimates).items():
                yield partial(draw_table, table, kind, measure, str(level), args.confidence, unit)

    def _diagnostic_options(self, kind: str, estimates: pd.DataFrame) -> dict[str, Any]:
        if "method" not in DIAGNOSTICS[kind]:
            return given(self.args, *DIAGNOSTICS[kind])
        options = given(self.args, "years")
        for name, k in estimates[["method", "k"]].itertuples(index=False):
            if name in registry.POINT_METHODS and registry.POINT_METHODS[name].fit and pd.notna(k):
                return options | {"method": name} | _fit_options(self.args, name, k)
        return options | given(self.args, "k", "n", "threshold", "xi_range")


def _diagnostic(losses: "pd.Series[float]", kind: str, options: dict[str, Any], ax: Any) -> None:
    plot_tail(losses, kind, ax=ax, **options)


def _plot_kinds(args: Namespace, names: list[str]) -> list[str]:
    """Return the plots to draw."""
    if args.plot is None:
        if unused := first_flag(args, "plot_kinds", "target"):
            raise RiskfixkError(f"{unused} describes a plot: add --plot PATH.")
        return []
    if args.plot_kinds is None:
        method = registry.POINT_METHODS.get(names[0])
        k_is_free = (
            method
            and method.k_rule != "unused"
            and not given(args, "threshold", "block_size", "bound")
            and not (args.block and _fits_maxima(names[0]))
        )
        return ["sensitivity" if len(names) == 1 and k_is_free else "comparison"]
    kinds = [
        k for word in args.plot_kinds for k in (DIAGNOSTICS if word == "diagnostics" else [word])
    ]
    incomplete = first_flag(args, *sorted(INCOMPLETE_OPTIONS))
    for kind in kinds:
        if kind not in KINDS:
            known = ", ".join([*KINDS, "diagnostics"])
            raise RiskfixkError(f"There is no plot {kind!r}: choose from {known}.")
        if incomplete and kind in DIAGNOSTICS:
            raise RiskfixkError(f"The {kind} plot needs complete data, so not {incomplete}.")
    return list(dict.fromkeys(kinds))


def _fit_options(args: Namespace, method: str, k: object) -> dict[str, Any]:
    """Return the options with which `fit` sees the losses that an estimate with this k used."""
    options = given(
        args, "n", *registry.POINT_METHODS[method].options & {"threshold", "block_size", "xi_range"}
    )
    return options if {"threshold", "block_size"} & options.keys() else options | {"k": k}
