"""R's numbers, and one GLS step in general."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.optimize import least_squares

import demandkit as dk
from demandkit.replication import check_claims
from tests.designs import as_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
VIGNETTE = pd.read_csv(
    Path(__file__).with_name("miceconaids_vignette.csv"), comment="#", index_col=0
)


@pytest.fixture
def food(original):
    names = ([f"{kind}Food{k}" for k in range(1, 5)] for kind in "wp")
    return dk.DemandData(
        original("blanciforti").query("year <= 1978"), *names, "xFood", time="year"
    )


def in_r(data, **options):
    return dk.AIDS(data, **options).fit("sur", convention="micEconAids")


def test_the_vignettes_linear_model(food):
    fit, printed = in_r(food, price_index="stone"), VIGNETTE.iloc[:24]
    np.testing.assert_allclose(fit.params[printed.index], printed["estimate"], atol=5e-8, rtol=0)
    np.testing.assert_allclose(fit.bse[printed.index], printed["se"], atol=5e-8, rtol=0)


def test_the_vignettes_iterated_elasticities(food):
    found, printed = in_r(food).elasticities().long, VIGNETTE.iloc[24:]
    found.index = [f"{kind}[{','.join(filter(None, goods))}]" for kind, *goods in found.index]
    assert len(printed) == 36
    np.testing.assert_allclose(found.loc[printed.index], printed, atol=5e-6, rtol=0)


def test_the_vignettes_likelihood_ratios(food):
    both, homogeneous, free = (
        in_r(food, restrictions=name).llf for name in ("symmetry", "homogeneity", "none")
    )
    assert [both, homogeneous, free] == pytest.approx([359.63, 362.35, 375.46], abs=0.005)
    assert 2 * (homogeneous - both) == pytest.approx(5.4452, abs=5e-5)
    assert [2 * (free - homogeneous), 2 * (free - both)] == pytest.approx(
        [26.232, 31.678], abs=5e-4
    )


@pytest.mark.parametrize(
    ("index", "name", "estimate", "se"),
    [
        ("translog", "beta", 0.33056, 0.04118),
        ("lagged-stone", "beta", 0.32870, 0.03779),
        ("paasche", "beta", 0.32745, 0.04069),
        ("laspeyres", "beta", 0.32513, 0.04149),
        ("mean-stone", "alpha", -0.24814, 0.07070),
        ("tornqvist", "alpha", -1.57240, 0.23615),
    ],
)
def test_the_output_saved_with_the_package(food, index, name, estimate, se):
    row = in_r(food, price_index=index).table().loc[f"{name}[wFood1]"]
    assert list(row[:2]) == pytest.approx([estimate, se], abs=1e-5 if index == "translog" else 5e-6)


@pytest.mark.parametrize(
    ("index", "restrictions", "shares", "first_row"),
    [
        ("stone", "symmetry", "predicted", "2.036 -0.991 -0.657 -0.175 -0.213"),
        ("lagged-stone", "symmetry", "predicted", "2.049 -0.9754 -0.6557 -0.178 -0.240"),
        ("lagged-stone", "symmetry", "observed", "2.058 -0.9726 -0.6586 -0.1801 -0.246"),
        ("lagged-stone", "homogeneity", "predicted", "2.0617 -0.982 -0.6021 -0.2878 -0.189"),
        ("paasche", "symmetry", "predicted", "2.047 -1.006 -0.665 -0.1732 -0.203"),
        ("laspeyres", "symmetry", "predicted", "2.040 -1.02 -0.6452 -0.17023 -0.207"),
        ("mean-stone", "symmetry", "predicted", "2.040 -1.02 -0.6452 -0.17023 -0.207"),
        ("tornqvist", "symmetry", "predicted", "2.045 -1.012 -0.656 -0.172 -0.206"),
    ],
)
def test_the_saved_elasticities_of_the_linear_models(food, index, restrictions, shares, first_row):
    e = in_r(food, price_index=index, restrictions=restrictions).elasticities(shares=shares)
    found = [e.expenditure.iloc[0], *e.marshallian.iloc[0]]
    check_claims(*zip(found, first_row.split()))


def test_the_saved_output_with_a_shifter(food):
    table = in_r(food, price_index="mean-stone", demographics="trend").table()
    found = table.loc[["beta[wFood2]", "alpha[wFood2,trend]", "gamma[wFood1,wFood2]"]].iloc[:, :2]
    saved = [[-0.147343, 0.053201], [0.001174, 0.000258], [-0.113296, 0.014360]]
    np.testing.assert_allclose(found, saved, atol=5e-7, rtol=0)


@pytest.mark.parametrize("index", ["translog", "stone", "laspeyres", "tornqvist"])
def test_rs_elasticities_by_their_formulas(frame, index):
    data = as_data(frame)
    fit = in_r(data, price_index=index, demographics="size")
    means = frame[[*data.layout.prices, "expenditure", "size"]].mean()
    shares, first = fit.predict(means.to_frame().T).to_numpy()[0], data.shares[0]
    weights = {
        "translog": fit.alpha["const"] + fit.gamma @ np.log(means[:4].to_numpy()),
        "stone": shares,
        "laspeyres": first,
        "tornqvist": (shares + first) / 2,
    }[index]
    expected = (fit.gamma - np.outer(fit.beta, weights)) / shares[:, None] - np.eye(4)
    np.testing.assert_allclose(fit.elasticities().marshallian, expected, atol=1e-10)
    np.testing.assert_allclose(fit.resid.iloc[:, :3].mean(), 0, atol=1e-5)


def test_the_linear_step_against_textbook_sur(frame):
    data = as_data(frame)
    real = data.log_expenditure - data.log_prices @ data.shares.mean(axis=0)
    x = np.column_stack([np.ones(600), data.log_prices[:, :3] - data.log_prices[:, 3:], real])
    ties = np.eye(15)
    for i, j in ((0, 1), (0, 2), (1, 2)):
        ties[:, 5 * i + 1 + j] += ties[:, 5 * j + 1 + i]
    ties = np.delete(ties, [6, 11, 12], axis=1)
    stacked, y = block_diag(x, x, x) @ ties, data.shares[:, :3].T.ravel()
    errors = (y - stacked @ np.linalg.lstsq(stacked, y)[0]).reshape(3, -1)
    weighted = stacked.T @ np.kron(np.linalg.inv(errors @ errors.T / 600), np.eye(600))
    cov = ties @ np.linalg.inv(weighted @ stacked) @ ties.T
    beta = (ties @ np.linalg.solve(weighted @ stacked, weighted @ y))[4::5]
    fit = dk.AIDS(data, price_index="mean-stone").fit("sur")
    np.testing.assert_allclose(fit.beta[:3], beta, atol=1e-9)
    np.testing.assert_allclose(fit.beta_se[:3], np.sqrt(np.diag(cov))[4::5], rtol=1e-6)


def test_the_nonlinear_step_against_scipy(frame):
    data = as_data(frame)
    fit, ml = (dk.AIDS(data).fit(method) for method in ("sur", "ml"))
    p, upper = data.log_prices[:, :3] - data.log_prices[:, 3:], np.triu_indices(3)

    def errors(x):
        gamma = np.zeros((3, 3))
        gamma[upper] = gamma.T[upper] = x[6:]
        index = data.log_prices[:, 3] + p @ x[:3] + np.sum(p @ gamma * p, axis=1) / 2
        return (
            data.shares[:, :3] - x[:3] - p @ gamma - np.outer(data.log_expenditure - index, x[3:6])
        )

    x, root = np.zeros(12), np.eye(3)
    for _ in ("least squares", "GLS"):
        x = least_squares(lambda x, r=root: (errors(x) @ r).ravel(), x, xtol=1e-14, ftol=1e-14).x
        root = np.linalg.cholesky(np.linalg.inv(errors(x).T @ errors(x)))
    np.testing.assert_allclose(fit.gamma.to_numpy()[upper], x[6:], atol=1e-7)
    assert fit.llf < ml.llf


@pytest.mark.parametrize(
    "options", [{"quadratic": True}, {"expenditure_instruments": "log_income"}, {"scaling": "size"}]
)
def test_what_r_does_not_fit_is_refused(frame, options):
    with pytest.raises(ValueError, match="micEconAids"):
        in_r(as_data(frame), **options)
