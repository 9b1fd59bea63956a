"""A backtest's parts: the verdict first, then the evidence, then how to reproduce it."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._messages import option
from riskfixk._text import counted
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting.filter_diagnostics import filter_diagnostics
from riskfixk.reporting import formats, history, page, regulation, scorecard
from riskfixk.reporting.context import Context
from riskfixk.reporting.forecast import ahead_of, forecast_table, model_sentence
from riskfixk.reporting.formats import Unit, period_noun
from riskfixk.reporting.labels import (
    by_target,
    candidate_names,
    case_of,
    labelled,
    leading,
    of_candidate,
    series_of,
    target_of,
)
from riskfixk.reporting.parts import (
    Finding,
    Part,
    Picture,
    Section,
    Table,
    TableColumn,
    Title,
    filled,
    grades,
    key,
    keys,
    numbers,
    only,
    pvalues,
    words,
)
from riskfixk.reporting.plots.backtest import draw_cumulative, draw_forecasts, draw_traffic_light
from riskfixk.reporting.plots.tail import draw_sensitivity
from riskfixk.reporting.scorecard import VERDICTS, ZONES
from riskfixk.schema import KEY, Settings
from riskfixk.validation.verdict import STRONG_EVIDENCE

if TYPE_CHECKING:
    from riskfixk.validation import Backtest

DESK = "desk"  # the noun of somebody else's forecasts

_FEW_ASSETS = 6  # up to this many have their chapters open and in full
_MOST_CHAPTERS = 60  # each has a picture, and more would make the page slow to open
_NOTEWORTHY_FAILURES = 0.5  # expected by chance alone; from here on the reader is reminded
_MOST_EXCEPTIONS = 250
_NEEDED = {"as_of", "asset", "method", "level", "VaR", "ES", "realized", "status"}
_LJUNG_BOX = {"ljung_box": "Ljung-Box p, residuals", "ljung_box_squares": "Ljung-Box p, squares"}
_LJUNG_BOX_LIMIT = 0.05


def parts(result: "Backtest", context: Context) -> Iterator[Part]:
    """Give the verdict first, then the evidence, then how to reproduce it."""
    card = scorecard.scorecard(result)
    _check_tomorrow(context.tomorrow, card)
    assets = card["asset"].unique()
    subject = assets[0] if len(assets) == 1 else counted(len(assets), context.noun)
    yield Title(context.title or f"Backtest of {subject}", f"{scorecard.span_text(result)}.")
    yield Section("Verdict", _verdict(result, card, context), "verdict")
    yield from (_one_asset if len(assets) == 1 else _several_assets)(result, card, context)
    if fits := _filter_tables(result, card):
        yield Section("Filter diagnostics", fits, "filter")
    settings = result.run_settings.as_plain() if result.run_settings else {}
    sources = context.provenance(forecasts=settings, tests=asdict(result.settings))
    yield Section("Data and settings", [sources, *history.runs_tables(result)], "settings")


def overview(result: "Backtest", context: Context) -> list[Part]:
    """Return the sections that the terminal shows. A desk is asked about the rules first."""
    sections = ("verdict", "regulatory") if context.noun == DESK else ("title", "verdict")
    return only(parts(result, context), *sections, "methods")


def summary_parts(result: "Backtest", unit: Unit) -> list[Part]:
    """Tell a backtest of one asset in brief, for a page that is mainly about something else."""
    card = scorecard.scorecard(result)
    return [
        f"Tested over {scorecard.span_text(result)}.",
        *scorecard.verdict_findings(card),
        *scorecard.methods_tables(card, unit),
        _legend(result, card),
        Chapter(result, card, unit).outcomes_picture(brief=False),
    ]


def to_html(
    result: "Backtest",
    path: str | os.PathLike[str] | None,
    title: str | None,
    percent: bool,
    forecast: pd.DataFrame | None,
) -> str | None:
    """Do the work of `Backtest.to_html`."""
    unit = formats.PERCENT if percent else formats.AS_GIVEN
    context = Context(title, unit, tomorrow=forecast, notes=result.notes)
    return page.save(parts(result, context), path)


def _verdict(result: "Backtest", card: pd.DataFrame, context: Context) -> Iterator[Part]:
    count, share = card["asset"].nunique(), result.settings.significance
    rules = regulation.Results.of(result)
    if context.noun == DESK:
        yield from filter(None, [rules.light(), *rules.troubles()])
        yield Finding(f"Statistical tests: {scorecard.tally(card['verdict'], VERDICTS)}")
    else:
        yield from scorecard.verdict_findings(card)
        yield from filter(None, [rules.leading().light(), *rules.leading().troubles()])
    yield history.history_sentence(card)
    if count == 1:
        yield scorecard.candidates_sentence(result, card)
    if share * count >= _NOTEWORTHY_FAILURES:
        yield (
            f"A correct model fails by chance up to {formats.percent(share)} of the time: that is "
            f"{share * count:,.1f} of these {count:,} {context.noun}s at each level."
        )
    if context.warnings or (context.notes and result.notes):
        yield "The warnings and notes under Data and settings bear on these results."


def _one_asset(result: "Backtest", card: pd.DataFrame, context: Context) -> Iterator[Section]:
    chapter = Chapter(result, card, context.unit)
    methods = [
        *scorecard.methods_tables(card, context.unit),
        *_doubts(card, context),
        _legend(result, card),
        *chapter.rankings(),
    ]
    plots = [
        chapter.outcomes_picture(brief=False),
        *chapter.count_pictures(),
        *_across_k_parts(context),
    ]
    yield Section("Latest forecast", _latest_parts(result, card, context, brief=False), "latest")
    yield Section(
        "Methods side by side" if card["candidate"].nunique() > 1 else "Scores", methods, "methods"
    )
    yield Section("Plots", plots, "plots")
    yield Section("Tests", chapter.test_results(fold_all=False), "tests")
    yield Section("Regulatory results", _regulatory(result, context, brief=False), "regulatory")
    yield Section("Exceptions", chapter.exception_lists(fold_all=False), "exceptions")


def _several_assets(result: "Backtest", card: pd.DataFrame, context: Context) -> Iterator[Section]:
    noun, ranked = context.noun, _worst_first(card)
    brief = len(ranked) > _FEW_ASSETS
    anchors = {asset: f"{noun}-{n}" for n, asset in enumerate(ranked[:_MOST_CHAPTERS], 1)}
    tables: list[Part] = (
        [scorecard.pooled_table(card, noun)] if card["candidate"].nunique() > 1 else []
    )
    # A desk answers for each of its methods. Of ours, the others only stand beside the first.
    for rows in by_target(card if noun == DESK else leading(card)):
        tables.append(_assets_table(rows, ranked, anchors, noun))
    tables += [*_doubts(card, context), _legend(result, card, scores=False)]

    def accounts() -> Iterator[Part]:
        if brief:
            which = (
                f"The {len(anchors)} worst of {len(ranked):,}. " if ranked[len(anchors) :] else ""
            )
            yield f"{which}Open a name to see its results. Only the open ones are printed."
        for asset, anchor in anchors.items():
            own = card[card["asset"] == asset]
            yield _account(
                Chapter(result.select(asset=asset), own, context.unit), anchor, brief=brief
            )

    yield Section("Overview", tables, "methods")
    yield Section("Latest forecast", _latest_parts(result, card, context, brief=brief), "latest")
    yield Section("Regulatory results", _regulatory(result, context, brief=brief), "regulatory")
    yield Section(f"Each {noun}", accounts(), "each")


def _assets_table(
    rows: pd.DataFrame, ranked: list[object], anchors: Mapping[object, str], noun: str
) -> Table:
    """Show the verdicts at one target, each asset leading to its chapter."""
    rows = rows.iloc[pd.Index(ranked).get_indexer(pd.Index(rows["asset"])).argsort(kind="stable")]
    names, *others = keys(rows, "asset", noun.title())
    columns = [replace(names, links=[anchors.get(asset, "") for asset in rows["asset"]]), *others]
    columns += [*scorecard.verdict_columns(rows), *filled(grades("Zone", rows["zone_250"]))]
    about = f"Statistical tests at {target_of(rows)}" if noun == DESK else case_of(rows)
    return Table(f"{about}, the worst {noun} first", columns)


def _doubts(card: pd.DataFrame, context: Context) -> Iterator[Finding]:
    """Give the reason for each desk that did not pass, or passed despite a very low p-value."""
    if context.noun != DESK:
        return
    in_doubt = (card["verdict"] != "pass") | (card["lowest_p"] <= STRONG_EVIDENCE)
    for _, row in card.assign(name=regulation.row_names(card))[in_doubt].iterrows():
        yield Finding(f"{row['name']} at {row['target']}", row["reason"], row["verdict"])


def _legend(result: "Backtest", card: pd.DataFrame, *, scores: bool = True) -> str:
    """Explain the scorecard's columns, and say how the forecasts were made."""
    sentences = [
        scorecard.verdict_legend(card, result.settings.significance),
        scorecard.score_legend(card, scores=scores),
        "" if result.run_settings is None else model_sentence(result.run_settings),
    ]
    return " ".join(filter(None, sentences))


def _worst_first(card: pd.DataFrame) -> list[object]:
    """Order the assets by their first candidate's worst verdict, then by its traffic light."""
    rows = leading(card)
    zones = regulation.lights(rows)["zone_250"].dropna()
    ranks = pd.DataFrame(
        {"verdict": rows["verdict"].map(VERDICTS.index), "zone": zones.map(ZONES.index)}
    )
    worst = ranks.groupby(rows["asset"], sort=False, observed=True).min()
    return list(worst.sort_values(["verdict", "zone"], kind="stable").index)


def _regulatory(result: "Backtest", context: Context, *, brief: bool) -> Iterator[Part]:
    rules, brief = regulation.Results.of(result), brief and context.noun != DESK
    for table in (rules.leading() if brief else rules).tables(context.noun.title()):
        yield Section.folding(table) if brief else table
    yield Section.folding(regulation.rules_table())
    yield regulation.NO_APPROVAL


def _account(chapter: "Chapter", anchor: str, *, brief: bool) -> Section:
    shown: list[Part] = [
        *scorecard.verdict_findings(chapter.card),
        *scorecard.methods_tables(chapter.card, chapter.unit),
    ]
    if brief:  # the model confidence set and the pictures are slow
        shown.append(chapter.outcomes_picture(brief=True))
    else:
        shown += chapter.rankings()
        shown += [chapter.outcomes_picture(brief=False), *chapter.count_pictures()]
    shown += [*chapter.test_results(fold_all=True), *chapter.exception_lists(fold_all=brief)]
    worst = min(leading(chapter.card)["verdict"], key=VERDICTS.index)
    return Section(str(chapter.card["asset"].iloc[0]), shown, anchor, folded=brief, grade=worst)


@dataclass(frozen=True)
class Chapter:
    """The backtest of one asset, and its rows of the scorecard."""

    result: "Backtest"
    card: pd.DataFrame
    unit: Unit

    @property
    def _candidate(self) -> str:
        """The candidate under examination."""
        return str(self.card["candidate"].iloc[0])

    @cached_property
    def _headline(self) -> pd.DataFrame:
        """The scorecard's row for that candidate at the main target."""
        return by_target(leading(self.card))[0]

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return labelled(table, self.result.period)

    def rankings(self) -> Iterator[Part]:
        if self.card["candidate"].nunique() == 1:
            return
        for position, case in enumerate(by_target(self.card)):
            title = f"Which is better at {target_of(case)}"
            # Among models the ranking is the point. Among one model's tails it is a detail.
            yield Section(
                title, self._ranking(title, case), folded=position > 0 or "model" not in case
            )

    def _ranking(self, title: str, case: pd.DataFrame) -> Iterator[Part]:
        rows = self._labelled(series_of(self.result, case).comparison)
        rows = rows.sort_values(["loss", "rank"], kind="stable")
        yield scorecard.comparison_table(title, rows, self.result.period)

    def outcomes_picture(self, *, brief: bool) -> Picture:
        period = period_noun(self.result.period)
        return Picture(
            f"The outcome of each {period}'s forecast, {self.unit.words}, with VaR and ES drawn "
            "below zero. An exception is a loss beyond VaR.",
            [partial(draw_forecasts, result=self.result, card=self._headline, unit=self.unit)],
            height=2.8 if brief else 3.4,
            dpi=100 if brief else 150,
        )

    def count_pictures(self) -> Iterator[Part]:
        period = period_noun(self.result.period)
        panels = [
            partial(draw_cumulative, result=self.result, card=rows)
            for rows in by_target(self.card)[:2]
        ]
        yield Picture(
            f"At the end of any one {period}, a correct model's count lies within the band 95% of "
            "the time. A steep rise is a cluster of exceptions.",
            panels,
            height=3.8,
        )
        if self._headline["zone_250"].notna().all():
            yield Picture(
                "The regulatory count through history, over the zones of the traffic light.",
                [partial(draw_traffic_light, result=self.result, card=self._headline)],
                height=2.6,
            )

    def test_results(self, *, fold_all: bool) -> Iterator[Part]:
        """Show the first target's tests, and fold the others away."""
        significance = self.result.settings.significance
        for position, rows in enumerate(by_target(self._labelled(self.result.tests))):
            own = rows[rows["candidate"] == self._candidate]
            tables: list[Part] = []
            if len(own):
                tables.append(scorecard.tests_table(case_of(own), own, significance))
            if len(rows) > len(own) and not fold_all:
                about = f"The p-values of every method at {target_of(rows)}"
                tables += scorecard.pvalues_tables(about, rows, significance)
            if position > 0 or fold_all:
                yield Section(f"Every test at {target_of(rows)}", tables, folded=True)
            else:
                yield from tables

    def exception_lists(self, *, fold_all: bool) -> Iterator[Part]:
        """List the first candidate's exceptions, the latest first."""
        for position, case in enumerate(by_target(leading(self.card))):
            rows = series_of(self.result, case).exceptions.iloc[::-1]
            if rows.empty:
                yield f"{case_of(case)} has no exceptions."
                continue
            title = (
                f"Exceptions{of_candidate(self._candidate)} at {target_of(case)}, the latest first"
            )
            if len(rows) > _MOST_EXCEPTIONS:
                title += f" ({_MOST_EXCEPTIONS} of {len(rows):,})"
            table = regulation.exceptions_table(title, rows.iloc[:_MOST_EXCEPTIONS], self.unit)
            yield Section.folding(table) if position > 0 or fold_all else table


def _check_tomorrow(tomorrow: object, card: pd.DataFrame) -> None:
    """Refuse a table that is not the next forecast of the assets in this backtest."""
    if tomorrow is None:
        return
    if not isinstance(tomorrow, pd.DataFrame) or not set(tomorrow) >= _NEEDED or tomorrow.empty:
        raise RiskfixkError(option("forecast") + " must be a table from riskfixk.forecast.")
    if tomorrow["realized"].notna().any():
        raise RiskfixkError(
            option("forecast") + " holds past days: pass the table of riskfixk.forecast."
        )
    strangers = tomorrow.loc[~tomorrow["asset"].isin(card["asset"]), "asset"]
    if len(strangers):
        raise RiskfixkError(
            option("forecast") + f" is for {strangers.iloc[0]!r}, which is not in this backtest."
        )


def _latest_parts(
    result: "Backtest", card: pd.DataFrame, context: Context, *, brief: bool
) -> Iterator[Part]:
    """Show the first candidate's forecasts. A brief account keeps to the main target."""
    tabulate = partial(
        forecast_table, unit=context.unit, asset=context.noun.title(), period=result.period
    )
    tomorrow = history.next_forecast(result) if context.tomorrow is None else context.tomorrow
    if tomorrow is not None:
        rows = by_target(leading(tomorrow))[0] if brief else leading(tomorrow)
        after = _shared_date(rows["as_of"]) or "each one's last return"
        yield tabulate(f"Forecast{_whose(rows)} for {ahead_of(tomorrow)} after {after}", rows)

    cases = by_target(leading(card))[0] if brief else leading(card)
    rows = _last_tested(result, cases)
    if len(rows):
        past = tabulate(f"Forecast{_whose(rows)} for {_last_period(rows, result.period)}", rows)
        yield Section.folding(past) if brief and tomorrow is not None else past
    if tomorrow is not None and candidate_names(tomorrow).nunique() > 1 and not brief:
        yield Section.folding(tabulate("The next forecast by every method", tomorrow))


def _last_tested(result: "Backtest", cases: pd.DataFrame) -> pd.DataFrame:
    """Return the last forecast of each series, taking one at a time to spare memory."""
    last_rows = []
    for position in range(len(cases)):
        forecasts = series_of(result, cases.iloc[[position]]).forecasts
        last_rows.append(forecasts[forecasts["VaR"].notna()].tail(1))
    return pd.concat([rows for rows in last_rows if len(rows)] or last_rows[:1], ignore_index=True)


def _last_period(rows: pd.DataFrame, period: str) -> str:
    """Name the time that the last tested forecasts were for."""
    date, noun = _shared_date(rows["date"]), formats.period_noun(period)
    if not date:
        return f"the last {noun} tested"
    if "horizon" in rows and (rows["horizon"] > 1).all():
        return f"the {noun}s from {date}, the last ones tested"
    return f"{date}, the last {noun} tested"


def _shared_date(dates: "pd.Series[pd.Timestamp]") -> str:
    return formats.day(dates.iloc[0]) if dates.nunique() == 1 else ""


def _whose(rows: pd.DataFrame) -> str:
    candidates = candidate_names(rows).unique()
    return of_candidate(candidates[0]) if len(candidates) == 1 else ""


def _across_k_parts(context: Context) -> Iterator[Part]:
    """Draw the next forecast against k, if it was made for several."""
    table = context.across_k
    settings = None if context.tomorrow is None else Settings.of(context.tomorrow)
    if table is None or settings is None:
        return
    level, candidate = formats.percent(table["level"].iloc[0]), candidate_names(table).iloc[0]
    panels = [
        partial(
            draw_sensitivity,
            table=table,
            measure=measure,
            title=f"The next {level} {measure} of {candidate}",
            confidence=settings.confidence or 0.0,
            unit=context.unit,
        )
        for measure in ("VaR", "ES")
    ]
    yield Picture(
        "A forecast that hardly moves with k does not hinge on where the tail is taken to begin.",
        panels,
        height=3,
    )


def _filter_tables(result: "Backtest", card: pd.DataFrame) -> list[Table]:
    """Show how the filter fits each asset's latest window. Only our own tables know that."""
    diagnostics = filter_diagnostics(_holding(result.attrs))
    diagnostics = diagnostics[diagnostics.index.isin(card["asset"])]
    if diagnostics.empty:
        return []
    columns = [key("Asset", diagnostics.index)]
    for name, values in diagnostics.items():
        if name in _LJUNG_BOX:
            columns.append(pvalues(_LJUNG_BOX[str(name)], values, _LJUNG_BOX_LIMIT))
        else:
            columns.append(numbers(str(name), values, _parameter))
    note = (
        "The parameters are in the unit of the returns as read. Ljung-Box looks at 10 lags: a "
        f"p-value below {_LJUNG_BOX_LIMIT} says that the filter leaves autocorrelation in the "
        "residuals, or clusters of volatility in their squares."
    )
    whose = f" of {card['model'].iloc[0]}" if "model" in card else ""
    return [Table(f"The fit{whose} to the latest window", columns, [note])]


def _holding(attrs: Mapping[str, object]) -> pd.DataFrame:
    """Return an empty table with these attrs, since the whole one may be too large to copy."""
    table = pd.DataFrame()
    table.attrs.update(attrs)
    return table


def _parameter(value: float) -> str:
    return formats.MISSING if pd.isna(value) else f"{value:.3g}"


def named_table(result: "Backtest", name: str) -> pd.DataFrame:
    """Return one of a backtest's tables, as data."""
    table: pd.DataFrame = result.summary() if name == "summary" else getattr(result, name)
    # How a large table was held in memory should not show in the types of its files.
    coded = table.select_dtypes("category")
    if coded.columns.empty:
        return table
    return table.astype({name: coded[name].cat.categories.dtype for name in coded})


def table_parts(result: "Backtest", name: str, context: Context) -> Iterator[Part]:
    """Show a table that was asked for by name."""
    table, title = named_table(result, name), name.replace("_", " ").capitalize()
    period, noun = result.period, context.noun.title()
    if table.empty:
        yield f"{title}: the table is empty for this data."
    elif name == "tests":
        for _, rows in labelled(table, period).groupby(result.key, sort=False, observed=True):
            about = f"{rows['asset'].iloc[0]}: {case_of(rows)}"
            yield scorecard.tests_table(about, rows, result.settings.significance)
    elif name == "comparison":
        for asset, own in labelled(table, period).groupby("asset", sort=False, observed=True):
            for rows in by_target(own):
                yield scorecard.comparison_table(f"{asset!s} at {target_of(rows)}", rows, period)
    elif name == "exceptions":
        yield regulation.exceptions_table(title, table, context.unit, noun)
    elif name == "regulatory":
        yield regulation.light_table(table, noun, period)
    elif name == "desk_limits":
        yield regulation.limits_table(table, noun)
    elif name == "attribution":
        yield regulation.attribution_table(table, noun, period)
    else:
        columns = filled(*(_plain_column(str(header), table[header]) for header in table))
        has_amounts = name in ("summary", "forecasts")
        notes = [f"Amounts are {context.unit.data_words}."] if has_amounts else []
        yield Table(title, columns, notes)


def _plain_column(name: str, values: "pd.Series[float]") -> TableColumn:
    if name in ("date", *KEY):
        return key(name, values, {"date": formats.day, "level": formats.percent}.get(name, str))
    if name == "pvalue":
        return numbers(name, values, formats.pvalue)
    if values.dtype.kind == "f":
        return numbers(name, values, formats.scaled_to(values))
    if values.dtype.kind in "iuM":
        return numbers(name, values, formats.day if values.dtype.kind == "M" else formats.whole)
    return words(name, values)
