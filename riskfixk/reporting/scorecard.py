"""A backtest's verdicts and scores, and the tests behind them, as tables and in words.

``card`` is the table of `scorecard`, and other rows come labelled.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from riskfixk._messages import advice, joined
from riskfixk._text import counted, listed
from riskfixk.reporting import formats
from riskfixk.reporting.formats import Unit, fixed
from riskfixk.reporting.labels import by_candidate, by_target, case_of, labelled, leading, target_of
from riskfixk.reporting.parts import (
    Finding,
    Table,
    TableColumn,
    filled,
    grades,
    key,
    keys,
    numbers,
    pvalues,
    remarks,
    words,
)
from riskfixk.schema import RECOMMENDED
from riskfixk.validation import MEANINGS, basel
from riskfixk.validation.statistics.procyclicality import RISE_DAYS
from riskfixk.validation.verdict import QUESTIONS, threshold_of

if TYPE_CHECKING:
    from riskfixk.validation import Backtest

# Worst first.
VERDICTS = ("fail", "conservative", "inconclusive", "pass")
ZONES = basel.ZONES[::-1]

_P_HEADERS = {"count": "Count p", "clusters": "Cluster p", "size": "ES p"}
# The candidates that users know by another name.
_KNOWN_AS = {
    "ewma/normal": "RiskMetrics",
    "none/empirical": "historical simulation",
    "garch/normal": "GARCH-normal",
}
_MOST_COLUMNS = 8  # of p-values that fit across a printed page
_SCORE_NAMES = {"quantile_loss": "Quantile loss", "fz0": "FZ0"}


def scorecard(result: "Backtest") -> pd.DataFrame:
    """Return the labelled summary, with each verdict's reason and the p-values that decided it.

    Each question of the verdict has two columns, such as ``count_p`` and ``count_limit``.
    ``lowest_p`` is the smallest p-value of all the tests.
    """
    tests = result.tests[result.tests["in_verdict"]]
    questions = tests["test"].map(dict(QUESTIONS))
    limits = [threshold_of(test, result.settings.significance) for test in tests["test"]]
    tests = tests.assign(limit=pd.Series(limits, tests.index, float))
    card = result.summary().assign(
        reason=result.verdicts["reason"], peak_to_trough=result.procyclicality["peak_to_trough"]
    )
    for question in _P_HEADERS:
        found = tests.loc[questions == question, [*result.key, "pvalue_exact", "limit"]]
        names = {"pvalue_exact": f"{question}_p", "limit": f"{question}_limit"}
        card = card.merge(found.rename(columns=names), "left", result.key)
    lowest = result.tests.groupby(result.key, observed=True)["pvalue_exact"].min()
    card = card.merge(lowest.rename("lowest_p").reset_index(), "left", result.key)
    return labelled(card, result.period)


def methods_tables(card: pd.DataFrame, unit: Unit) -> Iterator[Table]:
    """Put one asset's candidates side by side at each target, or the targets of its only one."""
    if card["candidate"].nunique() == 1:
        rows = pd.concat(by_target(card))
        yield Table("", [*keys(rows, "level"), *_score_columns(rows, unit)])
        return
    for rows in by_target(card):
        title = f"{target_of(rows)} VaR and ES"
        same_days = rows["expected"].nunique() == 1
        if same_days:
            title += f": {rows['expected'].iloc[0]:,.1f} exceptions expected"
        scores = _score_columns(rows, unit, with_expected=not same_days)
        yield Table(title, [candidate_column(rows), *scores])


def pooled_table(card: pd.DataFrame, noun: str = "asset") -> Table:
    """Add up each candidate's results over all assets."""
    best = card.groupby(["asset", "target"], observed=True)["fz0"].transform("min")
    verdicts = {word: card["verdict"] == word for word in VERDICTS}
    counts = pd.concat(by_target(card.assign(best=card["fz0"] == best, **verdicts)))
    grouped = counts.groupby(["target", "candidate"], sort=False)
    totals = grouped[["exceptions", "expected", "best", *VERDICTS]].sum().reset_index()
    columns = [
        key("Level", totals["target"]),
        key(candidate_column(card).header, totals["candidate"]),
        *(numbers(word.title(), totals[word]) for word in VERDICTS[::-1] if totals[word].any()),
        numbers("Exceptions", totals["exceptions"]),
        numbers("Expected", totals["expected"], fixed(1)),
        numbers("Ratio", totals["exceptions"] / totals["expected"], fixed(2)),
    ]
    note = f"The verdicts count {noun}s. Ratio is exceptions over expected, ideally 1."
    if totals["best"].any():
        columns.append(numbers("Best FZ0", totals["best"]))
        note += (
            f" Best FZ0 counts the {noun}s on which the method has the lowest Fissler-Ziegel "
            "score for VaR and ES together."
        )
    return Table(f"The methods over all {noun}s", columns, [note])


def event_counts(result: "Backtest") -> pd.DataFrame:
    """Count each series' exceptions on the days of announced events, and on the others."""
    columns = [*result.key, "event", "observations", "exceptions", "expected"]
    if "event_days" not in result.pending:  # which has the columns of the whole table
        return pd.DataFrame(columns=columns)
    tables = []
    for asset in result.series["asset"].unique():
        rows = result.select(asset=asset).forecasts.dropna(subset=["VaR", "realized"])
        # A model that was not told of the events is judged on the same days.
        event = (rows["event_days"].fillna(0) > 0).groupby(rows["date"]).transform("any")
        grouped = rows.assign(event=event).groupby(columns[:-3], sort=False, observed=True)
        tables.append(grouped["exception"].agg(observations="size", exceptions="sum").reset_index())
    counts = pd.concat(tables, ignore_index=True)
    return counts.assign(expected=counts["observations"] * (1 - counts["level"]))


def events_table(counts: pd.DataFrame, period: str) -> Table:
    """Put each candidate's event days beside its others, added up over the assets."""
    rows = pd.concat(by_target(labelled(counts, period)))
    sums = rows.groupby(["target", "candidate", "event"], sort=False)[
        ["exceptions", "expected"]
    ].sum()
    cases = rows.set_index(["target", "candidate"]).index.unique()
    columns = [
        key("Level", cases.get_level_values(0)),
        key("Model/method" if "model" in rows else "Method", cases.get_level_values(1)),
    ]
    for event, name in ((True, "on event days"), (False, "on other days")):
        own = sums.reindex([(*case, event) for case in cases])
        columns += [
            numbers(f"Exceptions {name}", own["exceptions"]),
            numbers("Expected", own["expected"], fixed(1)),
            numbers("Ratio", own["exceptions"] / own["expected"], fixed(2)),
        ]
    note = (
        "An event day is one on which an announced event may move the price. A ratio is ideally 1."
    )
    return Table("Event days and other days", columns, [note])


def candidate_column(rows: pd.DataFrame) -> TableColumn:
    """Return the names of the candidates in these labelled rows."""
    return key("Model/method" if "model" in rows else "Method", rows["candidate"])


def verdict_columns(card: pd.DataFrame, *, with_expected: bool = True) -> list[TableColumn]:
    """Return the verdict of each row, with the p-values behind it."""
    columns = [grades("Verdict", card["verdict"]), numbers("Exceptions", card["exceptions"])]
    if with_expected:
        columns.append(numbers("Expected", card["expected"], fixed(1)))
    for question, header in _P_HEADERS.items():
        columns += filled(pvalues(header, card[f"{question}_p"], card[f"{question}_limit"]))
    return columns + filled(grades("Zone", card["zone_250"]))


def _score_columns(
    card: pd.DataFrame, unit: Unit, *, with_expected: bool = True
) -> list[TableColumn]:
    losses = card["quantile_loss"]
    return verdict_columns(card, with_expected=with_expected) + filled(
        numbers("Quantile loss", losses, unit.format_for(losses)),
        numbers("FZ0", card["fz0"], fixed(3)),
        numbers("Peak/ trough", card["peak_to_trough"], fixed(1)),
    )


def procyclicality_table(title: str, rows: pd.DataFrame, unit: Unit) -> Table:
    """Show how far and how fast each VaR moves, beside its accuracy."""
    losses = rows["quantile_loss"]
    columns = [
        *keys(rows, "level"),
        numbers("Exceptions", rows["exceptions"]),
        numbers("Quantile loss", losses, unit.format_for(losses)),
        numbers("Peak to trough", rows["peak_to_trough"], fixed(1)),
        *(numbers(f"{days}-day rise", rows[f"rise_{days}"], formats.share) for days in RISE_DAYS),
    ]
    legend = (
        "Peak to trough is the highest VaR over the lowest, and each rise is the largest. A VaR "
        "that follows the market closely calls for the most capital or margin in a crisis."
    )
    return Table(title, filled(*columns), [legend, *remarks(rows["candidate"], rows["note"])])


def span_text(result: "Backtest") -> str:
    """Return "250 days, from ... to ..."."""
    dates = result.dates
    count = counted(len(dates), formats.period_noun(result.period))
    return f"{count}, from {formats.day(dates[0])} to {formats.day(dates[-1])}"


def tally(values: "pd.Series[str]", order: tuple[str, ...]) -> str:
    """Count verdicts or zones, the best first: "7 pass and 1 fail"."""
    counts = values.value_counts()
    return listed(f"{counts[word]:,} {word}" for word in order[::-1] if word in counts)


def verdict_findings(card: pd.DataFrame, noun: str = "asset") -> list[Finding]:
    """Return the first candidate's verdict at each target or, for several assets, their count."""
    found = []
    for rows in by_target(leading(card)):
        if card["asset"].nunique() == 1:
            found.append(Finding(case_of(rows), rows["reason"].iloc[0], rows["verdict"].iloc[0]))
            continue
        counts = f"{tally(rows['verdict'], VERDICTS)} among {counted(len(rows), noun)}"
        failed = rows.loc[rows["verdict"] == "fail", "asset"]
        reason = f"Failing: {listed(failed)}." if len(failed) else ""
        found.append(Finding(f"{case_of(rows)}: {counts}", reason))
    return found


def candidates_sentence(result: "Backtest", card: pd.DataFrame) -> str:
    """Say how one asset's candidates fare at the main target, and what shared clusters point to."""
    rows = by_target(card)[0]
    if len(rows) < 2:
        return ""
    what = "pairs of model and method" if "model" in rows else "methods"
    sentence = f"The {len(rows)} {what} at {target_of(rows)}: {tally(rows['verdict'], VERDICTS)}."
    clustered = (rows["clusters_p"] <= rows["clusters_limit"]).sum()
    # Only in our own tables are the methods known to share one filter.
    settings = result.run_settings
    if settings is None or "model" in rows or clustered <= len(rows) / 2:
        return sentence
    sentence += (
        f" Exceptions cluster for {clustered} of them, which points to the volatility model that "
        "they share."
    )
    if settings.asymmetric:
        return sentence
    better = RECOMMENDED["volatility"]
    setting = advice(f'volatility="{better}"', f"--volatility {better}")
    return sentence + " An asymmetric one (" + setting + ") may do better."


def verdict_legend(card: pd.DataFrame, significance: float) -> str:
    """Explain the p-values of the scorecard."""
    overlaps = card["overlap"] > 1 if "overlap" in card else pd.Series(False, card.index)
    sentences = []
    if not overlaps.all():
        sentences.append(
            "The verdict rests on three p-values: for the number of exceptions (Count), for their "
            "bunching in time (Cluster) and for their size against ES. One at or below "
            f"{significance / 3:.3g} is marked, and fails the model (too few exceptions alone "
            "make it conservative)."
        )
    if overlaps.any():
        sentences.append(
            "Forecasts that overlap have their exceptions in runs even when they are right. Their "
            "verdict rests on the count alone, against simulated overlapping outcomes: a p-value "
            f"at or below {significance:.3g} is marked."
        )
    return " ".join(sentences)


def score_legend(card: pd.DataFrame, *, scores: bool = True) -> str:
    """Explain the other columns of the scorecard, and name the candidates that are well known."""
    sentences = []
    if card["zone_250"].notna().any():
        sentences.append("Zone is the traffic light of the latest 250 days.")
    if scores:
        sentences.append(
            "Quantile loss scores VaR, and FZ0 (Fissler and Ziegel's score) both VaR and ES; "
            "lower is better. Peak/trough is the highest VaR over the lowest."
        )
    present = set(card["candidate"])
    known = [
        f"{candidate} is {name}" for candidate, name in _KNOWN_AS.items() if candidate in present
    ]
    if known:
        sentences.append(f"The pair {listed(known)}.")
    return joined(" ", sentences)


def tests_table(title: str, tests: pd.DataFrame, significance: float) -> Table:
    """Show every test of one asset, candidate and target, and what it asks."""
    shown = _applicable(tests)
    names = shown["test"] + shown["in_verdict"].map({True: " (decides)", False: ""})
    columns = [
        key("Test", names),
        pvalues("p-value", shown["pvalue_exact"], significance),
        numbers("Textbook p", shown["pvalue"], formats.pvalue),
        numbers("Statistic", shown["statistic"], formats.significant),
        words("The question it asks", shown["test"].map(dict(MEANINGS))),
    ]
    legend = (
        "Read the first p-value, which is exact or simulated: a small one answers the question "
        f"with yes. Those up to {significance:g} are marked, and among many tests one or two "
        "will be by chance. A dash is a value that could not be computed, never a pass."
    )
    return Table(title, columns, [legend, *remarks(tests["test"], tests["note"])])


def pvalues_tables(title: str, tests: pd.DataFrame, significance: float) -> Iterator[Table]:
    """Show the exact or simulated p-values of several candidates, at one target of one asset."""
    names = _applicable(tests)["test"].unique()
    columns = [
        pvalues(
            candidate.replace("/", "/ "),  # so that the header can break there
            rows.set_index("test")["pvalue_exact"].reindex(names),
            significance,
        )
        for candidate, rows in by_candidate(tests)
    ]
    width = math.ceil(len(columns) / math.ceil(len(columns) / _MOST_COLUMNS))
    for start in range(0, len(columns), width):
        heading = f"{title}, continued" if start else title
        yield Table(heading, [key("Test", names), *columns[start : start + width]])


def _applicable(tests: pd.DataFrame) -> pd.DataFrame:
    """Drop the many tests that cannot judge a horizon of several days. Their notes say why."""
    computed = tests["pvalue_exact"].notna()
    if "horizon" in tests and (tests["horizon"] > 1).all() and computed.any():
        return tests[computed]
    return tests


def comparison_table(title: str, comparison: pd.DataFrame, period: str) -> Table:
    """Rank the candidates of one asset and target by each score."""
    kept = comparison["in_mcs"].astype(object).map({True: "yes", False: "no"})
    rows = f"{formats.period_noun(period)}s"
    columns = [
        key("Score", comparison["loss"].map(_SCORE_NAMES)),
        candidate_column(comparison),
        numbers("Rank", comparison["rank"]),
        numbers("Mean", comparison["mean_loss"], formats.significant),
        numbers(rows.title(), comparison["days"]),
        numbers("Diebold-Mariano p", comparison["dm_pvalue"], formats.pvalue),
        numbers("Confidence set p", comparison["mcs_pvalue"], formats.pvalue),
        words("In the set", kept),
    ]
    legend = (
        f"Diebold-Mariano tests each method against the best, on their common {rows}. The model "
        "confidence set holds the methods that cannot be told apart from the best. FZ0 is "
        "Fissler and Ziegel's score for VaR and ES together; lower is better."
    )
    is_benchmark = comparison["method"] == comparison["against"]
    if "against_model" in comparison:
        is_benchmark &= comparison["model"] == comparison["against_model"]
    others = comparison[~is_benchmark]
    return Table(title, columns, [legend, *remarks(others["candidate"], others["note"])])
