"""The AIDS's tests test their nulls, in short samples too, and its answers have no units."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels import IV2SLS
from statsmodels.multivariate.multivariate_ols import _MultivariateOLS

import demandkit as dk
from tests.designs import INSTRUMENTS, as_data, short_series, survey, true_values

CENTRING = np.eye(3) - 1 / 3


def test_false_homogeneity_is_not_taken_for_a_bad_instrument():
    gamma = 0.06 * CENTRING + 0.02 * np.outer([1, -1, 0], np.ones(3))

    def experiment(rng):
        data = dk.simulate([0.3, 0.3, 0.4], [0.05, -0.03, -0.02], gamma, nobs=400, seed=rng)
        tests = dk.AIDS(data, expenditure_instruments=INSTRUMENTS).fit().tests
        return {
            name: tests[name].pvalue < 0.05
            for name in ("homogeneity", "exogeneity", "overidentification")
        }

    rates = dk.monte_carlo(experiment, 120, seed=0, progress=False).mean()
    assert rates.pop("homogeneity") > 0.9
    assert rates.max() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 120)


def test_a_bad_instrument_is_found(frame):
    spoilt = as_data(frame.assign(bad=frame["w_good1"] + 0.05 * np.sin(frame.index)))
    fit = dk.AIDS(spoilt, expenditure_instruments=["log_income", "bad"]).fit()
    assert fit.tests["overidentification"].pvalue < 1e-3


def test_each_test_is_a_wald_test_on_its_own_fit(frame):
    fit = dk.AIDS(as_data(frame), expenditure_instruments=INSTRUMENTS).fit(cov_type="robust")
    free, tied, goods = (
        fit.refit(restrictions="none"),
        fit.refit(restrictions="homogeneity"),
        fit.goods,
    )
    expected = {
        "homogeneity": free.wald_test(
            [" + ".join(f"gamma[{i},{j}]" for j in goods) for i in goods]
        ),
        "symmetry": tied.wald_test(
            [f"gamma[{i},{j}] = gamma[{j},{i}]" for i in goods for j in goods if i < j]
        ),
        "exogeneity": free.wald_test([f"rho[{i},expenditure]" for i in goods]),
    }
    for name, test in expected.items():
        assert (fit.tests[name].statistic, fit.tests[name].df) == (
            pytest.approx(test.statistic),
            test.df,
        )
    assert fit.tests["exogeneity"].null.endswith("with no restrictions imposed")
    np.testing.assert_allclose(
        fit.tests_by_good()["exogeneity |t|"], free.tvalues.filter(like="rho").abs()
    )


def test_laitinens_test_equals_a_multivariate_regressions():
    data, _ = short_series(0)
    for fit, weights in (
        (dk.AIDS(data, price_index="mean-stone").fit(), data.shares.mean(axis=0)),
        (dk.Attfield(data).fit(), data.shares),
    ):
        real = data.log_expenditure - np.sum(weights * data.log_prices, axis=1)
        peer = _MultivariateOLS(data.shares[:, :-1], sm.add_constant(np.c_[data.log_prices, real]))
        table = peer.fit().mv_test([("sum", np.r_[0, np.ones(11), 0][None])]).results["sum"]["stat"]
        test = fit.laitinen_test()
        np.testing.assert_allclose(
            [test.df, test.df_denom, test.statistic, test.pvalue], table.iloc[0, 1:].astype(float)
        )


def test_the_remedies_for_few_rows_work():
    def experiment(rng):
        data, known = short_series(rng, size=7, periods=22)
        fit = dk.AIDS(data).fit()
        true, bounds = true_values(fit, **known), fit.bootstrap(60, rng, progress=False).conf_int()
        table = fit.bootstrap_tests(9, rng, progress=False)
        return {
            "covered": ((bounds["lower"] < true) & (true < bounds["upper"])).mean(),
            "usually covered": ((fit.params - true).abs() < 1.96 * fit.bse).mean(),
            "mean p": table["bootstrap p"].mean(),
            "usual mean p": table["p-value"].mean(),
        }

    rates = dk.monte_carlo(experiment, 25, seed=0, progress=False).mean()
    assert rates["covered"] > 0.89 > 0.85 > rates["usually covered"]
    assert 0.43 < rates["mean p"] < 0.67  # that of a uniform p-value on ten points is 0.55
    assert rates["usual mean p"] < 0.3


@pytest.mark.parametrize("cov_type", ["unadjusted", "cluster"])
def test_bootstrap_p_values_of_a_large_sample_are_the_usual_ones(cov_type):
    data = as_data(
        survey(size=3, rho=np.zeros(3), lambda_=np.zeros(3)),
        household="household" if cov_type == "cluster" else None,
    )
    fit = dk.AIDS(data, True, demographics="size", expenditure_instruments=INSTRUMENTS).fit(
        cov_type=cov_type
    )
    table = fit.bootstrap_tests(49, seed=0, progress=False)
    assert len(table) == 5 and not table["failed"].any()
    np.testing.assert_allclose(table["bootstrap p"], table["p-value"], atol=0.2)


def endogenous_prices(loadings):
    rng = np.random.default_rng(0)
    z, v = rng.normal(size=(2000, 3)), rng.normal(0, 0.1, (2000, 3))
    p = z @ loadings + v
    w = 1 / 3 + (0.05 * p + 0.2 * v + rng.normal(0, 0.01, (2000, 3))) @ CENTRING
    frame = pd.DataFrame(np.c_[w, p, rng.normal(0, 0.5, 2000), z], columns=list("abcdefxijk"))
    data = dk.DemandData(frame, list("abc"), log_prices=list("def"), log_expenditure="x")
    return dk.AIDS(data, price_instruments=list("ijk")).fit(), frame


def test_instruments_that_lack_rank():
    with pytest.warns(dk.IdentificationWarning, match="conditional F.*apart from the others"):
        fit, _ = endogenous_prices(np.full((3, 3), 0.2))
    assert min(stage.partial_f for stage in fit.first_stages.values()) > 1000
    fit, frame = endogenous_prices(0.2 * np.eye(3) + 0.1)
    assert not any("weak" in note for note in fit.notes)
    left = (
        IV2SLS(frame["d"], sm.add_constant(frame["x"]), frame[["e", "f"]], frame[list("ijk")])
        .fit()
        .resids
    )
    peer = sm.OLS(left, sm.add_constant(frame[list("xijk")])).fit().f_test("i = j = k = 0")
    assert fit.first_stages["d"].conditional_f == pytest.approx(3 * peer.fvalue)


def in_other_units(frame):
    return as_data(
        frame.assign(expenditure=100 * frame["expenditure"], p_good1=1000 * frame["p_good1"])
    )


@pytest.mark.parametrize("method", ["ille", "ml"])
def test_automatic_alpha0_has_no_units(frame, method):
    fit = dk.AIDS(as_data(frame), True, "symmetry", "translog", "auto", "size", INSTRUMENTS).fit(
        method
    )
    other = fit.refit(data=in_other_units(frame))
    np.testing.assert_allclose(other.table().iloc[:, :2], fit.table().iloc[:, :2], atol=1e-7)
    np.testing.assert_allclose(other.elasticities().long, fit.elasticities().long, atol=1e-6)
    living = [one.welfare({"good1": 0.1}).table().loc["cost_of_living"] for one in (fit, other)]
    np.testing.assert_allclose(*living, rtol=1e-5)
    assert other.notes == []


def test_the_quadratic_test_and_symmetry_have_no_units(frame):
    frame = frame.assign(
        w_good1=frame["w_good1"] + 0.02 * np.log(frame["p_good2"] / frame["p_good3"])
    )
    frame["w_good4"] = 1 - frame[["w_good1", "w_good2", "w_good3"]].sum(axis=1)
    both = as_data(frame), in_other_units(frame)
    tests = [dk.AIDS(data, True).fit().tests["quadratic"].statistic for data in both]
    assert tests[0] == pytest.approx(tests[1], rel=1e-5)
    first, second = (dk.AIDS(data).fit().elasticities().long for data in both)
    assert ((first["estimate"] - second["estimate"]).abs() / first["se"]).max() < 0.1


def test_dependence_on_units_is_said_where_it_bites(frame):
    with pytest.warns(dk.IdentificationWarning, match="depend on the units.*Laspeyres"):
        dk.AIDS(in_other_units(frame), price_index="stone").fit()
    known = [0.3, 0.3, 0.4], [0.1, -0.1, 0], 0.05 * CENTRING, [0.04, 0, -0.04]
    curved = dk.simulate(*known, seed=0, noise=0.005).frame
    assert dk.AIDS(as_data(curved), True).fit().notes == []
    with pytest.warns(dk.IdentificationWarning, match="depend on the units.*'auto'"):
        dk.AIDS(as_data(curved.assign(expenditure=1e4 * curved["expenditure"])), True).fit()
    laspeyres = [
        dk.AIDS(data, price_index="laspeyres").fit()
        for data in (as_data(frame), in_other_units(frame))
    ]
    np.testing.assert_allclose(*(fit.beta for fit in laspeyres))
    assert laspeyres[1].notes == []


def test_the_remedy_for_no_convergence_is_one_not_yet_tried(frame):
    with pytest.warns(dk.ConvergenceWarning, match=r"Raise maxiter, or set alpha0='auto'\.$"):
        dk.AIDS(as_data(frame), True, alpha0=10).fit("ml", maxiter=1)


def test_the_bootstraps_critical_value_and_p_value(frame, monkeypatch):
    """Given statistics that are truly chi-squared."""
    monkeypatch.setattr("demandkit.core.testing._statistic", lambda *args: args[-1].chisquare(3))
    table = dk.AIDS(as_data(frame)).fit().bootstrap_tests(3000, 0, n_jobs=1, progress=False)
    assert table["df"].eq(3).all()
    np.testing.assert_allclose(table["bootstrap 5% critical"], 7.815, atol=0.6)
    np.testing.assert_allclose(table["bootstrap p"], table["p-value"], atol=0.03)


def test_the_bootstraps_conditional_f():
    fit, _ = endogenous_prices(np.array([[0.4, 0.2, 0], [0.4, 0, 0.2], [0.2, 0, 0]]))
    drawn = fit.bootstrap(100, 0, progress=False).results.first_stages["d"]
    assert drawn.conditional_f == pytest.approx(fit.first_stages["d"].conditional_f, rel=0.5)


def test_the_residual_bootstrap_gives_each_first_stage_its_own_errors(frame):
    costs = list(frame.filter(like="cost"))
    fit = dk.AIDS(
        as_data(frame), price_instruments=costs, expenditure_instruments=INSTRUMENTS
    ).fit()
    drawn = fit.bootstrap(60, 0, progress=False, residuals=True).results
    for name, stage in fit.first_stages.items():
        assert (drawn.first_stages[name].bse / stage.bse).median() == pytest.approx(1, abs=0.25)


def test_weighted_errors_of_ml_and_the_ille_agree_in_a_linear_model(frame):
    data = as_data(frame.assign(weight=frame["weight"] ** 2), weights="weight")
    model = dk.AIDS(data, False, "none", "mean-stone", expenditure_instruments=INSTRUMENTS)
    np.testing.assert_allclose(model.fit("ml").bse, model.fit().bse, rtol=1e-6)


@pytest.mark.parametrize("alpha0", [0, 25])
def test_clustering_undoes_repeated_rows_under_symmetry(frame, alpha0):
    repeated = frame.loc[frame.index.repeat(4)].reset_index(names="home")
    model = dk.AIDS(as_data(repeated, household="home"), quadratic=True, alpha0=alpha0)
    ratios = model.fit(cov_type="cluster").bse / model.fit().bse
    assert ratios.median() == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("index", ["laspeyres", "paasche", "tornqvist"])
def test_an_indexs_base_is_weighted(frame, index):
    frame = frame.assign(times=1 + 3 * (frame["p_good1"] > frame["p_good1"].median()))
    weighted, repeated = (
        dk.AIDS(data, price_index=index).fit("ml")
        for data in (
            as_data(frame, weights="times"),
            as_data(frame.loc[frame.index.repeat(frame["times"])]),
        )
    )
    np.testing.assert_allclose(weighted.params, repeated.params, atol=1e-8)


def test_simulated_prices_and_budgets_are_as_asked():
    asked = {"log_price_mean": [1, 2, -1], "log_price_sd": 0.2, "log_expenditure_sd": 0.3}
    data = dk.simulate([0.3, 0.3, 0.4], np.zeros(3), 0.01 * CENTRING, nobs=4000, seed=0, **asked)
    np.testing.assert_allclose(data.log_prices.mean(axis=0), [1, 2, -1], atol=0.02)
    np.testing.assert_allclose(data.log_prices.std(axis=0), 0.2, atol=0.01)
