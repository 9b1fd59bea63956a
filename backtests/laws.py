"""The laws that the studies draw from, with their true VaR and ES."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, stats

from riskfixk._types import Floats

Shape = int | tuple[int, ...]


@dataclass(frozen=True)
class Law:
    """A loss distribution. Every ``p`` is an upper tail probability, such as h / n."""

    name: str
    draw: Callable[[np.random.Generator, Shape], Floats]
    survival: Callable[[Floats], Floats]
    quantile: Callable[[float], float]

    def es(self, p: float) -> float:
        """Return the mean loss beyond the quantile."""
        # Substituting s = p t**4 removes the pole of the quantile function at 0.
        return integrate.quad(lambda t: 4 * t**3 * self.quantile(p * t**4), 0, 1, epsrel=1e-7)[0]


def from_scipy(name: str, law) -> Law:
    """Wrap a frozen SciPy distribution."""
    return Law(name, lambda rng, shape: law.rvs(shape, random_state=rng), law.sf, law.isf)


def _draw_mixture(rng: np.random.Generator, shape: Shape) -> Floats:
    values = rng.standard_normal(shape)
    heavy = rng.random(shape) < 0.2
    values[heavy] = rng.standard_t(3, heavy.sum())
    return values


def _mixture_survival(losses: Floats) -> Floats:
    return 0.8 * stats.norm.sf(losses) + 0.2 * stats.t.sf(losses, 3)


def _mixture_quantile(p: float) -> float:
    ends = stats.norm.isf(p), stats.t.isf(p, 3)
    return optimize.brentq(lambda x: _mixture_survival(x) / p - 1, min(ends) - 1, max(ends) + 1)


def _f_quantile(p: float) -> float:
    # F(4,4) is the law of its own reciprocal, and SciPy's lower tail is the more exact.
    return 1 / stats.f.ppf(p, 4, 4)


NORMAL = from_scipy("normal", stats.norm())
LOGNORMAL = from_scipy("lognormal", stats.lognorm(1))
STUDENT_T = from_scipy("Student-t(3)", stats.t(3))
F = Law("F(4,4)", lambda rng, shape: rng.f(4, 4, shape), stats.f(4, 4).sf, _f_quantile)
MIXTURE = Law("mixture", _draw_mixture, _mixture_survival, _mixture_quantile)  # 80% normal, 20% t
TRIANGULAR = from_scipy("triangular", stats.triang(0.5, -1, 2))
PARETO = from_scipy("Pareto(0.25)", stats.pareto(4))  # on [1, inf), xi = 0.25

# In the order of the papers' tables.
MULLER_WANG_LAWS = (NORMAL, STUDENT_T, LOGNORMAL, F, MIXTURE, TRIANGULAR)
