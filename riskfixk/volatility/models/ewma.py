"""RiskMetrics: the variance is an exponential moving average of squared returns."""

from dataclasses import dataclass

import numpy as np

from riskfixk._checks import check_level
from riskfixk._types import Floats
from riskfixk.volatility.model import Fits, InitialState, Model, Windows

# A long run of zeros would take the variance to nothing, and the next residual to infinity.
_LEAST_SHARE_OF_VARIANCE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Ewma(Model):
    """Tomorrow's variance is ``decay`` times today's, plus the rest times the squared return."""

    volatility = "ewma"
    means = ("zero", "constant")
    estimated = False

    decay: float = 0.94

    def __post_init__(self) -> None:
        check_level(self.decay, "decay")

    def fit(self, windows: Windows) -> Fits:
        from scipy.signal import lfilter

        decay, n = self.decay, windows.n
        fits, shocks = Fits.blank(windows, self), windows.stretches()
        fits.mu[:] = 0.0
        if self.constant:
            fits.parameters[:, 0] = shocks[:, :n].mean(axis=1)
            fits.mu[:] = fits.parameters[:, :1]
            shocks = shocks - fits.mu[:, :1]
        fits.parameters[:, -1] = decay

        # The variance before the window is the same average, looking forward from its first day.
        squares, weights = shocks**2, decay ** np.arange(n)
        opening = (squares[:, :n] * weights).sum(axis=1, keepdims=True) / weights.sum()
        variance = lfilter([1.0], [1.0, -decay], np.hstack([opening, (1 - decay) * squares]))
        overall = squares[:, :n].mean(axis=1, keepdims=True)
        volatility = np.sqrt(np.maximum(variance, _LEAST_SHARE_OF_VARIANCE * overall))
        fits.sigma[:] = volatility[:, n:]
        fits.converged[:] = overall[:, 0] > 0
        with np.errstate(invalid="ignore"):
            np.divide(shocks, volatility[:, :-1], out=fits.residuals)
        return fits

    def simulate(self, start: InitialState, shocks: Floats) -> Floats:
        growth = np.ones_like(shocks)
        np.cumprod(self.decay + (1 - self.decay) * shocks[:-1] ** 2, axis=0, out=growth[1:])
        moves: Floats = start.sigma * np.sqrt(growth) * shocks
        return moves

    @property
    def variance_parameters(self) -> list[str]:
        return ["decay"]

    def __str__(self) -> str:
        title = f"EWMA({self.decay:g})"
        return self.with_mean(title) if self.constant else title
