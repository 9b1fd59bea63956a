"""The shape that every volatility model shares: windows of returns in, a fit for each out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskfixk._types import Bools, Floats, Ints

# With fewer returns an optimizer still reports success, but its answer is noise.
_FEWEST_RETURNS = 50
_RETURNS_PER_PARAMETER = 10


@dataclass(frozen=True)
class Covariate:
    """A number beside each day's return, which the user passes under this keyword."""

    name: str
    in_advance: bool = False  # known before its day, as an announced date is, or else at the close
    shared: bool = False  # one series serves every asset
    required: bool = True  # or else a day without it is forecast as if it had not been given
    if_absent: str = ""  # how to get it
    on_gaps: str = ""  # what the model does on days that have none
    factor_column: str = ""  # of the table, for the factor by which it multiplied sigma
    count_column: str = ""  # and for the days of the horizon on which it is above zero


@dataclass(frozen=True)
class Windows:
    """Stretches of one array, which may hold several assets end to end.

    Each has ``n`` returns to fit, and ``ahead`` more that the filter then runs on through.
    Covariates stand beside the returns, with NaN where there is none. Those known in advance go on
    through the ``horizon`` days of the last forecast.
    """

    returns: Floats
    starts: Ints
    n: int
    ahead: int = 0
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    horizon: int = 1
    # For each optional covariate, the windows whose forecasts have it. The others must ignore it.
    has: Mapping[str, Bools] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: Ints) -> "Windows":
        """Return these windows alone."""
        has = {name: used[rows] for name, used in self.has.items()}
        return replace(self, starts=self.starts[rows], has=has)

    def stretches(self, covariate: Covariate | None = None) -> Floats:
        """Return a copy of the returns, or of what is known of a covariate: a row a window."""
        values = self.returns if covariate is None else self.covariates[covariate.name]
        coming = self.horizon if covariate and covariate.in_advance else 0
        return sliding_window_view(values, self.n + self.ahead + coming)[self.starts]


@dataclass(frozen=True)
class Fits:
    """One row for each window. Everything is in the unit of the returns."""

    parameters: Floats  # in the order of Model.parameter_names
    loglikelihood: Floats
    gain: Floats  # log-likelihood above that of a constant variance; NaN if that says nothing
    converged: Bools
    mu: Floats  # (windows, ahead + 1): for the day after the window, and the days after that
    sigma: Floats
    state: Floats  # (windows, ahead + 1, size): what else the filter remembers on those days
    residuals: Floats  # (windows, n - lags + ahead), standardized
    # (windows, n + ahead + horizon): the factor by which scheduled variance, such as that of a
    # reporting day, multiplies each day's sigma. It has no columns unless `Model.schedules`.
    scheduled: Floats

    @classmethod
    def blank(cls, windows: Windows, model: "Model") -> "Fits":
        """Return room for these windows' fits, none of which has converged yet."""
        count, days, known = len(windows), windows.ahead + 1, windows.n + windows.ahead
        return cls(
            parameters=np.full((count, len(model.parameter_names)), np.nan),
            loglikelihood=np.full(count, np.nan),
            gain=np.full(count, np.nan),
            converged=np.zeros(count, dtype=bool),
            mu=np.full((count, days), np.nan),
            sigma=np.full((count, days), np.nan),
            state=np.full((count, days, model.state_size), np.nan),
            residuals=np.empty((count, known - model.lags)),
            scheduled=np.ones((count, known + windows.horizon if model.schedules else 0)),
        )


@dataclass(frozen=True)
class InitialState:
    """Where the filter stands on the first day of a simulation: one day's entries of `Fits`."""

    parameters: Floats
    sigma: float
    state: Floats
    scheduled: Floats  # as announced for each day of the horizon; ``sigma`` includes the first


@dataclass(frozen=True)
class FilterErrors:
    """Standard errors of the forecasts in `Fits`, from having estimated the parameters.

    An error in overall level or scale cancels against the residuals' tail, and is left out.
    """

    mu: Floats  # (windows, ahead + 1), in the unit of the returns
    log_sigma: Floats


@dataclass(frozen=True)
class Engine:
    """A way to fit a model. ``load`` imports and compiles it, or raises CannotCompileError."""

    fit: Callable[[Windows], Fits]
    load: Callable[[], object] = lambda: None
    slow: bool = False  # it fits one window at a time, and holds the GIL


@dataclass(frozen=True, kw_only=True)
class Model:
    """A conditional mean and volatility. The fields that a subclass adds are its own options."""

    volatility: ClassVar[str]  # its name
    means: ClassVar[tuple[str, ...]] = ("ar", "constant", "zero")  # the first is the default
    covariates: ClassVar[tuple[Covariate, ...]] = ()
    asymmetric: ClassVar[bool] = False  # whether falls and rises move the volatility differently
    schedules: ClassVar[bool] = False  # whether it fills `Fits.scheduled`
    estimated: ClassVar[bool] = True  # False if nothing is optimized, so that no fit can go astray
    filters: ClassVar[bool] = True  # False if sigma is the same on every day of a window

    constant: bool = False
    lags: int = 0
    engine: str = "none"
    short: bool = False  # the returns have been negated for a short position
    given: tuple[Covariate, ...] = ()  # those of its covariates that this run has

    def fit(self, windows: Windows) -> Fits:
        """Fit and filter each window. None is constant."""
        raise NotImplementedError

    def simulate(self, start: InitialState, shocks: Floats) -> Floats:
        """Return standardized shocks (days, paths) times each path's own sigma."""
        raise NotImplementedError

    def errors(self, windows: Windows, fits: Fits) -> FilterErrors:
        """Return the standard errors of converged fits: by default there are none."""
        return FilterErrors(np.zeros(fits.mu.shape), np.zeros(fits.mu.shape))

    def schedule_error(self, state: Floats) -> Floats:
        """Return, from some days' states, the standard error of the log of a coming factor."""
        return np.zeros(len(state))

    def guessed_factor(self, state: Floats) -> Floats:
        """Return, from some days' states, any scheduled rise that a calendar does not hold."""
        return np.ones(len(state))

    def factors(self, state: Floats) -> dict[str, Floats]:
        """Return, from some days' states, what covariates known at the close did to sigma."""
        return {}

    def doubts(self, state: Floats) -> dict[str, Bools]:
        """Return statuses of its own, each with the days among these that should have it."""
        return {}

    @property
    def engines(self) -> dict[str, Engine]:
        """The engines that can fit this model, best first. A later one retries failed fits."""
        return {"none": Engine(self.fit)}

    @property
    def variance_parameters(self) -> list[str]:
        return []

    @property
    def state_size(self) -> int:
        return 0

    @classmethod
    def own_options(cls) -> dict[str, Any]:
        """Return the options that belong to this model, with their defaults."""
        return {each.name: each.default for each in fields(cls)[len(fields(Model)) :]}

    @property
    def parameter_names(self) -> list[str]:
        """The parameters, the mean's first, as in arch."""
        mean = ["const"] if self.constant else []
        mean += [f"phi[{lag}]" for lag in range(1, self.lags + 1)]
        return mean + self.variance_parameters

    @property
    def shortest_window(self) -> int:
        if not self.filters:
            return _RETURNS_PER_PARAMETER
        return max(_FEWEST_RETURNS, _RETURNS_PER_PARAMETER * len(self.parameter_names))

    def with_mean(self, title: str) -> str:
        """Put the mean's name before that of the volatility."""
        if self.lags:
            return f"AR({self.lags})-{title}"
        return f"constant-mean {title}" if self.constant else f"zero-mean {title}"

    def __str__(self) -> str:
        return self.with_mean(self.volatility)
