"""GARCH, GJR-GARCH and EGARCH, fitted by Gaussian quasi-likelihood as arch fits them."""

from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import ClassVar

from riskfixk._checks import check_count
from riskfixk._types import Floats
from riskfixk.errors import warn
from riskfixk.volatility import compiled, recursion
from riskfixk.volatility.compiled.loading import CannotCompileError
from riskfixk.volatility.model import Engine, FilterErrors, Fits, InitialState, Model, Windows
from riskfixk.volatility.sensitivity import standard_errors

_arch_engine = partial(import_module, "riskfixk.volatility.arch_engine")  # arch is slow to import


@dataclass(frozen=True, kw_only=True)
class Garch(Model):
    """arch fits it in any order, and compiled code in order one."""

    volatility = "garch"
    title: ClassVar[str] = "GARCH"
    exponential: ClassVar[bool] = False

    p: int = 1  # past shocks
    q: int = 1  # past variances

    def __post_init__(self) -> None:
        check_count(self.p, "p")
        check_count(self.q, "q", 0)

    @property
    def engines(self) -> dict[str, Engine]:
        by_arch = Engine(lambda windows: _arch_engine().fit(windows, self), _arch_engine, slow=True)
        if self.lags > 1 or (self.p, self.q) != (1, 1):
            return {"arch": by_arch}
        load = partial(compiled.load, self.volatility)
        return {"compiled": Engine(lambda w: compiled.fit(w, self), load), "arch": by_arch}

    def simulate(self, start: InitialState, shocks: Floats) -> Floats:
        return recursion.simulate(self, start, shocks)

    def errors(self, windows: Windows, fits: Fits) -> FilterErrors:
        if self.engine == "compiled":
            try:
                return standard_errors(compiled.sensitivity(windows, fits, self), fits, self)
            except CannotCompileError as error:
                warn(f"{error} arch gives the same numbers, more slowly.")
        return standard_errors(_arch_engine().sensitivity(windows, fits, self), fits, self)

    @property
    def variance_parameters(self) -> list[str]:
        orders = {"alpha": self.p, "gamma": int(self.asymmetric), "beta": self.q}
        return ["omega", *(f"{name}[{i + 1}]" for name in orders for i in range(orders[name]))]

    @property
    def state_size(self) -> int:
        return max(self.p, self.q) - 1

    def __str__(self) -> str:
        return self.with_mean(f"{self.title}({self.p},{self.q})")


class Gjr(Garch):
    """GARCH in which a fall counts for more, or for less, than a rise."""

    volatility = "gjr"
    title = "GJR-GARCH"
    asymmetric = True


class Egarch(Garch):
    """Nelson's exponential GARCH, with one asymmetric term.

    The likelihood and bounds are arch's, with one bound more: alpha, or the sum of the alphas, is
    not negative. With a negative alpha a large shock lowers the variance, which makes the next
    standardized shock larger still. Such a filter need not forget its start (Wintenberger, 2013,
    calls it not invertible). Its likelihood has narrow spikes, and its forecasts can run away.
    """

    volatility = "egarch"
    title = "EGARCH"
    asymmetric = exponential = True
