"""Time the morning's questions in books: python -m backtests.morning_speed

The book has 1,000 positions in ten groups. Times are of the processor, on one thread.
"""

import time
import warnings
from functools import partial

import riskfixk as rk
from backtests.book_speed import simulated_book

ROUNDS = 3


def seconds(call, rounds=ROUNDS):
    times = []
    for _ in range(rounds):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def main():
    warnings.simplefilter("ignore", rk.RiskfixkWarning)
    returns, positions, groups = simulated_book(1000)
    book = partial(rk.book, returns, positions, groups=groups, nav=1e8, n_jobs=1)
    narrow = {
        f"Shock {n}": {f"group=Sector {n % 10}": f"-{1 + n % 40}%", f"Asset {n}": "-50%"}
        for n in range(100)
    }
    wide = {name: {"prices": "-10%", **own} for name, own in narrow.items()}
    today = book()
    yesterday = rk.book(returns[:-1], positions[5:] * 1.01, groups=groups, n_jobs=1)
    one = seconds(book)
    print(f"One book: {one:.2f} s\n\n| Question | Further books |\n|---|---:|")
    for name, options in {
        "100 shocks, others still": {"shocks": wide},
        "100 shocks, others predicted": {"shocks": narrow, "others": "predicted"},
        "Causes and movers": {"since": "previous"},
        "A trade": {"trade": {"Asset 1": 1e6}},
        "A reference": {"reference": "Asset 1"},
        "Reverse stress": {"reverse": "10%"},
    }.items():
        print(f"| {name} | {seconds(partial(book, **options)) / one - 1:.2f} |", flush=True)
    explain = partial(rk.books.explain, yesterday, today)
    print(f"| Causes between two books | {seconds(explain) / one:.2f} |")
    print(f"| Hedges in every position | {seconds(partial(book, hedges=True), 1) / one - 1:.0f} |")


if __name__ == "__main__":
    main()
