"""Tests of ES, and the forecast distribution beyond VaR from which their nulls are simulated.

McNeil-Frey, Acerbi-Székely and Nolde-Ziegel read the size of losses. Du-Escanciano,
Berkowitz and the multinomial test read their tail probabilities.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from riskfixk._messages import option
from riskfixk._text import counted
from riskfixk._types import Bools, Floats
from riskfixk.errors import RiskfixkError
from riskfixk.tails.numerics.gpd_formulas import growth, log_ratio_at
from riskfixk.validation.series import Record, TestResult, note_of, undefined
from riskfixk.validation.statistics.coverage import chi2_sf
from riskfixk.validation.statistics.null_simulation import (
    BacktestSettings,
    Days,
    Histories,
    independent,
    null_given_level,
    ratio,
    shifted,
    shuffled,
    simulated_pvalue,
)

_ACERBI_SZEKELY = ("z1", "z2", "minimally_biased", "minimally_biased_absolute")
_NOLDE_ZIEGEL = ("nolde_ziegel", "nolde_ziegel_one_sided", "nolde_ziegel_general")
_NEEDS_A_TAIL = "needs a forecast tail: state a reference distribution"
_FEWEST_TO_RESAMPLE = 5
# Acerbi and Székely's fixed limits for Z2, and the only days and level for which they hold.
_Z2_AMBER, _Z2_RED, _Z2_DESIGN = -0.70, -1.8, (250, 0.975)

LAGS = 5
CELLS = 4
_SPECTRAL = (
    *("du_escanciano", "du_escanciano_conditional"),
    *("multinomial", "multinomial_pearson", "berkowitz"),
)
_SMALLEST_PROBABILITY = 1e-16  # stands for a loss that the forecast called impossible


@dataclass(frozen=True)
class Reference:
    """Student's t with ``df`` degrees of freedom, or the normal distribution if infinite."""

    df: float

    @classmethod
    def parse(cls, text: object) -> "Reference":
        name = str(text).strip().lower()
        if name in ("normal", "gaussian"):
            return cls(np.inf)
        match = re.fullmatch(r"(?:student[-_ ]?)?t[-:( ]?(\d+(?:\.\d+)?)\)?", name)
        if not match or float(match[1]) < 2:
            raise RiskfixkError(
                option("reference", text)
                + " is not a known distribution. Write 'normal', or Student's t with at "
                "least 2 degrees of freedom, such as 't5'."
            )
        return cls(float(match[1]))

    def __str__(self) -> str:
        return "normal" if np.isinf(self.df) else f"student-t({self.df:g})"

    def sf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(-z) if np.isinf(self.df) else special.stdtr(self.df, -z))

    def isf(self, u: Floats | float) -> Floats:
        return np.asarray(-special.ndtri(u) if np.isinf(self.df) else -special.stdtrit(self.df, u))

    def mean_excess(self, p: float) -> float:
        """Return ES less VaR for the standard distribution."""
        z, df = float(self.isf(p)), self.df
        if np.isinf(df):
            return float(np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / p - z)
        density = (1 + z * z / df) ** (-(df + 1) / 2) / (np.sqrt(df) * special.beta(df / 2, 0.5))
        return float(density * (df + z * z) / ((df - 1) * p) - z)


@lru_cache(maxsize=16)
def _excess_curve(reference: Reference, p: float) -> tuple[Floats, Floats]:
    """Tabulate the excess over its mean: exact t quantiles would cost more than all the tests."""
    log_shares = -37 * np.linspace(1, 0, 2000) ** 2  # down to the smallest uniform draw
    excess = reference.isf(p * np.exp(log_shares)) - reference.isf(p)
    return log_shares, excess / reference.mean_excess(p)


@dataclass(frozen=True, eq=False)
class ForecastTail:
    """Each day's distribution beyond VaR, placed and scaled to have that day's VaR and ES."""

    record: Record
    known: Bools  # the days that have one; this never depends on the day's loss
    reference: Reference | None  # None: generalized Pareto, with the table's tail_shape

    @classmethod
    def of(cls, record: Record) -> "ForecastTail | None":
        """Return the method's own tail, or else the stated reference, or None without either."""
        coherent = record.present & np.isfinite(record.es) & (record.es > record.var)
        own = coherent & (record.column("tail_shape") < 1)
        if own.any():
            return cls(record, own, None)
        reference = stated_reference(record)
        return cls(record, coherent, reference) if reference and coherent.any() else None

    def __str__(self) -> str:
        return (
            f"{self.reference} reference distribution"
            if self.reference
            else "the forecast's own tail"
        )

    def overshoots(self, paths: Histories) -> Floats:
        """Return the loss beyond VaR for each simulated exception."""
        record, log_share = self.record, np.log(paths.share)
        if self.reference is None:
            xi = record.column("tail_shape")[paths.day]
            excess = (1 - xi) * growth(xi, -log_share)
        else:
            excess = np.interp(log_share, *_excess_curve(self.reference, record.p))
        return np.asarray((record.es - record.var)[paths.day] * excess)

    def probabilities(self) -> Floats:
        """Return the probability of a loss as large as the realized one, on exception days."""
        record, days = self.record, self.known & self.record.exception
        excess = (record.loss - record.var)[days] / (record.es[days] - record.var[days])
        result = np.full(len(days), np.nan)
        if self.reference is None:
            xi = record.column("tail_shape")[days]
            result[days] = record.p * np.exp(-log_ratio_at(xi, excess / (1 - xi)))
        else:
            z = self.reference.isf(record.p) + excess * self.reference.mean_excess(record.p)
            result[days] = self.reference.sf(z)
        return result


def stated_reference(record: Record) -> Reference | None:
    if "reference_law" not in record.table:
        return None
    names = record.cells("reference_law").dropna()
    return Reference.parse(names[0]) if len(names) else None


def tail_probabilities(record: Record) -> tuple[Floats, Bools, str] | None:
    """Return tail probabilities (NaN: not in the tail), the days they cover, and their source."""
    given, tail = record.column("tail_probability"), ForecastTail.of(record)
    if not np.isnan(given).all():
        own = tail is not None and tail.reference is None
        return given, tail.known if tail and own else record.present, "the tail_probability column"
    if tail:
        return tail.probabilities(), tail.known, str(tail)
    reference, days = stated_reference(record), record.present & (record.var > 0)
    if reference and days.any():
        z = reference.isf(record.p) * record.loss / np.where(days, record.var, np.nan)
        return reference.sf(z), days, f"{reference} distribution with mean zero, scaled to VaR"
    return None


@dataclass(frozen=True, eq=False)
class Overshoots:
    """A batch of histories, with the loss beyond VaR at each exception."""

    record: Record
    paths: Histories
    overshoot: Floats

    @classmethod
    def observed(cls, record: Record, days: Bools) -> "Overshoots":
        paths = Histories.observed(Days.of(days), record.exception)
        return cls(record, paths, (record.loss - record.var)[paths.day])

    @classmethod
    def drawn(cls, tail: ForecastTail, paths: Histories) -> "Overshoots":
        return cls(tail.record, paths, tail.overshoots(paths))


def left_out(record: Record, days: Bools, lacking: str) -> str:
    count = record.n - int(days.sum())
    return f"{counted(count, 'day')} without {lacking} left out" if count else ""


def _positive_on(values: Floats, days: Bools) -> bool:
    return bool((values[days] > 0).all())


def t_statistic(samples: Floats) -> Floats:
    spread = samples.std(axis=1, ddof=1)
    spread[spread <= 1e-12 * np.abs(samples).max(axis=1)] = 0
    return ratio(np.sqrt(samples.shape[1]) * samples.mean(axis=1), spread)


def mcneil_frey_test(record: Record, settings: BacktestSettings) -> list[TestResult]:
    days, sigma = record.present & np.isfinite(record.es), record.column("sigma")
    if not days.any():
        return undefined("no ES forecasts", "mcneil_frey")
    chosen, scaled = days & record.exception, _positive_on(sigma, days)
    residuals = (record.loss - record.es)[chosen] / (sigma[chosen] if scaled else 1)
    x = len(residuals)
    if x < 2:
        return undefined("fewer than two exceptions", "mcneil_frey")
    statistic = float(t_statistic(residuals[None])[0])
    if np.isnan(statistic):
        return undefined("every exception misses ES by the same amount", "mcneil_frey")
    if x < _FEWEST_TO_RESAMPLE:
        exact, how = np.nan, f"no bootstrap with fewer than {_FEWEST_TO_RESAMPLE} exceptions"
    else:
        picks = np.random.default_rng([settings.seed, 2]).integers(
            x, size=(settings.histories(x), x)
        )
        null = t_statistic((residuals - residuals.mean())[picks])
        exact, how = simulated_pvalue(statistic, null), "bootstrap"
    note = note_of(how, "scaled by sigma" if scaled else "unscaled", left_out(record, days, "ES"))
    return [TestResult("mcneil_frey", statistic, float(special.ndtr(-statistic)), exact, note)]


def z1(losses: Overshoots) -> Floats:
    record, paths = losses.record, losses.paths
    over_es = (record.var[paths.day] + losses.overshoot) / record.es[paths.day]
    return 1 - ratio(paths.total(over_es), paths.counts)


def acerbi_szekely(losses: Overshoots) -> Floats:
    """Return Z2 and the relative and absolute minimally biased statistics, one in each row."""
    record, paths = losses.record, losses.paths
    var, es = record.var[paths.days.present], record.es[paths.days.present]
    expected, es_then = paths.days.n * record.p, record.es[paths.day]
    beyond = paths.total(losses.overshoot / es_then) / expected
    z2 = 1 - beyond - paths.total(record.var[paths.day] / es_then) / expected
    absolute = np.mean(es - var) - paths.total(losses.overshoot) / expected
    return np.stack([z2, np.mean(1 - var / es) - beyond, absolute])


def hommel(t_statistics: Floats) -> Floats:
    """Combine upper-tail t statistics, one component in each row, into one p-value."""
    ranks = np.arange(1, len(t_statistics) + 1)[:, None]
    ordered = np.sort(special.ndtr(-t_statistics), axis=0)
    return np.asarray(np.minimum(1, len(ranks) * (1 / ranks).sum() * (ordered / ranks).min(axis=0)))


def calibration_moments(losses: Overshoots) -> tuple[Floats, Floats]:
    """Return the t statistics of I - p and VaR - ES + overshoot / p, and their correlation."""
    record, paths, p = losses.record, losses.paths, losses.record.p
    x, n, gap = paths.counts, paths.days.n, record.var - record.es
    all_gaps, gap_then, jump = gap[paths.days.present], gap[paths.day], losses.overshoot / p
    first, second = x - n * p, all_gaps.sum() + paths.total(jump)
    first_norm = np.sqrt(x * (1 - p) ** 2 + (n - x) * p**2)
    squares = (all_gaps**2).sum() + paths.total(jump * (jump + 2 * gap_then))
    second_norm = np.sqrt(np.maximum(squares, 0))
    cross = paths.total(gap_then + jump) - p * second
    t_statistics = np.stack([first / first_norm, ratio(second, second_norm)])
    return t_statistics, ratio(cross, first_norm * second_norm)


def nolde_ziegel(losses: Overshoots, scale: Floats) -> Floats:
    """Return the simple statistic, minus its one-sided p-value, and the general statistic."""
    record, paths = losses.record, losses.paths
    t, rho = calibration_moments(losses)
    room = np.where(1 - rho**2 > 1e-10, 1 - rho**2, 0)
    simple = ratio(t[0] ** 2 - 2 * rho * t[0] * t[1] + t[1] ** 2, room)
    missed = ((record.var - record.es)[paths.day] + losses.overshoot) / scale[paths.day]
    general = ratio(paths.total(missed) ** 2, paths.total(missed**2))
    return np.where(paths.counts > 0, [simple, -hommel(t), general], np.nan)


def shortfall_tests(record: Record, settings: BacktestSettings) -> list[TestResult]:
    """Run the tests whose null is simulated from each day's forecast tail."""
    tail = ForecastTail.of(record)
    days = (tail.known if tail else record.present & np.isfinite(record.es)) & (record.es > 0)
    if not days.any():
        return undefined("no positive ES forecasts", *_ACERBI_SZEKELY, *_NOLDE_ZIEGEL)
    observed = Overshoots.observed(record, days)
    null = Overshoots.drawn(tail, independent(Days.of(days), record.p, settings)) if tail else None
    note = note_of(
        f"simulated from {tail}" if tail else f"the simulated p-value {_NEEDS_A_TAIL}",
        left_out(record, days, "a positive ES above VaR" if tail else "a positive ES"),
    )
    return [
        *_z1_test(observed, tail, settings, note),
        *_acerbi_szekely_tests(observed, null, note),
        *_nolde_ziegel_tests(observed, null, note),
    ]


def _z1_test(
    observed: Overshoots, tail: ForecastTail | None, settings: BacktestSettings, note: str
) -> list[TestResult]:
    count = len(observed.overshoot)
    if not count:
        return undefined("no exceptions", "z1")
    statistic, pvalue = float(z1(observed)[0]), np.nan
    if tail:
        null = z1(Overshoots.drawn(tail, shuffled(observed.paths.days, count, settings)))
        pvalue = simulated_pvalue(-statistic, -null)
    return [TestResult("z1", statistic, pvalue, pvalue, note)]


def _acerbi_szekely_tests(
    observed: Overshoots, null: Overshoots | None, note: str
) -> list[TestResult]:
    record, days = observed.record, observed.paths.days
    statistics, pvalues = acerbi_szekely(observed)[:, 0], [np.nan] * 3
    if null:
        units = (1, 1, record.es[days.present].mean())  # rounding is judged free of the unit
        pvalues = [
            simulated_pvalue(-seen / unit, -drawn / unit)
            for seen, drawn, unit in zip(statistics, acerbi_szekely(null), units, strict=True)
        ]
    notes = [note] * 3
    if (days.n, record.level) == _Z2_DESIGN:
        z2 = statistics[0]
        zone = "red" if z2 < _Z2_RED else "amber" if z2 < _Z2_AMBER else "green"
        notes[0] = note_of(f"{zone} by the fixed limits {_Z2_AMBER:.2f} and {_Z2_RED}", note)
    return list(map(TestResult, _ACERBI_SZEKELY[1:], statistics, pvalues, pvalues, notes))


def _nolde_ziegel_tests(
    observed: Overshoots, null: Overshoots | None, note: str
) -> list[TestResult]:
    record, days = observed.record, observed.paths.days.present
    if not len(observed.overshoot):
        return undefined("no exceptions", *_NOLDE_ZIEGEL)
    scale = next(name for name in ("sigma", "VaR", "ES") if _positive_on(record.column(name), days))
    statistics = nolde_ziegel(observed, record.column(scale))[:, 0]
    if null:
        exact = list(map(simulated_pvalue, statistics, nolde_ziegel(null, record.column(scale))))
    else:
        exact, note = [np.nan] * 3, note_of("the textbook p-value rejects too often", note)
    simple, one_sided, general = statistics
    largest_t = float(calibration_moments(observed)[0].max())
    outcomes = map(
        TestResult,
        _NOLDE_ZIEGEL,
        (simple, largest_t, general),
        (chi2_sf(simple, 2), -one_sided, chi2_sf(general, 1)),
        exact,
        (note, note, note_of(f"scaled by {scale}", note)),
    )
    return [
        undefined("singular covariance", outcome.test)[0] if np.isnan(outcome.pvalue) else outcome
        for outcome in outcomes
    ]


def du_escanciano(paths: Histories, p: float) -> tuple[Floats, Floats]:
    """Return the unconditional and the conditional statistic."""
    n, present, centre, depth = paths.days.n, paths.days.present, p / 2, 1 - paths.share
    total = paths.total(depth)
    unconditional = (total - n * centre) / np.sqrt(n * p * (1 / 3 - p / 4))
    variance = (paths.total(depth**2) - 2 * centre * total) / n + centre**2
    conditional = np.zeros(paths.size)
    for lag in range(1, LAGS + 1):
        ends_pair = present & shifted(present, -lag)
        pairs_joined = ends_pair.astype(float) + shifted(ends_pair, lag)
        earlier, later = paths.pairs(lag)
        products = paths.total_at(earlier, depth[earlier] * depth[later])
        products -= centre * paths.total(depth * pairs_joined[paths.day])
        covariance = ratio(products, ends_pair.sum()) + centre**2
        conditional += n * ratio(covariance, variance) ** 2
    return unconditional, np.where(paths.counts > 0, conditional, np.nan)


def breach_counts(paths: Histories) -> Floats:
    """Count the days on which 0, 1, ..., CELLS evenly spaced tail quantiles are breached."""
    breached = CELLS - np.floor(paths.share * CELLS).astype(np.int64)
    cells = np.bincount(paths.history * (CELLS + 1) + breached, minlength=paths.size * (CELLS + 1))
    counts = cells.reshape(paths.size, CELLS + 1).astype(float)
    counts[:, 0] = paths.days.n - counts[:, 1:].sum(axis=1)
    return counts


def berkowitz(paths: Histories, p: float) -> Floats:
    """Return the likelihood ratio that the tail's normal scores have mean 0 and deviation 1.

    A score is censored at the cut c, that of VaR. With b = 1 / deviation and t = b (mean - c),
    the log-likelihood is concave, and the best b for each t solves a quadratic.
    """
    cut, x = float(special.ndtri(p)), paths.counts
    depth = cut - special.ndtri(np.maximum(paths.share * p, _SMALLEST_PROBABILITY))
    first, second, quiet = paths.total(depth), paths.total(depth**2), paths.days.n - x

    def log_likelihood(t: Floats | float, b: Floats | float) -> Floats:
        squares = b * b * second + 2 * b * t * first + x * t * t
        return np.asarray(x * np.log(b) - squares / 2 + quiet * special.log_ndtr(t))

    t = special.ndtri((quiet + 0.5) / (paths.days.n + 1))
    with np.errstate(all="ignore"):  # a history without exceptions has no b
        for _ in range(50):  # Newton's method
            b = (np.sqrt((t * first) ** 2 + 4 * x * second) - t * first) / (2 * second)
            hazard = np.exp(-t * t / 2 - special.log_ndtr(t)) / np.sqrt(2 * np.pi)
            bend = x - first**2 / (x / b**2 + second) + quiet * hazard * (t + hazard)
            step = np.clip((quiet * hazard - b * first - x * t) / bend, -1, 1)
            if not (np.abs(step) > 1e-6).any():
                break
            t = t + step
        best = np.where(x > 0, log_likelihood(t, b), 0.0)
    return np.asarray(np.maximum(2 * (best - log_likelihood(-cut, 1.0)), 0))


def _shares(p: float) -> Floats:
    return np.array([1 - p] + [p / CELLS] * CELLS)


def _spectral_statistics(paths: Histories, p: float) -> Floats:
    expected = paths.days.n * _shares(p)
    pearson = ((breach_counts(paths) - expected) ** 2 / expected).sum(axis=1)
    return np.stack([*du_escanciano(paths, p), pearson, berkowitz(paths, p)])


def spectral_tests(record: Record, settings: BacktestSettings) -> list[TestResult]:
    found = tail_probabilities(record)
    if found is None:
        return undefined("needs a tail_probability column or a reference distribution", *_SPECTRAL)
    probabilities, covered, source = found
    lacking = int((covered & record.exception & np.isnan(probabilities)).sum())
    if lacking:  # leaving these days out would hide the very losses under test
        return undefined(f"no tail probability for {counted(lacking, 'exception')}", *_SPECTRAL)
    p, days = record.p, Days.of(covered)
    observed = Histories.observed(days, probabilities < p, probabilities / p)
    statistics = _spectral_statistics(observed, p)[:, 0]
    null = np.abs(null_given_level(_spectral_statistics, days, p, settings))
    exact = list(map(simulated_pvalue, np.abs(statistics), null))
    mean, serial, pearson, censored = statistics
    note = note_of(f"from {source}", left_out(record, covered, "a forecast tail"))

    outcomes = [TestResult(_SPECTRAL[0], mean, 2 * float(special.ndtr(-abs(mean))), exact[0], note)]
    if np.isnan(serial):
        outcomes += undefined(
            "too few days" if len(observed.day) else "no exceptions", _SPECTRAL[1]
        )
    else:
        outcomes.append(TestResult(_SPECTRAL[1], serial, chi2_sf(serial, LAGS), exact[1], note))
    variance = 2 * CELLS + ((1 / _shares(p)).sum() - (CELLS**2 + 4 * CELLS + 1)) / days.n
    nass = 2 * CELLS / variance
    return [
        *outcomes,
        TestResult(
            _SPECTRAL[2], nass * pearson, chi2_sf(nass * pearson, nass * CELLS), exact[2], note
        ),
        TestResult(_SPECTRAL[3], pearson, chi2_sf(pearson, CELLS), exact[2], note),
        TestResult(_SPECTRAL[4], censored, chi2_sf(censored, 2), exact[3], note),
    ]
