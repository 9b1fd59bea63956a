"""A whole volatility model with covariates and an option of its own, as a contributor would add it.

Enter it with ``monkeypatch.setitem(FAMILIES, "toy", Toy)``.
"""

from dataclasses import dataclass

import numpy as np

from riskfixk.volatility.model import Covariate, Fits, Model

FEAR = Covariate("fear", shared=True)  # at each close: tomorrow's volatility is in proportion
MEETINGS = Covariate("meetings", in_advance=True, required=False)  # 1 on their days


@dataclass(frozen=True, kw_only=True)
class Toy(Model):
    """Volatility is a multiple of yesterday's fear, and ``jump`` times that on a meeting's day."""

    volatility = "toy"
    means = ("zero",)
    covariates = (FEAR, MEETINGS)
    schedules = True

    jump: float = 6.0

    def fit(self, windows):
        fits, n, returns = Fits.blank(windows, self), windows.n, windows.stretches()
        fear = windows.stretches(FEAR)
        if MEETINGS in self.given:
            fits.scheduled[windows.stretches(MEETINGS) == 1] = self.jump
        shape = np.hstack([fear[:, :1], fear]) * fits.scheduled[:, : fear.shape[1] + 1]
        sigma = shape * np.sqrt(np.mean((returns / shape[:, :-1])[:, :n] ** 2, 1, keepdims=True))
        fits.mu[:], fits.sigma[:], fits.residuals[:] = 0.0, sigma[:, n:], returns / sigma[:, :-1]
        fits.converged[:] = np.isfinite(sigma[:, n])
        return fits

    def simulate(self, start, shocks):
        return start.sigma * (start.scheduled / start.scheduled[0])[:, None] * shocks
