"""Random weeks of a nightly job with troubled data, checked against a direct calculation.

    python -m backtests.nightly_weeks [--seeds 18] [--weeks 12]

Prices come late, go missing, are wrong, are restated and are withdrawn. Rows are invented and lost,
shares split, markets have holidays, nights are missed and repeated, and the book changes and goes
flat. Every fourth week the true data have all come. The test suite runs a few of these weeks.
"""

import argparse
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

import riskfixk as rk
from riskfixk.nightly import corrections, marks, runs, withdrawn

ASSETS = ["A", "B", "C", "D"]
MODEL = {"levels": 0.9, "window": 60, "volatility": "none", "methods": "empirical"}
FIRST = 80  # the row of the first night
FAULTS = ("late", "late row", "wrong", "restated", "taken back", "invented row")


@dataclass
class Fault:
    kind: str
    asset: str
    days: pd.DatetimeIndex
    lasts_until: int  # a night
    factor: float


class Fund:
    """What really happened, what the vendor says each night, and the job that records it."""

    def __init__(self, seed: int, weeks: int) -> None:
        self.random = random = np.random.default_rng(seed)
        self.amounts, self.horizon = ("quantity", "value")[seed % 2], 2 if seed % 6 >= 4 else 1
        self.days = pd.bdate_range("2015-01-05", periods=FIRST + 5 * weeks + 1)
        moves = random.normal(0, 0.01, (len(self.days), len(ASSETS)))
        self.truth = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), self.days, ASSETS)
        is_closed = (random.random(moves.shape) < 0.03) | (random.random((len(moves), 1)) < 0.05)
        is_closed[: FIRST + 1] = is_closed[::20] = False
        self.truth = self.truth.mask(is_closed)
        self.held = pd.DataFrame(np.nan, self.days, ASSETS)
        self.splits = pd.Series(1.0, ASSETS)
        self.faults: list[Fault] = []
        self.history: pd.DataFrame | None = None
        self.made: dict[pd.Timestamp, tuple[float, float]] = {}
        self.said_closed = self.days[FIRST]
        self.was_in_trouble = False
        self.counts: Counter[str] = Counter()

    def happens(self, name: str, chance: float) -> bool:
        self.counts[name] += (happened := bool(self.random.random() < chance))
        return happened

    def live(self) -> Counter[str]:
        for night in range(FIRST, len(self.days)):
            self.trade(night)
            is_calm = night % 20 == 0 or night == len(self.days) - 1
            self.faults = [fault for fault in self.faults if fault.lasts_until > night]
            if is_calm:
                self.faults.clear()
                self.run(night, restate=True, holidays=True)
                self.check_all_is_true(night)
                continue
            self.misquote(night)
            if self.happens("missed nights", 0.12):
                self.was_in_trouble = True
                continue
            choices = {
                "restate": self.random.random() < 0.3,
                "holidays": self.random.random() < 0.6,
            }
            if self.happens("nights with wrong positions", 0.05) and not self.was_in_trouble:
                self.run_with_wrong_positions(night)
            self.run(night, **choices)
            if self.happens("repeated nights", 0.08):
                self.run(night, **choices)
        assert self.history is not None
        self.counts.update(f"{why} outcomes" for why in corrections(self.history)["reason"])
        return self.counts

    def trade(self, night: int) -> None:
        self.held.iloc[night] = self.held.iloc[night - 1]
        if night == FIRST or (self.truth.iloc[night].notna().all() and self.happens("trades", 0.5)):
            size = self.random.integers(-3, 9, len(ASSETS)) * (self.random.random(4) < 0.7)
            self.held.iloc[night] = 1000.0 * size * (not self.happens("flat books", 0.12))
        if night > FIRST and self.truth.iloc[night].notna().all() and self.happens("splits", 0.02):
            self.splits[self.random.choice(ASSETS)] *= 2

    def misquote(self, night: int) -> None:
        if self.truth.iloc[night].isna().all():
            kinds = ["invented row"] if self.random.random() < 0.5 else []
        else:
            kinds = [kind for kind in FAULTS[:-1] if self.random.random() < 0.07]
        for kind in kinds:
            self.counts[f"faults: {kind}"] += 1
            first = night - self.random.integers(1, 8) * (kind in ("restated", "taken back"))
            length = self.random.integers(1, 4) if kind in ("late", "wrong") else 1
            days, until = self.days[first : first + length], night + self.random.integers(1, 6)
            asset, factor = self.random.choice(ASSETS), self.random.uniform(0.8, 1.2)
            self.faults.append(Fault(kind, asset, days, until, factor))

    def quoted(self, night: int) -> pd.DataFrame:
        prices = self.truth.copy()
        for fault in self.faults:
            if fault.kind in ("late", "taken back"):
                prices.loc[fault.days, fault.asset] = np.nan
            elif fault.kind == "late row":
                prices.loc[fault.days] = np.nan
            elif fault.kind == "invented row":
                prices.loc[fault.days] = fault.factor * self.truth.ffill().loc[fault.days]
            else:
                prices.loc[fault.days, fault.asset] *= fault.factor
        return prices.iloc[: night + 1].dropna(how="all")

    def update(self, night: int, held: pd.DataFrame, **options: object) -> None:
        """Give the job tonight's files. After trouble, the holdings come with their dates."""
        prices = self.quoted(night) / self.splits
        held = held * (self.splits if self.amounts == "quantity" else 1)
        rows = held.rename_axis("date").reset_index().melt("date", None, "asset", self.amounts)
        positions = rows if len(held) > 1 else dict(held.iloc[0])
        if self.amounts == "quantity":
            options["prices"] = prices
        if self.history is None:
            options |= MODEL | {"start": self.days[night + 1], "horizon": self.horizon}
            options |= {"scaling": "root-time"} if self.horizon > 1 else {}
        self.history = rk.update(
            self.history, rk.to_returns(prices), positions=positions, **options
        )

    def run_with_wrong_positions(self, night: int) -> None:
        if self.quoted(night).loc[self.days[night] :].dropna().empty:
            return
        self.update(night, self.held.iloc[[night]] + 500)
        assert self.history is not None
        wrong = self.history["VaR"].iloc[-1]
        self.update(night, self.held.iloc[[night]], withdraw=self.days[night])
        assert withdrawn(self.history)["VaR"].iloc[-1] == wrong
        self.counts["withdrawn nights"] += 1

    def run(self, night: int, restate: bool, holidays: bool) -> None:
        closed = self.truth.iloc[: night + 1].isna() & holidays
        self.said_closed = self.days[night] if holidays else self.said_closed
        with_dates = self.was_in_trouble or (restate and night > FIRST)
        self.was_in_trouble = self.days[night] not in self.quoted(night).index
        runs_before = 0 if self.history is None else len(runs(self.history))
        self.update(
            night,
            self.held.iloc[FIRST if with_dates else night : night + 1],
            restate=restate,
            closed={name: list(closed.index[closed[name]]) for name in ASSETS},
        )
        assert self.history is not None
        now = {row.as_of: (row.VaR, row.ES) for row in self.history.itertuples()}
        assert self.made.items() <= now.items(), "a forecast has changed"
        self.made = now
        self.counts["nights"] += 1
        # A run that changes nothing fails --strict, since the prices have not been refreshed.
        if len(record := runs(self.history)) > runs_before and not record["doubts"].iloc[-1]:
            self.counts["nights that pass --strict"] += 1
            self.check_outcomes(self.quoted(night))

    def check_outcomes(self, prices: pd.DataFrame) -> None:
        """Each outcome is that of its night's positions, and lacks no price but a holiday's."""
        assert self.history is not None
        last = prices.ffill()
        for row in self.history.dropna(subset="date").itertuples():
            held = self.held.loc[row.as_of]
            held = held[held != 0]
            later = prices.loc[prices.index > row.as_of, held.index].dropna(how="all").index
            if held.empty:
                assert not row.realized or np.isnan(row.realized), row
                continue
            if row.date not in prices.index or (self.horizon > 1 and len(later) < self.horizon):
                assert np.isnan(row.realized), row
                continue
            if self.horizon > 1 and np.isnan(row.realized) and later[0] > row.date:
                continue
            end = row.date if self.horizon == 1 else later[self.horizon - 1]
            then, now = (last.loc[:day, held.index].iloc[-1] for day in (row.as_of, end))
            gain = held @ (now - then if self.amounts == "quantity" else now / then - 1)
            if np.isnan(row.realized):  # nothing that the book knows of traded on its day
                assert prices.loc[row.date, held.index].isna().all(), row
                continue
            assert np.isclose(row.realized, gain, rtol=1e-9, atol=1e-7), (row, gain)
            is_holiday = self.truth.loc[end, held.index].isna() & (end <= self.said_closed)
            assert (prices.loc[end, held.index].notna() | is_holiday).all(), row

    def check_all_is_true(self, night: int) -> None:
        assert self.history is not None
        prices = self.truth.iloc[: night + 1].dropna(how="all")
        self.check_outcomes(prices)
        assert not marks(self.history)["mark"].isin(["provisional", "restatement pending"]).any()
        dates, closes = self.history["date"], self.history["as_of"]
        assert dates[:-1].tolist() == closes[1:].tolist(), "a day is missing"
        if self.horizon == 1:  # then every move is counted once
            last = prices.ffill()
            moves = last.diff() if self.amounts == "quantity" else last.pct_change()
            total = (self.held.loc[last.index].shift() * moves).sum().sum()
            assert np.isclose(self.history["realized"].sum(), total, rtol=1e-9, atol=1e-6)
        self.counts["checks against the true data"] += 1


def live(seed: int, weeks: int) -> Counter[str]:
    """Return how often each thing happened, or fail on the first outcome that is wrong."""
    with warnings.catch_warnings(action="ignore", category=rk.RiskfixkWarning):
        return Fund(seed, weeks).live()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=18)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--weeks", type=int, default=12)
    args = parser.parse_args()
    counts = Counter[str]()
    for seed in range(args.first, args.first + args.seeds):
        counts += live(seed, args.weeks)
        print(f"Seed {seed} passed", flush=True)
    print(f"{args.seeds * args.weeks} weeks without a wrong outcome or a changed forecast")
    for name, count in sorted(counts.items()):
        print(f"{count:>7,} {name}")


if __name__ == "__main__":
    main()
