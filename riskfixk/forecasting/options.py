"""Everything that was asked for, checked once, in a form that can be stored or sent to a worker."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from riskfixk._checks import check_choice, check_count, check_flag, check_level
from riskfixk._messages import option
from riskfixk._text import listed
from riskfixk.errors import RiskfixkError
from riskfixk.schema import DEFAULT_LEVELS, INTERVAL_COLUMNS, SIMULATION_COLUMNS, Settings
from riskfixk.tails.base import Method, PointMethod, Query
from riskfixk.tails.query import check_xi_range, make_query
from riskfixk.tails.registry import (
    POINT_METHODS,
    STANDARD_NORMAL,
    interval_method,
    own_interval,
    point_method,
)
from riskfixk.units import KINDS
from riskfixk.volatility.model import Covariate, Model
from riskfixk.volatility.registry import (
    ENGINES,
    FAMILIES,
    MEANS,
    family_named,
    make_model,
    owner_of,
)
from riskfixk.volatility.windows import Scheme

SCALINGS = ("paths", "root-time")

_LONGEST_HORIZON = 260  # a year of trading days
_DEFAULT_PATHS, _FEWEST_PATHS = 16384, 100
_RISKMETRICS = ("ewma", "normal")  # which takes its residuals to have mean 0 and variance 1
_EVERY_ROW = ("VaR", "ES", "realized", "mu", "sigma", "k", "tail_shape", "tail_probability")
_CHOICES = {
    "side": ("long", "short"),
    "mean": MEANS,
    "residuals": ("in-sample", "out-of-sample"),
    "engine": ENGINES,
    "uncertainty": ("total", "tail"),
    "scaling": SCALINGS,
    "kind": KINDS,
}
_FEWEST = {
    "window": 1,
    "k": 1,
    "lags": 0,
    "refit": 1,
    "horizon": 1,
    "seed": 0,
    "floor": 250,
    "paths": _FEWEST_PATHS,
}


@dataclass(frozen=True)
class Options:
    """The options of `riskfixk.rolling`, but for its data and its days. Make one with `of`."""

    levels: tuple[float, ...] = DEFAULT_LEVELS
    window: int = 1000
    methods: tuple[str, ...] = ("fixedk",)
    k: int | None = None
    confidence: float | None = None
    interval: str | None = None
    xi_range: tuple[float, float] | None = None
    side: str = "long"
    mean: str | None = None
    lags: int | None = None
    volatility: tuple[str, ...] = ("garch",)
    residuals: str = "in-sample"
    refit: int = 1
    expanding: bool = False
    engine: str = "auto"
    uncertainty: str = "total"
    horizon: int = 1
    scaling: str = "paths"
    kind: str | None = None
    paths: int | None = None
    seed: int = 0
    drift: bool = False
    floor: int | None = None
    n_jobs: int | None = None
    executor: object = None
    progress: bool | None = None
    model_options: Mapping[str, Any] = field(default_factory=dict)  # those that a model owns

    @classmethod
    def of(cls, levels: object = DEFAULT_LEVELS, **keywords: Any) -> "Options":
        """Check the user's keywords, and spell each in one way."""
        defaults, given, own = cls().keywords(), dict[str, Any](), {}
        for name, value in (keywords | {"levels": levels}).items():
            if name in defaults:
                is_unset = value is None and defaults[name] is None
                given[name] = None if is_unset else _checked(name, value)
            elif (owner := owner_of(name)) is None or name not in owner.own_options():
                raise TypeError(f"There is no option {name!r}: unexpected keyword argument.")
            elif value is not None:
                own[name] = value.item() if hasattr(value, "item") else value  # NumPy's, for JSON
        options = cls(**given, model_options=own)
        for plan in options.plans:
            plan.check()
        return options

    @classmethod
    def from_settings(cls, settings: Settings) -> "Options":
        """Return the options that repeat the run which had these settings."""
        return cls.of(**settings.options())

    def keywords(self) -> dict[str, Any]:
        """Return what `of` takes to make these options."""
        shared = {each.name: getattr(self, each.name) for each in fields(self)[:-1]}
        return shared | dict(self.model_options)

    def changed(self, **keywords: Any) -> "Options":
        """Return a copy with other options, and without those that then have no use."""
        merged = self.keywords() | keywords
        idle = ["scaling", "paths", "seed", "drift"] if merged["horizon"] == 1 else []
        idle += ["interval", "uncertainty"] if merged["confidence"] is None else []
        return self.of(**{name: value for name, value in merged.items() if name not in idle})

    def first_only(self) -> "Options":
        """Return the first model and method alone, without intervals."""
        xi_range = self.xi_range if "xi_range" in self.plans[0].used[0].options else None
        only = self._for_model(self.volatility[0]) | {"methods": self.methods[0]}
        bare = replace(self, mean=None, lags=None, engine="auto", model_options={})
        return bare.changed(confidence=None, xi_range=xi_range, **only)

    def same_numbers(self, other: "Options") -> bool:
        """Compare meaning, not spelling: a default may be written out, or left out."""
        return [plan.meaning for plan in self.plans] == [plan.meaning for plan in other.plans]

    @cached_property
    def plans(self) -> list["Plan"]:
        """One for each volatility model."""
        for_workers = replace(self, n_jobs=None, executor=None, progress=None)
        return [Plan(for_workers, self._scheme(name)) for name in self.volatility]

    @cached_property
    def intervals(self) -> dict[str, str]:
        """The interval on each method's rows, for those that have one."""
        if self.confidence is None:
            return {}
        named = {name: self.interval or own_interval(name) for name in self.methods}
        return {name: interval for name, interval in named.items() if interval}

    @cached_property
    def covariates(self) -> dict[str, Covariate]:
        """Those that its models declare."""
        return {each.name: each for name in self.volatility for each in FAMILIES[name].covariates}

    @property
    def simulated(self) -> bool:
        return self.horizon > 1 and self.scaling == "paths"

    @property
    def path_count(self) -> int:
        """Rounded up to a power of two, the size at which quasi-random points are evenly spread."""
        return 1 << ((self.paths or _DEFAULT_PATHS) - 1).bit_length()

    @cached_property
    def needed(self) -> int:
        """The days of history that a forecast needs."""
        return self.plans[0].scheme.first_day

    @property
    def days_used(self) -> int | None:
        """How many of the latest days tomorrow's forecast reads. None: it depends on them all."""
        return None if self.expanding or self.refit > 1 or self.floor else self.needed

    def residual_count(self, days: int) -> int:
        """Return how many residuals the first model has after this many days."""
        return self.plans[0].scheme.residual_count(days)

    def settings(self, plans: "list[Plan] | None" = None) -> Settings:
        """Return the record of what was asked for, and of the plans that were carried out."""
        models = [plan.model for plan in plans or self.plans]
        engines = [model.engine for model in models if model.estimated] or [models[0].engine]
        stored, own = {each.name for each in fields(Settings)}, self.model_options
        return replace(
            Settings("", **{name: v for name, v in self.keywords().items() if name in stored}),
            model=", ".join(map(str, models)),
            engine=max(engines),  # with several, "compiled" stands for each model's best
            intervals=dict(self.intervals),
            asymmetric=all(model.asymmetric for model in models),
            paths=self.path_count if self.simulated else None,
            covariates=tuple({c.name: c for m in models for c in m.given if not c.required}),
            model_options={name: value for name, value in own.items() if name not in stored},
        )

    def idle_warnings(self, intervals_by_default: bool) -> list[str]:
        """Return a warning for each option that was set and changes nothing."""
        idle, methods = dict[str, str](), listed(self.methods)
        uses_k = self.simulated or any(each.k_rule != "unused" for each in self.plans[0].used)
        if self.k is not None and not uses_k:
            idle["k"] = "on " + methods
        if self.confidence is None and self.uncertainty != "total":
            idle["uncertainty"] = "without " + option("confidence")
        if self.confidence is not None and not self.intervals and not intervals_by_default:
            idle["confidence"] = "on " + methods + " without an " + option("interval")
        if self.engine != "auto" and not any(plan.model.estimated for plan in self.plans):
            idle["engine"] = "where no model is fitted"
        if self.horizon == 1 and self.scaling != "paths":
            idle["scaling"] = "without a " + option("horizon") + " of several days"
        is_set = {
            "paths": self.path_count != _DEFAULT_PATHS,
            "seed": self.seed,
            "drift": self.drift,
        }
        for name in is_set:
            if is_set[name] and not self.simulated:
                idle[name] = "unless paths are simulated over a " + option("horizon")
        return [option(name) + " has no effect " + when + "." for name, when in idle.items()]

    def _for_model(self, volatility: str) -> dict[str, Any]:
        """Among several models, an option goes to those that take it. If none does, all refuse."""
        given = {"mean": self.mean, "lags": self.lags, "engine": self.engine, **self.model_options}
        return {"volatility": volatility} | {
            name: value
            for name, value in given.items()
            if _takes(volatility, name, value)
            or not any(_takes(other, name, value) for other in self.volatility)
        }

    def _scheme(self, volatility: str) -> Scheme:
        scheme = Scheme(
            model=replace(make_model(**self._for_model(volatility)), short=self.side == "short"),
            window=self.window,
            refit=self.refit,
            expanding=self.expanding,
            out_of_sample=self.residuals == "out-of-sample",
            with_errors=self.confidence is not None and self.uncertainty == "total",
            horizon=self.horizon,
        )
        # The far shocks of a simulation come from samples of one size.
        return replace(scheme, growing_days=1) if self.simulated else scheme


@dataclass(frozen=True)
class Plan:
    """The work on one volatility model."""

    options: Options
    scheme: Scheme

    @property
    def model(self) -> Model:
        return self.scheme.model

    @property
    def meaning(self) -> object:
        """All that decides its numbers. The scheme holds the options that it settles."""
        o = self.options
        tails = o.levels, o.methods, o.k, o.xi_range, o.confidence, o.intervals
        return self.scheme, tails, o.scaling, o.path_count, o.seed, o.drift, o.kind, o.floor

    @cached_property
    def cases(self) -> list[tuple[str, float]]:
        """The method and level of each of a day's rows."""
        return [(name, level) for name in self.options.methods for level in self.options.levels]

    @property
    def computed(self) -> tuple[str, ...]:
        """The columns of numbers that the workers fill."""
        bounds = () if self.options.confidence is None else INTERVAL_COLUMNS
        errors = SIMULATION_COLUMNS if self.options.horizon > 1 else ()
        factors = tuple(each.factor_column for each in self.model.given if each.factor_column)
        return _EVERY_ROW + bounds + errors + factors

    @property
    def used(self) -> list[Method]:
        """The point and interval methods that the rows call on."""
        intervals = map(interval_method, self.options.intervals.values())
        return [*map(point_method, self.options.methods), *intervals]

    def point_method(self, name: str) -> PointMethod:
        """Return the tail method of this name, as it applies to this model's residuals."""
        is_riskmetrics = (self.model.volatility, name) == _RISKMETRICS
        return STANDARD_NORMAL if is_riskmetrics else point_method(name)

    def query(self, method: Method, level: float, n: int) -> Query:
        """Return what to ask of a method for samples of ``n`` residuals."""
        xi_range = self.options.xi_range if "xi_range" in method.options else None
        return make_query(method, given=n, n=n, level=level, k=self.options.k, xi_range=xi_range)

    def caveats(self, n: int) -> list[str]:
        """Return what the methods have to say about these levels on ``n`` residuals."""
        asked = [(method, level) for method in self.used for level in self.options.levels]
        said = (each.caveat(self.query(each, level, n)) for each, level in asked if each.caveat)
        return [sentence for sentence in said if sentence]

    def with_model(self, **changes: Any) -> "Plan":
        return replace(self, scheme=replace(self.scheme, model=replace(self.model, **changes)))

    def with_covariates(self, names: Collection[str]) -> "Plan":
        """Return the plan for a run that has these covariates."""
        return self.with_model(given=tuple(c for c in self.model.covariates if c.name in names))

    def check(self) -> None:
        """Refuse options that are right one by one, and do not go together."""
        options, model = self.options, self.model
        if options.window < model.shortest_window:
            raise RiskfixkError(
                option("window", options.window) + f" is too short for a reliable estimate ({model}"
                f"): use at least {model.shortest_window} returns, and preferably 250 or more."
            )
        if options.floor and min(options.floor, options.needed) < 2 * options.horizon:
            mend = " and the window must each hold at least two horizons."
            raise RiskfixkError(option("floor", options.floor) + mend)
        if options.confidence is None and options.interval is not None:
            mend = " needs a confidence: add " + option("confidence", 0.95) + "."
            raise RiskfixkError(option("interval", options.interval) + mend)
        if options.xi_range and not any("xi_range" in each.options for each in self.used):
            raise RiskfixkError(
                option("xi_range") + f" has no effect on {listed(options.methods)}: leave it out."
            )
        for method in self.used:
            for level in options.levels:
                self.query(method, level, self.scheme.residual_count(self.scheme.first_day))


def _checked(name: str, value: Any) -> Any:
    """Return one option in its one spelling."""
    if name in _CHOICES:
        return check_choice(value, name, _CHOICES[name])
    if name in _FEWEST:
        count = check_count(value, name, _FEWEST[name])
        if name == "horizon" and count > _LONGEST_HORIZON:
            limit = f" is more than a daily model can support: use at most {_LONGEST_HORIZON}."
            raise RiskfixkError(option(name, count) + limit)
        return count
    match name:
        case "levels":
            return tuple(dict.fromkeys(map(check_level, _several(value, name))))
        case "methods":
            names = _several(value, name)
            names = list(POINT_METHODS) if names == ["all"] else names
            return tuple(dict.fromkeys(point_method(each).name for each in names))
        case "volatility":
            return tuple(dict.fromkeys(family_named(v).volatility for v in _several(value, name)))
        case "confidence":
            return check_level(value, name)
        case "interval":
            return interval_method(value).name
        case "xi_range":
            return check_xi_range(value)
        case "expanding" | "drift":
            return check_flag(value, name)
    return value


def _takes(volatility: str, name: str, value: object) -> bool:
    family = FAMILIES[volatility]
    if name == "engine":
        return value in family().engines
    if name in ("mean", "lags"):
        return (value if name == "mean" else "ar") in family.means
    return name in family.own_options()


def _several(value: Any, name: str) -> list[Any]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    values = list(value)
    if not values:
        raise RiskfixkError(option(name) + " is empty: give at least one.")
    return values
