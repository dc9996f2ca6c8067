"""Invented data with the columns of the original files, so that a chapter runs without them."""

import numpy as np
import pandas as pd

from ..simulation import simulate


def _food() -> pd.DataFrame:
    data = simulate(
        alpha=[0.3, 0.35, 0.15, 0.2],
        beta=[0.02, -0.03, 0.0, 0.01],
        gamma=0.08 * (np.eye(4) - 0.25),
        nobs=4000,
        seed=0,
        noise=0.025,
        log_expenditure_mean=3.5,
    )
    columns = [*(f"{prefix}{k}" for prefix in "wp" for k in range(1, 5)), "expfd"]
    return data.frame.iloc[:, :9].set_axis(columns, axis=1)


def _blanciforti() -> pd.DataFrame:
    rng, years = np.random.default_rng(0), np.arange(1947, 1979)
    frame = pd.DataFrame({"year": years})
    for kind, size in (("Food", 4), ("Agg", 11)):
        prices = np.cumsum(rng.normal(0.03, 0.04, (len(years), size)), axis=0)
        real = 0.4 * prices.mean(axis=1) + rng.normal(0, 0.03, len(years))
        shares = 1 + 0.3 * prices + np.outer(real, np.linspace(-0.3, 0.3, size))
        shares += rng.normal(0, 0.01, shares.shape)
        shares /= shares.sum(axis=1, keepdims=True)
        total = 300 * np.exp(real + prices.mean(axis=1))
        for k in range(size):
            frame[f"x{kind}{k + 1}"] = shares[:, k] * total
            frame[f"p{kind}{k + 1}"] = 50 * np.exp(prices[:, k])
    return frame


STAND_INS = {"food": _food, "blanciforti": _blanciforti}
