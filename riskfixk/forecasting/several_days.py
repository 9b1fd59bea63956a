"""Carry one-day rows on to several days: by root time, or by filtered historical simulation.

Every day and asset share the random numbers. Three things make a few thousand paths enough.
They are quasi-random. Their first coordinate
decides how bad the whole horizon is. And bad horizons are drawn more often than they happen,
with weights to make up for it. Independent batches of paths measure the error that remains.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from riskfixk._types import OK, Floats, Ints
from riskfixk.forecasting.one_day import Rows, total_interval
from riskfixk.forecasting.options import Options, Plan
from riskfixk.schema import INTERVAL_COLUMNS, is_exception, reasons_in, status_of
from riskfixk.tails.base import Samples
from riskfixk.tails.far_tail import far_tail
from riskfixk.tails.numerics.gpd_formulas import ParetoTail, growth
from riskfixk.tails.registry import point_method
from riskfixk.tails.statuses import ES_BELOW_VAR
from riskfixk.units import accumulate, as_sum
from riskfixk.volatility.benchmark import pulled_in
from riskfixk.volatility.blocks import Filtered
from riskfixk.volatility.safety import LOWEST_BOUNDED_LEVEL

FAR_FROM_ROOT_TIME = "far from root time"

_REFERENCE_LEVEL = 0.99  # settles the default k, so that no level depends on the others
# Where a window expects fewer exceedances than this, Wang's unbiased VaR stands far from any one
# Pareto tail, that of the paths too. The difference, its margin, is added to the paths' result.
_UNBIASED, _FEW_EXCEEDANCES = "fixedk", 2.4
# How far a simulated VaR may stand from root time, as a factor either way.
_ORDINARY, _WITH_OUTLANDISH_MOVE = 3.0, 1.8
_MEAN_TO_MEDIAN = 0.1  # in deviations: an allowance for the mean, which a horizon multiplies

_BATCHES = 16

# The sum of a path's normal scores, scaled to variance one, is drawn from this normal instead.
# It is wider than the true one, so no weight is large.
_SHIFT, _SPREAD = -1.5, 1.4

# The tail is cut into cells of geometrically falling probability, down to this share of it.
_TAIL_CELLS = 512
_RAREST = 1e-6

# The density at VaR is read off between tail probabilities this factor apart on each side.
_NEIGHBOURHOOD = 1.25

_CLEAR = 3.5  # standard errors from zero, below which an estimate is in doubt
# Of a mean that is in doubt. With none of it, ten-day VaR of long positions is too high.
_KEPT_SHARE = 0.75


@dataclass(frozen=True)
class SimulatedLosses:
    """The losses of weighted paths, largest first."""

    losses: Floats
    weights: Floats
    beyond: Floats  # the probability of each loss or a larger one
    batches: Ints

    def probability_of(self, loss: float) -> float:
        """Return the probability of a loss this large: at least that of the worst path."""
        count = int(np.searchsorted(-self.losses, -loss, side="right"))
        return float(self.beyond[max(count - 1, 0)])

    def risk_at(self, level: float) -> dict[str, float]:
        """Return VaR and ES, with the standard errors that come from finitely many paths."""
        p = 1 - level
        nearby = [p, p / _NEIGHBOURHOOD, p * _NEIGHBOURHOOD]
        at, above, below = np.minimum(np.searchsorted(self.beyond, nearby), len(self.losses) - 1)
        var = self.losses[at]
        loss_per_probability = (self.losses[above] - self.losses[below]) / (nearby[2] - nearby[1])
        weights, batches = self.weights[:at], self.batches[:at]
        excesses = weights * (self.losses[:at] - var) / p
        return {
            "VaR": float(var),
            "ES": float(var + excesses.sum()),
            "VaR_error": float(loss_per_probability * _error_of_sum(weights, batches)),
            "ES_error": _error_of_sum(excesses, batches),
        }


def _error_of_sum(terms: Floats, batches: Ints) -> float:
    by_batch = np.bincount(batches, terms, minlength=_BATCHES)
    return float(by_batch.std(ddof=1) * np.sqrt(_BATCHES))


def root_time(block: Filtered) -> Floats:
    """Return the square root of the horizon, in which a day counts by its announced variance."""
    factors: Floats = np.sqrt(np.sum(block.calendar**2, axis=1)) / block.calendar[:, 0]
    return factors


def by_root_time(rows: Rows, block: Filtered) -> None:
    """Multiply VaR, ES and their intervals by the square root of the horizon."""
    for name in rows.numbers.keys() & {"VaR", "ES", *INTERVAL_COLUMNS}:
        rows.numbers[name] *= root_time(block)[:, None]


def by_paths(
    rows: Rows, block: Filtered, live: Ints, samples: Samples, kinds: list[str], plan: Plan
) -> None:
    """Replace VaR and ES by those of simulated paths. Intervals keep their relative width."""
    numbers = rows.numbers
    one_day = {name: numbers[name].copy() for name in ("VaR", "ES")}
    margins = {name: np.zeros(rows.status.shape) for name in one_day}
    for name in ("VaR", "ES", "tail_shape", "tail_probability"):
        numbers[name][:] = np.nan
    if not len(live):
        return
    # The one great shock that a margin stands for is likeliest on the most volatile day.
    largest = (block.calendar.max(axis=1) / block.calendar[:, 0])[live]
    for method in plan.options.methods:
        tail, k = _far_tail(method, samples, plan)
        cases = [case for case, (name, _) in enumerate(plan.cases) if name == method]
        for case, level in zip(cases, plan.options.levels, strict=True):
            if tail and method == _UNBIASED and samples.given * (1 - level) < _FEW_EXCEEDANCES:
                for name, of_paths in _one_day_of(tail, samples.given * (1 - level), k).items():
                    of_paths = block.sigma[live] * of_paths - block.mu[live]
                    margins[name][live, case] = largest * (one_day[name][live, case] - of_paths)
                    one_day[name][live, case] = of_paths
        far = np.empty((len(live), 0)) if tail is None else -_loss_at(tail, _tail_cells()[0])
        for day, far_of_day in zip(live, far, strict=True):
            if np.isfinite(far_of_day).all():  # if not, the method's status has said why
                with np.errstate(all="ignore"):
                    losses = simulate_losses(block, day, plan.options, kinds[day], far_of_day, k)
                    _write(rows, day, cases, losses, margins["VaR"][day], plan)
    _scale_intervals(rows, one_day, block, plan)
    _check(rows, block, one_day["VaR"], kinds, plan)
    for name, margin in margins.items():
        numbers[name] += np.where(np.isinf(margin), 0, margin)
    for day, case in np.argwhere(rows.status != OK):  # that was said of one day
        reasons = reasons_in(rows.status[day, case])
        rows.status[day, case] = status_of(each for each in reasons if each != ES_BELOW_VAR)
    for case in range(len(plan.cases)):
        rows.flag(numbers["ES"][:, case] < numbers["VaR"][:, case], case, ES_BELOW_VAR)


def _far_tail(name: str, samples: Samples, plan: Plan) -> tuple[ParetoTail | None, int]:
    """Return the distribution that replaces each sample's largest losses, and how many."""
    method = plan.point_method(name)
    if not method.extrapolates:
        return None, 0
    query = plan.query(method, _REFERENCE_LEVEL, samples.given)
    k = plan.query(point_method("gpd"), _REFERENCE_LEVEL, samples.given).k
    assert k is not None
    return far_tail(method, samples, query, k), k


def _loss_at(tail: ParetoTail, rarity: Floats) -> Floats:
    """Return each sample's standardized loss at these rarities, which are minus log shares."""
    losses: Floats = tail.threshold[:, None] + tail.scale[:, None] * growth(
        tail.xi[:, None], rarity
    )
    return losses


def _one_day_of(tail: ParetoTail, exceedances: float, k: int) -> dict[str, Floats]:
    """Return the standardized VaR and ES of a single day of the paths."""
    var = _loss_at(tail, np.log([k / exceedances]))[:, 0]
    return {"VaR": var, "ES": var + (tail.scale + tail.xi * (var - tail.threshold)) / (1 - tail.xi)}


def _write(
    rows: Rows, day: int, cases: list[int], losses: SimulatedLosses, margins: Floats, plan: Plan
) -> None:
    numbers = rows.numbers
    for case, level in zip(cases, plan.options.levels, strict=True):
        for name, value in losses.risk_at(level).items():
            numbers[name][day, case] = value
        outcome = numbers["realized"][day, case] + margins[case]
        if is_exception(outcome, numbers["VaR"][day, case]):
            numbers["tail_probability"][day, case] = losses.probability_of(-outcome)


def _scale_intervals(rows: Rows, one_day: dict[str, Floats], block: Filtered, plan: Plan) -> None:
    if plan.options.confidence is None:
        return
    # The first day's interval knows nothing of later events. Their size counts by their share.
    variances = block.calendar**2
    later = np.where(variances > 1, variances, 0)[:, 1:].sum(axis=1) / variances.sum(axis=1)
    error = np.nan_to_num(later * block.model.schedule_error(block.state)) * plan.scheme.with_errors
    due = np.flatnonzero(error)
    for name, before in one_day.items():
        after = rows.numbers[name]
        has_ratio = (before > 0) & (after > 0) & np.isfinite(before)
        with np.errstate(all="ignore"):
            factor = np.where(has_ratio, after / before, np.sqrt(plan.options.horizon))
            for end in (f"{name}_low", f"{name}_high"):
                rows.numbers[end][:] = after + factor * (rows.numbers[end] - before)
        low, high = rows.numbers[f"{name}_low"], rows.numbers[f"{name}_high"]
        none = np.zeros((len(due), 1))
        low[due], high[due] = total_interval(
            after[due],
            low[due],
            high[due],
            mu=none,
            mu_error=none,
            log_sigma_error=error[due, None],
            confidence=plan.options.confidence,
        )


def _check(rows: Rows, block: Filtered, one_day_var: Floats, kinds: list[str], plan: Plan) -> None:
    """Hold each simulated VaR against the root-time figures of today and of the whole window."""
    days, benchmark = plan.options.horizon, block.benchmark
    summed = rows.numbers["VaR"].copy()
    for kind in set(kinds):
        own = np.array(kinds) == kind
        summed[own] = as_sum(summed[own], kind, plan.model.short)
    factor = np.where(benchmark.outlandish, _WITH_OUTLANDISH_MOVE, _ORDINARY)
    drift, slack = days * benchmark.median, days * _MEAN_TO_MEDIAN * benchmark.long_run
    coming = np.sqrt(np.mean(block.scheduled**2, axis=1)) / block.scheduled[:, 0]
    for case, (_, level) in enumerate(plan.cases):
        today = np.sqrt(days) * (one_day_var[:, case] + benchmark.median)
        usual = np.sqrt(days) * benchmark.loss_at(benchmark.rank_of(1 - level))
        highest = factor * np.maximum(today * np.maximum(coming, 1), usual) + slack
        lowest = np.minimum(today * np.minimum(coming, 1), usual) / factor - np.abs(drift)
        found = summed[:, case] + drift
        believable = (found <= highest) & ((found >= lowest) | (level < LOWEST_BOUNDED_LEVEL))
        rows.flag(~believable & ~np.isnan(today), case, FAR_FROM_ROOT_TIME)


def simulate_losses(
    block: Filtered, row: int, options: Options, kind: str, far: Floats, k: int
) -> SimulatedLosses:
    """Simulate the horizon that starts on one day of a block.

    ``far`` is that day's standardized return in each of the tail's cells, and takes the
    place of the ``k`` worst residuals.
    """
    # One bad price would otherwise shift the mean of every path. With no filter, a huge loss may
    # be a true claim, and nothing feeds on it.
    filtered = block.model.filters
    residuals = pulled_in(np.sort(block.residuals_of(row)), losses_too=filtered)
    n = len(residuals)
    shocks = np.concatenate([residuals, far])
    if not options.drift:
        in_tail = k * np.sum(far * _tail_cells()[1]) if k else 0.0
        shocks -= (residuals[k:].sum() + in_tail) / n
    drawn = options.horizon, options.path_count, options.seed
    places = _positions(*drawn, n, k)
    scaled = block.simulate(row, shocks.take(places))

    window = pulled_in(block.lookback.of(row), losses_too=filtered)
    daily = _with_mean(scaled, window, *_drift(block, row, window, options.drift))
    results = accumulate(daily, kind, block.model.short)
    order = np.argsort(results)
    weights = _draws(*drawn)[1][order]
    batches = order // (len(order) // _BATCHES)
    return SimulatedLosses(-results[order], weights, np.cumsum(weights), batches)


def _drift(block: Filtered, row: int, window: Floats, as_fitted: bool) -> tuple[float, Floats]:
    """Return the constant of each day's mean, and the weights of the returns before it.

    The fitted mean is noisy, and a horizon multiplies the noise. So by default the window's plain
    mean is used, with a share held back, and the autoregression counts only as far as the window
    leaves no doubt about it, as it does for smoothed prices.
    """
    lags = 0 if block.replaced[row] else block.model.lags
    phi = block.parameters[row, 1 : 1 + lags]
    if as_fitted:
        return float(block.parameters[row, 0] if lags else block.mu[row]), phi
    mean, error = window.mean(), 1 / np.sqrt(len(window))
    phi = phi * credit(phi, error)
    share = _KEPT_SHARE + (1 - _KEPT_SHARE) * credit(mean, window.std() * error)
    return float(share * mean * (1 - phi.sum())), phi


def credit(estimate: Floats, error: float) -> Floats:
    """Return a share that rises from 0 at the threshold toward 1, without a jump."""
    threshold = (_CLEAR * error) ** 2
    share: Floats = 1 - threshold / np.maximum(estimate**2, threshold)
    return share


def _with_mean(shocks: Floats, window: Floats, constant: float, phi: Floats) -> Floats:
    """Return the returns (days, paths) that these shocks give after this window."""
    if not phi.any():
        return shocks + constant
    lags = len(phi)
    returns = np.empty((lags + len(shocks), shocks.shape[1]))
    returns[:lags] = window[-lags:, None]
    for day, todays in enumerate(shocks, start=lags):
        returns[day] = constant + todays
        for lag, coefficient in enumerate(phi, start=1):
            returns[day] += coefficient * returns[day - lag]
    return returns[lags:]


@lru_cache(maxsize=4)
def _draws(days: int, paths: int, seed: int) -> tuple[Floats, Floats]:
    """Return where each path's shocks fall in their distribution, and each path's weight.

    The first are (days, paths), from 0 for the worst loss to 1, batch after batch. The weights sum
    to about one. ``paths`` must be a power of two.
    """
    from scipy.linalg import helmert
    from scipy.stats import qmc

    generators = np.random.default_rng(seed).spawn(_BATCHES)
    points = [qmc.Sobol(days, seed=each).random(paths // _BATCHES) for each in generators]
    scores = ndtri(np.clip(np.vstack(points).T, 1e-12, 1 - 1e-12))
    total = _SHIFT + _SPREAD * scores[0]
    weights = _SPREAD * np.exp(0.5 * (scores[0] ** 2 - total**2)) / len(total)
    scores[0] = total
    # An orthogonal matrix whose first row is constant keeps the days independent.
    daily = np.einsum("ji,jk->ik", helmert(days, full=True), scores)
    return np.ascontiguousarray(ndtr(daily)), weights


@cache
def _tail_cells() -> tuple[Floats, Floats]:
    """Return how rare each cell's middle is, as minus a log, and its share of the tail."""
    edges = np.linspace(0, -np.log(_RAREST), _TAIL_CELLS + 1)
    shares = -np.diff(np.exp(-edges))
    return (edges[:-1] + edges[1:]) / 2, shares / shares.sum()


@lru_cache(maxsize=8)
def _positions(days: int, paths: int, seed: int, n: int, k: int) -> Ints:
    """Return each draw's place among ``n`` ascending residuals followed by the tail's cells.

    A draw that falls on the ``k`` largest losses gets a cell instead.
    """
    ranks, _ = _draws(days, paths, seed)
    places = np.minimum((ranks * n).astype(np.int64), n - 1)
    in_tail = places < k
    if k:
        depth = np.log(np.maximum(ranks[in_tail] * n / k, _RAREST)) / np.log(_RAREST)
        places[in_tail] = n + np.minimum((depth * _TAIL_CELLS).astype(np.int64), _TAIL_CELLS - 1)
    return places
