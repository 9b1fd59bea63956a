"""The one object that holds the options."""

import inspect

import pandas as pd
import pytest

import riskfixk as rk
from riskfixk.forecasting import Options, rolling_in_batches
from riskfixk.schema import Settings

SEVERAL = {"volatility": ("ewma", "gjr"), "decay": 0.9, "lags": 2, "methods": ("normal", "fixedk")}


def test_the_defaults_are_those_of_rolling():
    written = {name: p.default for name, p in inspect.signature(rk.rolling).parameters.items()}
    defaults = {name: written[name] for name in Options().keywords()}
    assert Options.of(**defaults) == Options()


def test_options_come_back_from_their_stored_settings():
    options = Options.of(0.99, horizon=5, paths=1000, confidence=0.9, side="short", **SEVERAL)
    stored = Settings.from_plain(options.settings().as_plain())
    assert Options.from_settings(stored).same_numbers(options)


def test_meaning_is_compared_and_not_spelling():
    usual = Options.of(0.99, volatility="ewma")
    assert usual.same_numbers(Options.of([0.99], volatility="EWMA", decay=0.94, n_jobs=2))
    for other in ({"decay": 0.9}, {"mean": "constant"}, {"k": 30}, {"levels": 0.95}):
        assert not usual.same_numbers(usual.changed(**other))


def test_a_change_resets_what_it_leaves_idle():
    options = Options.of(horizon=5, seed=3, confidence=0.9, interval="fixedk-opt")
    assert options.changed(horizon=1, confidence=None) == Options()


def test_the_first_model_keeps_only_its_own_options():
    first = Options.of(xi_range=(0, 0.4), **SEVERAL).first_only()
    assert first.same_numbers(Options.of(volatility="ewma", decay=0.9, methods="normal"))


def test_a_setting_that_is_not_known_is_refused_by_name():
    with pytest.raises(rk.RiskfixkError, match="half_life"):
        Settings.from_plain(Options().settings().as_plain() | {"half_life": 20})


def test_batches_make_up_the_whole_table_and_warn_once(returns):
    book = pd.DataFrame(
        {"A": returns, "B": returns.mask(returns.index < "2008-05", 0), "C": -returns}
    )
    with pytest.warns(rk.RiskfixkWarning) as whole:
        table = rk.rolling(book, window=250)
    with pytest.warns(rk.RiskfixkWarning) as in_parts:
        parts = list(rolling_in_batches(book, 100, window=250))
    assert len(parts) > 1
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), table)
    assert [str(w.message) for w in in_parts] == [str(w.message) for w in whole]
