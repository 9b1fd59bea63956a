"""Time the repricing of instruments, and mixed books: python -m backtests.instrument_speed

Options and bonds are timed beside a loop over QuantLib, if that is installed. The loop runs on some
of the scenarios and is scaled up, and it is handed its discount factors. Each mixed book runs in a
process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from statistics import median

import numpy as np
import pandas as pd

import riskfixk as rk
from backtests.book_speed import arch_fit_seconds, simulated_book
from riskfixk.books.fund import Fund
from riskfixk.books.revaluation import revalue
from riskfixk.market.curves import discount_factors
from riskfixk.scenarios.historical import Scenarios

SCENARIOS, LOOPED, ROUNDS = 1000, 50, 3
TENORS = np.array([0.5, 1, 2, 3, 5, 7, 10, 20, 30])
MIX = {"share": 0.6, "future": 0.04, "forward": 0.04, "cash": 0.02, "bond": 0.15, "put": 0.15}


def simulated_fund(count, mix=MIX):
    """Return a market and positions in three currencies. A third of the options are American."""
    rng = np.random.default_rng(1)
    returns = simulated_book(max(int(count * mix.get("share", 0)), 50))[0]
    days, prices = returns.index, (1 + returns).cumprod()
    prices *= 100 / prices.iloc[-1]

    def walks(size, columns):
        steps = rng.normal(size=(len(days), len(columns))) + rng.normal(size=(len(days), 1))
        return pd.DataFrame(size * (steps.cumsum(axis=0) - steps.sum(axis=0)), days, columns)

    market = rk.Market(
        prices,
        np.exp(walks(0.001, ["EURUSD", "EURGBP"])) * [1.2, 0.85],
        {code: 0.03 + walks(0.0002, TENORS) for code in ("EUR", "USD", "GBP")},
        0.25 * np.exp(walks(0.005, prices.columns[:50])),
    )
    kinds = np.repeat(list(mix), [round(count * share) for share in mix.values()])
    years = np.where(kinds == "bond", rng.uniform(1, 30, count), rng.uniform(0.1, 1.5, count))
    is_share, is_option = kinds == "share", kinds == "put"
    table = {
        "asset": np.where(
            is_share, np.resize(prices.columns, count), [f"N{i}" for i in range(count)]
        ),
        "type": kinds,
        "quantity": rng.normal(500, 1000, count)
        * np.where(np.isin(kinds, ["bond", "cash", "forward"]), 100, 1),
        "currency": np.where(kinds == "forward", "USD", rng.choice(["EUR", "USD", "GBP"], count)),
        "underlying": np.where(
            is_option | (kinds == "future"), rng.choice(prices.columns[:50], count), None
        ),
        "multiplier": 1.0,
        "strike": np.where(is_option, rng.uniform(80, 120, count), 0.83),
        "expiry": days[-1] + pd.to_timedelta((365 * years).round(), "D"),
        "coupon": rng.uniform(0.01, 0.06, count),
        "style": np.where(np.arange(count) % 3, "european", "american"),
    }
    return market, pd.DataFrame(table)


def timed(call, clock):
    times = []
    for _ in range(ROUNDS):
        start = clock()
        call()
        times.append(clock() - start)
    return median(times)


def repricing(kind, style, clock):
    """Return our seconds for 1,000 contracts in all scenarios, and QuantLib's."""
    market, table = simulated_fund(1000, {kind: 1.0})
    table = table.assign(currency="EUR", style=style)
    today = Fund.of(market, table).snapshot(SCENARIOS)
    scenarios = Scenarios(today.history.moves[:, -SCENARIOS:])
    ours = timed(lambda: revalue(today.valued.marks, scenarios), clock)
    if not find_spec("QuantLib"):
        return ours, np.nan
    return ours, timed(quantlib_loop(market, table), clock) * SCENARIOS / LOOPED


def quantlib_loop(market, table):
    import QuantLib as ql

    def date(day):
        return ql.Date(day.day, day.month, day.year)

    today, count = date(market.dates[-1]), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curve, half_years = ql.RelinkableYieldTermStructureHandle(), np.arange(64) / 2
    nodes = [today + ql.Period(6 * n, ql.Months) for n in range(64)]
    discounts = discount_factors(TENORS, market.curves["EUR"].to_numpy()[-LOOPED:].T, half_years)
    spots = {name: ql.SimpleQuote(100) for name in market.implied}
    volatilities = {name: ql.SimpleQuote(0.25) for name in market.implied}
    instruments = []
    for row in table.itertuples():
        if row.type == "bond":
            terms = ql.Period(6, ql.Months), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted
            schedule = ql.Schedule(
                today - 190, date(row.expiry), *terms, ql.DateGeneration.Backward, False
            )
            each = ql.FixedRateBond(
                0, 100, schedule, [row.coupon], ql.Thirty360(ql.Thirty360.European)
            )
            each.setPricingEngine(ql.DiscountingBondEngine(curve))
        else:
            flat = ql.BlackConstantVol(
                today, ql.NullCalendar(), ql.QuoteHandle(volatilities[row.underlying]), count
            )
            process = ql.BlackScholesProcess(
                ql.QuoteHandle(spots[row.underlying]), curve, ql.BlackVolTermStructureHandle(flat)
            )
            if row.style == "american":
                exercise = ql.AmericanExercise(today, date(row.expiry))
                engine = ql.BaroneAdesiWhaleyApproximationEngine(process)
            else:
                exercise, engine = (
                    ql.EuropeanExercise(date(row.expiry)),
                    ql.AnalyticEuropeanEngine(process),
                )
            each = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, row.strike), exercise)
            each.setPricingEngine(engine)
        instruments.append(each)
    prices, implied = market.prices[list(spots)].to_numpy(), market.implied.to_numpy()

    def loop():
        for day in range(LOOPED):
            curve.linkTo(ql.DiscountCurve(nodes, discounts[:, day].tolist(), count))
            for place, name in enumerate(spots):
                spots[name].setValue(prices[day - LOOPED, place])
                volatilities[name].setValue(implied[day - LOOPED, place])
            sum(each.NPV() for each in instruments)

    return loop


def mixed_book(count, scenarios, clock, n_jobs):
    """Return the median seconds of a book, and the peak memory of the process in GB."""
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    market, table = simulated_fund(count)
    options = {"currency": "EUR", "scenarios": scenarios, "n_jobs": n_jobs}
    rk.book(market, table[:2], **options)  # loads the compiled code
    seconds = timed(lambda: rk.book(market, table, **options), clock)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e6)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cpu", action="store_true", help="processor time on one thread")
    parser.add_argument("--largest", type=int, default=10_000, help="the most positions to try")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    clock, n_jobs = (time.process_time, 1) if options.cpu else (time.perf_counter, None)
    print("| 1,000 in 1,000 scenarios | Seconds | QuantLib | Times as fast |")
    for kind, style in (("put", "european"), ("put", "american"), ("bond", None)):
        ours, theirs = repricing(kind, style, clock)
        print(f"| {style or ''} {kind} | {ours:.3f} | {theirs:.1f} | {theirs / ours:.0f} |")
    fit = arch_fit_seconds(clock)
    print(
        f"\nOne arch fit: {1000 * fit:.1f} ms\n\n| Positions | Total | Seconds | arch fits | Peak |"
    )
    for count, total in ((100, "joined"), (1000, "joined"), (10_000, "joined"), (1000, "blend")):
        if count <= options.largest:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak = pool.submit(mixed_book, count, total, clock, n_jobs).result()
            print(f"| {count:,} | {total} | {seconds:.2f} | {seconds / fit:.0f} | {peak:.2f} GB |")


if __name__ == "__main__":
    main()
