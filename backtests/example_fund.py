"""Write the example fund in data/fund/, all of it simulated: python -m backtests.example_fund

A euro fund holds shares in three currencies, cash, a future, a forward, bonds and options. One
factor with GARCH volatility drives the shares, with falls placed in 2008 and in March 2020. Yields
fall with it, and implied volatility follows it. No figure comes from a real market.
"""

import numpy as np
import pandas as pd

from backtests.example_book import DAYS, FOLDER, market, shocks

SEED = 4
GROWTH = 0.0001  # a day, so that no early price is so small that cents hide its moves

# Sensitivity to the market, daily volatility of its own, and the last price.
ASSETS = {
    "Rheinwerk": (1.1, 0.010, 84.20),
    "Northbank": (1.4, 0.009, 31.75),
    "Chipworks": (1.3, 0.014, 212.40),
    "Cloudline": (1.1, 0.012, 96.10),
    "Deepwell": (0.9, 0.012, 58.35),
    "Surelife": (1.0, 0.008, 742.50),
    "Greengrocer": (0.6, 0.009, 318.00),
    "Europe50": (1.0, 0.003, 4900.0),
    "America500": (1.0, 0.003, 590.0),
    "Northbank 2029": (0.08, 0.002, 98.40),
}
TENORS = {"6 Mo": 0.5, "1 Yr": 1, "2 Yr": 2, "5 Yr": 5, "10 Yr": 10, "30 Yr": 30}

HOLDINGS = """\
asset,type,quantity,currency,sector,price,multiplier,underlying,strike,expiry,style,dividend,against,coupon,frequency
Rheinwerk,share,70000,EUR,Industrials,,,,,,,,,,
Northbank,share,160000,EUR,Financials,,,,,,,,,,
Chipworks,share,34000,USD,Technology,,,,,,,,,,
Cloudline,share,45000,USD,Technology,,,,,,,,,,
Deepwell,share,55000,USD,Energy,,,,,,,,,,
Surelife,share,400000,GBp,Financials,,,,,,,,,,
Greengrocer,share,700000,GBp,Consumer,,,,,,,,,,
Euro cash,cash,2100000,EUR,Cash,,,,,,,,,,
Dollar cash,cash,900000,USD,Cash,,,,,,,,,,
Sterling cash,cash,250000,GBP,Cash,,,,,,,,,,
Europe50 Mar 25,future,-90,EUR,Hedges,,10,Europe50,,2025-03-21,,,,,
Dollar hedge,forward,-9000000,USD,Hedges,,,,0.955,2025-03-31,,,EUR,,
Government 2034,bond,6000000,EUR,Bonds,101.30,,,,2034-02-15,,,,0.026,1
Treasury 2031,bond,5000000,USD,Bonds,97.85,,,,2031-08-15,,,,0.04,2
Bill 2025,bond,1500000,EUR,Bonds,,,,,2025-10-15,,,,0,
Northbank 2029,bond,3000000,EUR,Bonds,,,,,2029-06-01,,,,0.035,1
America500 put,put,100,USD,Hedges,,100,America500,560,2025-06-20,american,0.013,,,
America500 call,call,-100,USD,Hedges,,100,America500,640,2025-06-20,european,0.013,,,
"""


def ending_at(last, changes):
    levels = np.exp(np.cumsum(changes - changes.mean() + GROWTH))
    return last * levels / levels[-1]


def curve(rng, factor, last_short, last_long):
    """Return par yields in percent, from a level and a slope that revert slowly."""
    state = np.zeros((len(DAYS), 2))
    news = shocks(rng, len(DAYS), 2) * [0.04, 0.025] + np.outer(factor, [1.0, 0.0])
    for t in range(1, len(DAYS)):
        state[t] = 0.999 * state[t - 1] + news[t]
    level, slope = (state - state[-1]).T
    shortness = {name: np.exp(-years / 4) for name, years in TENORS.items()}
    return pd.DataFrame(
        {
            name: last_long + level + weight * (last_short - last_long + slope)
            for name, weight in shortness.items()
        },
        DAYS,
    )


def tables():
    rng = np.random.default_rng(SEED)
    factor, variance = market(rng)
    prices = {
        name: ending_at(last, beta * factor + own * variance**0.25 * shocks(rng, len(DAYS)))
        for name, (beta, own, last) in ASSETS.items()
    }
    dollar, pound = 0.004 * variance**0.2 * shocks(rng, 2, len(DAYS))
    wander = pd.DataFrame({"EURUSD": dollar + 0.08 * factor, "EURGBP": 0.7 * pound + 0.3 * dollar})
    logs = wander.cumsum()
    logs -= logs.ewm(halflife=250).mean()  # so that the rates stay where such rates have been
    rates = (np.exp(logs - logs.iloc[-1]) * [1.04, 0.83]).set_axis(DAYS)
    noise = pd.Series(shocks(rng, len(DAYS))).ewm(halflife=5).mean().to_numpy()
    implied = 16 * np.append(variance[1:], variance[-1]) ** 0.4 * np.exp(0.2 * noise)
    return {
        "prices": pd.DataFrame(prices, DAYS),
        "rates": rates,
        "curve_eur": curve(rng, factor, 2.55, 2.45),
        "curve_usd": curve(rng, factor, 4.25, 4.60),
        "implied": pd.DataFrame({"America500": implied}, DAYS),
    }


def as_texts():
    decimals = {"rates": "%.4f"}
    texts = {
        f"{name}.csv": table.to_csv(float_format=decimals.get(name, "%.2f"), lineterminator="\n")
        for name, table in tables().items()
    }
    return texts | {"holdings.csv": HOLDINGS}


if __name__ == "__main__":
    (FOLDER / "fund").mkdir(exist_ok=True)
    for name, text in as_texts().items():
        (FOLDER / "fund" / name).write_text(text, encoding="utf-8")
