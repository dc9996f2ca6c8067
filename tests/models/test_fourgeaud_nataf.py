from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.optimize import approx_fprime, minimize

import demandkit as dk
from demandkit.models.fourgeaud_nataf import FourgeaudNatafSystem
from tests.designs import PANEL_TRUTH, as_data, centred, panel

pytestmark = pytest.mark.filterwarnings("ignore::demandkit.RegularityWarning")


def model(frame, order=None, **options):
    return dk.FourgeaudNataf(
        as_data(frame, order, household="household"), **{"demographics": ["n", "A"]} | options
    )


@pytest.fixture(scope="module")
def reports():
    rng = np.random.default_rng(0)
    return panel(rng, rng.integers(1, 5, 120))


@pytest.fixture(scope="module")
def fit(reports):
    return model(reports, beta=None).fit()


def dense_llf(fit, params, household, remainder):
    errors = pd.DataFrame(fit.model.sample.shares - fit.system.shares(params, fit.model.point))
    total = 0
    for _, rows in errors.iloc[:, :4].groupby(fit.model.sample.frame["household"].to_numpy()):
        cov = np.kron(np.eye(len(rows)), remainder) + np.kron(np.ones((len(rows),) * 2), household)
        total += stats.multivariate_normal.logpdf(rows.values.ravel(), cov=cov)
    return total


def test_likelihood_is_a_dense_normal_at_its_maximum(fit):
    parts = [fit.values, fit.sigma_household.values[:4, :4], fit.sigma_remainder.values[:4, :4]]
    assert dense_llf(fit, *parts) == pytest.approx(fit.llf, abs=1e-8)
    rng = np.random.default_rng(0)
    for _ in range(3):
        moves = [fit.cov @ rng.normal(size=len(fit.cov)) / fit.bse.max()]
        moves += [1e-5 * (m + m.T) for m in rng.normal(size=(2, 4, 4))]
        up, down = (
            dense_llf(fit, *(a + step * b for a, b in zip(parts, moves))) for step in (1e-3, -1e-3)
        )
        assert max(up, down) < fit.llf
        assert abs(up - down) < 0.02 * (2 * fit.llf - up - down)


def test_order_of_goods_and_rows_and_the_unit_are_harmless(reports, fit):
    other = model(reports.sample(frac=1, random_state=0), [4, 2, 0, 3, 1], beta=None).fit()
    np.testing.assert_allclose(other.params[fit.names], fit.params, atol=1e-6)
    np.testing.assert_allclose(other.bse[fit.names], fit.bse, atol=1e-6)
    scaled = fit.refit(unit=1e-4)
    assert scaled.llf == pytest.approx(fit.llf)
    np.testing.assert_allclose(
        scaled.elasticities().marshallian, fit.elasticities().marshallian, atol=1e-6
    )
    assert scaled.lower_bound() == pytest.approx(1e4 * fit.lower_bound(), rel=1e-5)


def test_recovery_and_coverage():
    def experiment(rng):
        fit = model(panel(rng, rng.integers(1, 4, 200)), beta=None).fit()
        return pd.concat([(fit.params - PANEL_TRUTH) / fit.bse, fit.rho.add_prefix("rho ")])

    draws = dk.monte_carlo(experiment, 100, seed=0, progress=False)
    z, rho = draws.iloc[:, :-5], draws.iloc[:, -5:]
    assert z.mean().abs().max() < 0.35
    assert 0.93 < (z.abs() < 1.96).mean(axis=None) < 0.97
    assert rho.mean(axis=None) == pytest.approx(0.01**2 / (0.01**2 + 0.015**2), abs=0.02)


@pytest.mark.parametrize("good", ["a", "e"])
def test_a_bound_is_reported_and_is_the_constrained_maximum(good):
    params, k = PANEL_TRUTH.copy(), "abcde".index(good)
    params[17] += params[15 + k] + 0.05
    params[15 + k] = -0.05
    reports = panel(np.random.default_rng(1), [2] * 200, params)
    bounded = model(reports, demographics=(), household_effects=False).fit()
    free = bounded.refit(nonnegative_weights=False)
    assert bounded.active_bounds == [good]
    assert free.t[good] < 0 == bounded.t[good]
    e = bounded.elasticities()
    assert np.isnan([bounded.t_se[good], e.own_price_se[good]]).all()
    assert e.own_price_se.drop(good).gt(0).all()
    assert "at its bound" in " ".join(e.notes) and "(none)" in str(e)
    with pytest.raises(ValueError, match="has no standard error"):
        bounded.wald_test(f"t[{good}] = 0.1")

    def log_det(v):
        params = np.r_[v[:4], 1 - v[:4].sum(), v[4:], 1]
        errors = (bounded.model.sample.shares - bounded.system.shares(params, bounded.model.point))[
            :, :4
        ]
        return np.linalg.slogdet(errors.T @ errors)[1]

    limits = [(None, None)] * 4 + [(0, 1)] * 5 + [(None, None)] * 2
    adds_up = {"type": "eq", "fun": lambda v: v[4:9].sum() - 1}
    peer = minimize(
        log_det, np.delete(free.values[:-1], 4), bounds=limits, constraints=adds_up, tol=1e-13
    )
    np.testing.assert_allclose(bounded.t, peer.x[4:9], atol=1e-5)


def test_the_general_curve_nests_the_three_classes(reports):
    general = model(reports, curve="general").fit()
    tests = {
        curve: general.lr_test(general.refit(curve=curve)) for curve in ("linear", "log", "working")
    }
    assert all(test.converged and test.df == 6 for test in tests.values())
    assert max(tests, key=lambda curve: tests[curve].pvalue) == "log"


def test_testing_tree(reports):
    fit = model(reports).fit()
    tree = fit.testing_tree()
    assert len(tree) == 12
    assert set(tree["df"]) == {6, 10}
    expected = 2 * (fit.refit(demographics="n").llf - fit.refit(demographics=()).llf)
    assert tree.loc[("n, household_effects", "n"), "chi2"] == pytest.approx(expected)


def test_single_equation_equals_mixedlm():
    rng = np.random.default_rng(0)
    reports = panel(rng, rng.integers(1, 5, 120), taste=0.05)  # MixedLM cannot give rho < 0
    reports = reports.sample(frac=1, random_state=0)
    fit = model(reports, beta=0, demographics="n").fit_single_equation("a")
    data = fit.model.data
    u = reports["expenditure"] / (np.exp(data.log_prices) @ data.shares.mean(axis=0))
    x = np.column_stack(
        [term * z for term in (1 + 0 * u, np.log(u) / u, 1 / u) for z in (1, reports["n"])]
    )
    peer = sm.MixedLM(reports["w_a"].to_numpy(), x, reports["household"]).fit(reml=False, gtol=1e-9)
    np.testing.assert_allclose(fit.params, peer.fe_params, atol=1e-6)
    assert fit.llf == pytest.approx(peer.llf)
    np.testing.assert_allclose(fit.resid, reports["w_a"] - x @ peer.fe_params, atol=1e-6)
    assert fit.rho == pytest.approx(peer.cov_re[0, 0] / (peer.cov_re[0, 0] + peer.scale), abs=1e-4)
    pooled = sm.OLS(reports["w_a"], x).fit()
    assert fit.tests["household_effects"].statistic == pytest.approx(
        2 * (peer.llf - pooled.llf), abs=1e-4
    )


def test_single_equation_with_prices_is_nonlinear_least_squares(reports):
    fit = model(reports, demographics=(), household_effects=False).fit_single_equation("a")
    data = fit.model.data
    index = np.exp(data.log_prices) @ data.shares.mean(axis=0)
    u, v = reports["expenditure"] / index, reports["p_a"] / index

    def squares(c):
        return np.sum(
            (reports["w_a"] - c[0] - (c[3] * v - c[0]) * (c[1] * np.log(u) + c[2]) / u) ** 2
        )

    np.testing.assert_allclose(
        fit.params, minimize(squares, [0.15, 0.4, 0.8, 0.4], tol=1e-10).x, atol=1e-4
    )


def test_warnings():
    rng = np.random.default_rng(0)
    with pytest.warns(dk.RegularityWarning, match="not positive semi-definite"):
        model(panel(rng, [2] * 100, taste=0)).fit()
    with pytest.warns(dk.IdentificationWarning, match=r"weights t \(.*beta \(standard"):
        model(panel(rng, [2] * 100, price_sd=0.002), beta=None, demographics=()).fit()


def test_faulty_panels_are_named(reports):
    with pytest.raises(dk.DataError, match="household="):
        dk.FourgeaudNataf(as_data(reports)).fit()
    with pytest.raises(dk.DataError, match="duplicate reports.*rows 3, 3"):
        model(pd.concat([reports, reports.loc[[3]]])).fit()
    with pytest.raises(dk.DataError, match="No household in 'household' is repeated"):
        model(reports.drop_duplicates("household")).fit()


def with_beta(rng, curve, terms, beta, nobs=300):
    """A cross-section of four goods with this curve and beta."""
    system = FourgeaudNatafSystem(list("abcd"), (), curve)
    params = np.r_[0.1, 0.2, 0.3, 0.4, 0.4, 0.3, 0.2, 0.1, terms, beta]
    budgets, prices = rng.lognormal(1.3, 0.4, nobs), rng.lognormal(0, 0.25, (nobs, 4))
    point = system.point_at(params, budgets, prices, np.zeros((nobs, 0)))
    shares = system.shares(params, point) + centred(rng.normal(0, 0.01, (4, nobs))).T
    columns = [*(f"{kind}_{good}" for kind in "wp" for good in "abcd"), "expenditure"]
    return as_data(
        pd.DataFrame(np.c_[shares, prices, np.exp(point.log_expenditure)], columns=columns)
    )


@pytest.mark.parametrize(("curve", "terms"), [("linear", [0.2, 0.8]), ("working", [-0.15, 0.7])])
def test_what_beta_of_zero_leaves_identified(curve, terms):
    def fitted(rng, beta=0):
        data = with_beta(rng, curve, terms, 0)
        return dk.FourgeaudNataf(data, curve, beta, household_effects=False).fit()

    with pytest.warns(dk.IdentificationWarning, match="cannot tell s from C"):
        fit = fitted(np.random.default_rng(0))
    assert fit.s_se.isna().all(axis=None) and fit.curve_se.isna().all(axis=None)
    assert fitted(np.random.default_rng(0), None).tests["beta = 0"].df == 2
    at = fit.elasticities().point
    draws = dk.monte_carlo(
        lambda rng: fitted(rng).elasticities(at).expenditure, 60, 0, progress=False
    )
    np.testing.assert_allclose(fit.elasticities().expenditure_se, draws.std(), rtol=0.3)
    with pytest.raises(ValueError, match="does not identify"):
        fit.lower_bound()


@pytest.mark.parametrize("beta", [0, 1])
def test_each_test_of_beta_accepts_its_own_value(beta):
    data = with_beta(np.random.default_rng(0), "log", [0.4, 0.8], beta)
    fit = dk.FourgeaudNataf(data, beta=None, household_effects=False).fit()
    true, false = fit.tests[f"beta = {beta}"], fit.tests[f"beta = {1 - beta}"]
    assert true.statistic == pytest.approx(2 * (fit.llf - fit.refit(beta=beta).llf))
    assert true.pvalue > 0.05 > 1e-6 > false.pvalue
    if beta == 0:
        table = fit.bootstrap_tests(9, seed=0, progress=False)["bootstrap p"]
        assert table["beta = 0"] > table["beta = 1"] == 0.1


def test_income_flexibility_is_equation_2_31(fit):
    def omega(values):
        p = pd.Series(values, fit.names)
        index = (p.filter(like="t[") @ np.array([1.1, 0.9, 1, 1.2, 0.8]) ** p["beta"]) ** (
            1 / p["beta"]
        )
        a, b = (p[k] + 2 * p[f"{k}[n]"] - p[f"{k}[A]"] for k in "ab")
        u = 5 / index
        return -u * (1 - a / u) / (u - a * np.log(u) - b)

    prices = dict(zip(fit.model.data.layout.prices, [1.1, 0.9, 1, 1.2, 0.8]))
    found = fit.income_flexibility(at=prices | {"expenditure": 5, "n": 2, "A": -1})
    gradient = approx_fprime(fit.values, omega, 1e-7)
    assert found["estimate"] == pytest.approx(omega(fit.values))
    assert found["se"] == pytest.approx(np.sqrt(gradient @ fit.cov @ gradient), rel=1e-4)


@pytest.mark.parametrize("beta", [0, 1])
def test_single_equation_engel_elasticity_is_a_derivative(reports, beta):
    fit = model(reports, beta=beta, demographics=()).fit_single_equation("a")
    data = fit.model.data
    index = np.exp(data.log_prices) @ data.shares.mean(axis=0)
    log_u, v = np.log(reports["expenditure"] / index).mean(), (reports["p_a"] / index).mean()

    def engel(c):
        def log_spending(x):
            gap = c[3] * v - c[0] if beta else 1
            return x + np.log(c[0] + gap * (c[1] * x + c[2]) / np.exp(x))

        return (log_spending(log_u + 1e-4) - log_spending(log_u - 1e-4)) / 2e-4

    gradient = approx_fprime(fit.values, engel, 1e-6)
    assert fit.engel == pytest.approx(engel(fit.values))
    assert fit.engel_se == pytest.approx(np.sqrt(gradient @ fit.cov @ gradient), rel=1e-3)


def test_lower_bound_is_where_validity_ends(fit):
    u = fit.lower_bound(at={"n": 0, "A": 0})
    a, b = fit.curve["const"]
    assert min(u - a * np.log(u) - b, u - a) == pytest.approx(0, abs=1e-9)
    large = fit.model.data.frame.query("n > n.median()")
    at_their_mean = fit.lower_bound(at=dict(large[["n", "A"]].mean()))
    assert fit.lower_bound(subset="n > n.median()") == pytest.approx(at_their_mean)


def test_bootstrap_tests_of_a_panel():
    reports = panel(np.random.default_rng(0), [2] * 80)
    reports["noise"] = np.sin(reports.index)
    panel_model = model(reports, demographics=["n", "noise"])
    for fit in (panel_model.fit(), replace(panel_model, beta=0).fit_single_equation("a")):
        table = fit.bootstrap_tests(9, seed=0, progress=False)
        assert table["bootstrap p"]["n"] == 0.1
        np.testing.assert_allclose(table["bootstrap p"], table["p-value"], atol=0.35)
