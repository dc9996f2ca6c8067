"""Convergence on hard designs, and the coverage and size of the ILLE's inference."""

from functools import partial

import numpy as np

import demandkit as dk
from tests.benchmarks.timing import report
from tests.designs import (
    INSTRUMENTS,
    hard_design,
    reached_from_truth,
    true_values,
    truth,
    under_the_nulls,
)


def convergence():
    right = silent = plain = 0
    for seed in range(200):
        data, arguments = hard_design(seed)
        model = dk.AIDS(data, True, "homogeneity", alpha0=arguments["alpha0"], demographics="size")
        fit = model.fit()
        reached = fit.converged and reached_from_truth(fit, arguments)
        right, silent = right + reached, silent + (fit.converged and not reached)
        try:
            with np.errstate(all="ignore"):
                plain += model.fit(convention="aidsills-2015").converged
        except ValueError:
            continue
    report("Of 200 hard designs: reach the right fixed point", right, "at least 198")
    report("Of 200 hard designs: end elsewhere without a warning", silent, "none")
    report("Of 200 hard designs: plain iteration converges", plain)


def _with_endogeneity(rng):
    known = truth(6) | {"rho": np.linspace(-0.05, 0.05, 6)}
    data = dk.simulate(**known, nobs=4951, seed=rng)
    fit = dk.AIDS(data, True, demographics="size", expenditure_instruments=INSTRUMENTS).fit()
    covered = (fit.params - true_values(fit, **known)).abs() < 1.96 * fit.bse
    return dict(covered) | {"overidentification": fit.tests["overidentification"].pvalue < 0.05}


def coverage():
    rates = dk.monte_carlo(_with_endogeneity, 1000, seed=0, n_jobs=2, progress=False).mean()
    report("Endogenous: size of the overidentification test", rates.pop("overidentification"))
    for name in ("mean", "min", "max"):
        report(f"Endogenous: coverage, {name} over parameters", rates.agg(name), "0.93 to 0.97")
    for size in (6, 22):
        experiment = partial(under_the_nulls, size=size, nobs=4951)
        rates = dk.monte_carlo(experiment, 1000, seed=0, n_jobs=2, progress=False).mean()
        report(f"{size} goods, all nulls true: mean coverage", rates.pop("covered"), "0.93 to 0.97")
        for name, rate in rates.items():
            report(f"{size} goods, all nulls true: size of the {name} test", rate, "0.036 to 0.064")
