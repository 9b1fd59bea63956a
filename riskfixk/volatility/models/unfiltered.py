"""No filter: the tail methods see the returns themselves."""

import numpy as np

from riskfixk._types import Floats
from riskfixk.volatility.model import Fits, InitialState, Model, Windows


class Unfiltered(Model):
    """Only divides by the standard deviation, which changes no method's VaR or ES."""

    volatility = "none"
    means = ("zero", "constant")
    estimated = filters = False

    def fit(self, windows: Windows) -> Fits:
        stretches = windows.stretches()
        fitted = stretches[:, : windows.n]
        fits = Fits.blank(windows, self)
        if self.constant:
            fits.parameters[:, 0] = fitted.mean(axis=1)
        fits.mu[:] = fits.parameters if self.constant else 0.0
        fits.sigma[:] = fitted.std(axis=1, keepdims=True)
        fits.converged[:] = fits.sigma[:, 0] > 0
        np.divide(stretches - fits.mu[:, :1], fits.sigma[:, :1], out=fits.residuals)
        return fits

    def simulate(self, start: InitialState, shocks: Floats) -> Floats:
        return start.sigma * shocks

    def __str__(self) -> str:
        return "constant mean, no volatility filter" if self.constant else "no filter"
