"""A backtest's parts: the verdict first, then the evidence, then how to reproduce it."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._messages import option
from riskfixk._text import counted, listed
from riskfixk.errors import RiskfixkError
from riskfixk.forecasting.table import filter_diagnostics
from riskfixk.reporting import formats, history, page, regulation, scorecard
from riskfixk.reporting.context import Context
from riskfixk.reporting.forecast import ahead_of, forecast_table, model_sentence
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
    Title,
    key,
    keys,
    numbers,
    only,
    plain_table,
    pvalues,
)
from riskfixk.reporting.plots.backtest import draw_cumulative, draw_forecasts, draw_traffic_light
from riskfixk.reporting.plots.tail import draw_sensitivity
from riskfixk.reporting.scorecard import VERDICTS, ZONES
from riskfixk.schema import DIAGNOSTICS_KEY, Settings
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
    card = named_table(result, "scorecard", context)
    _check_tomorrow(context.tomorrow, card)
    assets, audit = card["asset"].unique(), history.Audit.of(result)
    if audit.rules:  # a bank's zones mean nothing for a fund
        card = card.assign(zone_250=None)
    currency = result.run_settings.currency if result.run_settings else None
    subject = assets[0] if len(assets) == 1 else counted(len(assets), context.noun)
    yield Title(context.title or f"Backtest of {subject}", f"{scorecard.span_text(result)}.")
    yield Section("Verdict", _verdict(result, card, context, audit), "verdict")
    yield from audit.sections(context.unit, currency, result.period)
    brief = len(assets) > _FEW_ASSETS or bool(context.tables)
    latest = Section("Latest forecast", _latest(result, card, context, brief=brief), "latest")
    shown = regulation.fund_rule_parts(audit.rules) or _regulatory(result, context, brief=brief)
    rules = Section("Regulatory results", shown, "regulatory")
    counts = named_table(result, "events", context)
    events = [scorecard.events_table(counts, result.period)] if len(counts) else []
    if len(assets) == 1:
        chapter = Chapter(result, card, context, marks=audit.marks)
        heading = "Methods side by side" if card["candidate"].nunique() > 1 else "Scores"
        scores = [*chapter.scores(), legend(result, card), *events, *chapter.rankings()]
        yield from (latest, Section(heading, scores, "methods"))
        yield Section("Procyclicality", chapter.procyclicality(), "procyclicality")
        yield Section("Plots", [*chapter.pictures(), *_across_k(context)], "plots")
        yield from (Section("Tests", chapter.tests(), "tests"), rules)
        yield Section("Exceptions", chapter.exceptions(), "exceptions")
    else:
        ranked = _worst_first(card)
        anchors = {name: f"{context.noun}-{n}" for n, name in enumerate(ranked[:_MOST_CHAPTERS], 1)}
        yield Section(
            "Overview", [*_all_assets(result, card, context, anchors), *events], "methods"
        )
        yield from (latest, rules)
        yield Section(
            f"Each {context.noun}", _chapters(result, card, context, anchors, audit.marks), "each"
        )
    if DIAGNOSTICS_KEY in result.attrs:
        yield Section("Filter diagnostics", _filter_fits(result, card), "filter")
    settings = result.run_settings.as_plain() if result.run_settings else {}
    sources = context.provenance(forecasts=settings, tests=asdict(result.settings))
    yield Section("Data and settings", [sources, *audit.runs_tables()], "settings")


def overview(result: "Backtest", context: Context) -> list[Part]:
    """Return the sections that the terminal shows. A desk is asked about the rules first."""
    sections = ("verdict", "regulatory") if context.noun == DESK else ("title", "verdict")
    return only(parts(result, context), *sections, "limits", "methods")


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
    return page.save(parts(result, context.in_currency(result.run_settings)), path)


def _verdict(
    result: "Backtest", card: pd.DataFrame, context: Context, audit: history.Audit
) -> Iterator[Part]:
    count, share = card["asset"].nunique(), result.settings.significance
    if context.noun == DESK:
        yield from regulation.findings(result, audit.rules, first_only=False)
        yield Finding(f"Statistical tests: {scorecard.tally(card['verdict'], VERDICTS)}")
        doubts = (card["verdict"] != "pass") | (card["lowest_p"] <= STRONG_EVIDENCE)
        for _, row in card.assign(name=regulation.row_names(card))[doubts].iterrows():
            reason = row["reason"].removesuffix(".")
            yield Finding(f"{row['name']} at {row['target']}: {reason}", tone=row["verdict"])
    else:
        yield from scorecard.verdict_findings(card)
        yield from regulation.findings(result, audit.rules, first_only=True)
    yield from audit.findings()
    yield history.history_sentence(card)
    if count == 1:
        yield scorecard.candidates_sentence(result, card) + _best(result, by_target(card)[0])
    if share * count >= _NOTEWORTHY_FAILURES:
        yield (
            f"A correct model fails by chance up to {formats.percent(share)} of the time: that is "
            f"{share * count:,.1f} of these {count:,} {context.noun}s at each level."
        )
    if context.warnings or (context.notes and result.notes):
        yield "The warnings and notes under Data and settings bear on these results."


def _best(result: "Backtest", case: pd.DataFrame) -> str:
    """Name the best of several models by the score that judges VaR and ES together."""
    if "model" not in case or len(case) == 1:
        return ""
    rows = labelled(series_of(result, case).comparison, result.period)
    ranked = rows[(rows["loss"] == "fz0") & rows["rank"].notna()].sort_values("rank", kind="stable")
    if ranked.empty:
        return ""
    best, others = ranked["candidate"].iloc[0], ranked.iloc[1:]
    worse = others["in_mcs"].eq(False).fillna(False).astype(bool)
    close = listed(others.loc[~worse, "candidate"], 4)
    verdict = f"{close} cannot be told apart from it" if close else "the others are clearly worse"
    return f" By FZ0 {best} is best, and {verdict}."


def _all_assets(
    result: "Backtest", card: pd.DataFrame, context: Context, anchors: Mapping[object, str]
) -> Iterator[Part]:
    """Show the verdicts at each target, with each asset leading to its chapter."""
    noun, order = context.noun, pd.Index(_worst_first(card))
    if card["candidate"].nunique() > 1:
        yield scorecard.pooled_table(card, noun)
    # A desk answers for each of its methods. Of ours, the others only stand beside the first.
    for rows in by_target(card if noun == DESK else leading(card)):
        rows = rows.iloc[order.get_indexer(pd.Index(rows["asset"])).argsort(kind="stable")]
        names, *others = keys(rows, "asset", noun.title())
        names = replace(names, links=[anchors.get(asset, "") for asset in rows["asset"]])
        about = f"Statistical tests at {target_of(rows)}" if noun == DESK else case_of(rows)
        columns = [names, *others, *scorecard.verdict_columns(rows)]
        yield Table(f"{about}, the worst {noun} first", columns)
    yield legend(result, card, scores=False)


def _chapters(
    result: "Backtest",
    card: pd.DataFrame,
    context: Context,
    anchors: Mapping[object, str],
    marks: pd.DataFrame,
) -> Iterator[Part]:
    count = card["asset"].nunique()
    if brief := count > _FEW_ASSETS or bool(context.tables):
        which = f"The {len(anchors)} worst of {count:,}. " if count > len(anchors) else ""
        yield f"{which}Open a name to see its results. Only the open ones are printed."
    for asset, anchor in anchors.items():
        own = card[card["asset"] == asset]
        chapter = Chapter(
            result.select(asset=asset), own, context, brief, marks[marks["asset"] == asset]
        )
        shown = [
            *scorecard.verdict_findings(own),
            *chapter.scores(),
            *chapter.rankings(),
            *chapter.procyclicality(),
            *chapter.pictures(),
            Section("Tests", chapter.tests(), folded=True),
            Section("Exceptions", chapter.exceptions(), folded=brief),
        ]
        worst = min(leading(own)["verdict"], key=VERDICTS.index)
        yield Section(str(asset), shown, anchor, folded=brief, grade=worst, on_paper=False)


def legend(
    result: "Backtest", card: pd.DataFrame, *, scores: bool = True, model: bool = True
) -> str:
    """Explain the scorecard's columns, and say how the forecasts were made."""
    sentences = [
        scorecard.verdict_legend(card, result.settings.significance),
        scorecard.score_legend(card, scores=scores),
        model_sentence(result.run_settings) if model and result.run_settings else "",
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
    brief = brief and context.noun != DESK
    for table in regulation.tables(result, context.noun.title(), first_only=brief):
        yield Section.folding(table) if brief else table
    yield Section.folding(regulation.rules_table())
    yield regulation.NO_APPROVAL


@dataclass(frozen=True)
class Chapter:
    """The backtest of one asset, and its rows of the scorecard.

    A brief one keeps to the first candidate and one picture: the confidence set and the pictures
    are slow.
    """

    result: "Backtest"
    card: pd.DataFrame
    context: Context
    brief: bool = False
    marks: pd.DataFrame | None = None  # of a history

    def scores(self) -> Iterator[Part]:
        return scorecard.methods_tables(self.card, self.context.unit)

    def procyclicality(self) -> Iterator[Part]:
        if not self.brief:
            rows = by_target(labelled(self.result.procyclicality, self.result.period))[0]
            title = f"Procyclicality of {target_of(rows)} VaR"
            yield scorecard.procyclicality_table(title, rows, self.context.unit)

    def rankings(self) -> Iterator[Part]:
        if self.brief or self.card["candidate"].nunique() == 1:
            return
        for case in by_target(self.card):
            title = f"Which is better at {target_of(case)}"
            yield Section(title, self._ranking(title, case), folded=True)

    def _ranking(self, title: str, case: pd.DataFrame) -> Iterator[Part]:
        rows = labelled(series_of(self.result, case).comparison, self.result.period)
        rows = rows.sort_values(["loss", "rank"], kind="stable")
        yield scorecard.comparison_table(title, rows, self.result.period)

    def pictures(self) -> Iterator[Part]:
        result, unit, first = self.result, self.context.unit, by_target(leading(self.card))[0]
        period = formats.period_noun(result.period)
        yield Picture(
            f"The outcome of each {period}'s forecast, {unit.words}, with VaR and ES drawn "
            "below zero. An exception is a loss beyond VaR.",
            [partial(draw_forecasts, result=result, card=first, unit=unit, marks=self.marks)],
            height=2.8 if self.brief else 3.4,
            dpi=100 if self.brief else 150,
        )
        if self.brief:
            return
        yield Picture(
            f"At the end of any one {period}, a correct model's count lies within the band 95% of "
            "the time. A steep rise is a cluster of exceptions.",
            [partial(draw_cumulative, result=result, card=c) for c in by_target(self.card)[:2]],
            height=3.8,
        )
        if first["zone_250"].notna().all():
            caption = "The regulatory count through history, over the zones of the traffic light."
            yield Picture(caption, [partial(draw_traffic_light, result=result, card=first)], 2.6)

    def tests(self) -> Iterator[Part]:
        """Show the first target's tests, and fold the others away."""
        significance = self.result.settings.significance
        for position, rows in enumerate(by_target(labelled(self.result.tests, self.result.period))):
            own = rows[rows["candidate"] == self.card["candidate"].iloc[0]]
            tables = [scorecard.tests_table(case_of(own), own, significance)] if len(own) else []
            if len(rows) > len(own) and not self.brief:
                about = f"The p-values of every method at {target_of(rows)}"
                tables += scorecard.pvalues_tables(about, rows, significance)
            folded = Section(f"Every test at {target_of(rows)}", tables, folded=True)
            yield from [folded] if position else tables

    def exceptions(self) -> Iterator[Part]:
        """List the first candidate's exceptions, the latest first."""
        for position, case in enumerate(by_target(leading(self.card))):
            rows = series_of(self.result, case).exceptions.iloc[::-1]
            if rows.empty:
                yield f"{case_of(case)} has no exceptions."
                continue
            shown = rows.head(_MOST_EXCEPTIONS)
            title = f"Exceptions{_whose(case)} at {target_of(case)}, the latest first"
            title += formats.some_of(shown, rows)
            table = regulation.exceptions_table(title, shown, self.context.unit)
            yield Section.folding(table) if position else table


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


def _latest(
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
    tested = (series_of(result, cases.iloc[[n]]).forecasts for n in range(len(cases)))
    last = [rows.dropna(subset="VaR").tail(1) for rows in tested]
    return pd.concat([rows for rows in last if len(rows)] or last[:1], ignore_index=True)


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


def _across_k(context: Context) -> Iterator[Part]:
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


def _filter_fits(result: "Backtest", card: pd.DataFrame) -> Iterator[Part]:
    """Show how the filter fits each asset's latest window. Only our own tables know that."""
    diagnostics = filter_diagnostics(result.pending)  # which is small, and has the attrs
    diagnostics = diagnostics[diagnostics.index.isin(card["asset"])]
    if diagnostics.empty:
        yield "This model has no fit to show."
        return
    columns = [key("Asset", diagnostics.index)]
    for name, values in diagnostics.items():
        if name in _LJUNG_BOX:
            columns.append(pvalues(_LJUNG_BOX[str(name)], values, _LJUNG_BOX_LIMIT))
        else:
            columns.append(numbers(str(name), values, formats.digits(3)))
    note = (
        "The parameters are in the unit of the returns as read. Ljung-Box looks at 10 lags: a "
        f"p-value below {_LJUNG_BOX_LIMIT} says that the filter leaves autocorrelation in the "
        "residuals, or clusters of volatility in their squares."
    )
    whose = f" of {card['model'].iloc[0]}" if "model" in card else ""
    yield Table(f"The fit{whose} to the latest window", columns, [note])


def named_table(result: "Backtest", name: str, context: Context) -> pd.DataFrame:
    """Return one of a backtest's tables, its scorecard or its counts by event, as data."""
    if name in context.tables:
        return context.tables[name]
    if name == "scorecard":
        return scorecard.scorecard(result)
    if name == "events":
        return scorecard.event_counts(result)
    table: pd.DataFrame = result.summary() if name == "summary" else getattr(result, name)
    return table


def table_parts(result: "Backtest", name: str, context: Context) -> Iterator[Part]:
    """Show a table that was asked for by name."""
    table, title = named_table(result, name, context), name.replace("_", " ").capitalize()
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
    elif name == "events":
        yield scorecard.events_table(table, period)
    elif name == "procyclicality":
        yield scorecard.procyclicality_table(title, labelled(table, period), context.unit)
    elif name == "exceptions":
        yield regulation.exceptions_table(title, table, context.unit, noun)
    elif name == "regulatory":
        yield regulation.light_table(table, noun, period)
    elif name == "desk_limits":
        yield regulation.limits_table(table, noun)
    elif name == "attribution":
        yield regulation.attribution_table(table, noun, period)
    else:
        has_amounts = name in ("summary", "forecasts")
        notes = [f"Amounts are {context.unit.data_words}."] if has_amounts else []
        yield plain_table(title, table, notes)
