"""Tables 1 to 7 and Figures 2 and 3 of Khalaf and Peraza López (2020)."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from common import Run, paper_series, printed, rate_cell, seed
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

from skii import ARMAIndirectCS, MonteCarloTest
from skii.datasets import load_wti, make_arma
from skii.model_selection import rejection_rates
from skii.plot import ConfidenceSetDisplay, ImpulseResponseDisplay

TEST = MonteCarloTest(n_replications=199, n_calibration=3)
LAWS = {"normal": "normal", "t5": stats.t(5), "t8": stats.t(8)}
# (ar, ma) of each table's data. The caption of Table 6 labels (0.30, 0.60, 0.85) as
# (ma, ar1, ar2), which is explosive; its cells are those of (ar1, ar2, ma).
PROCESSES = {
    1: ([], [0.6]),
    2: ([], [0.99]),
    3: ([-0.65], [0.65]),
    4: ([0.99], [0.99]),
    5: ([0.6], [0.3, 0.85]),
    6: ([0.3, 0.6], [0.85]),
}


def simulate(table, length, law, count):
    ar, ma = PROCESSES[table]
    options = {"errors": LAWS[law], "random_state": seed(table, length, law)}
    return make_arma(length, ar=ar, ma=ma, initial="zero", n_series=count, **options)


def rates(table, length, law, auxiliary, points, count):
    """As in the paper, the test assumes normal errors even when the data have t errors."""
    model = ARMAIndirectCS(
        (int(table > 2), 1), auxiliary=auxiliary, test=TEST, initial="zero", trend="n"
    )
    samples = simulate(table, length, law, count)
    own_seed = seed(table, length, law, auxiliary)
    study = rejection_rates(
        model, samples, points, n_batches=count // 4, random_state=own_seed
    )
    return study.rates, study.standard_errors


def wald_rates(table, length, law, count):
    """Rejections of the true MA and AR coefficients, and of both, by statsmodels."""
    truth, rejections = np.ravel(PROCESSES[table])[::-1], []
    for series in simulate(table, length, law, count):
        with warnings.catch_warnings(record=True):
            fit = ARIMA(series, order=(1, 0, 1), trend="n").fit()
        gap, covariance = fit.params[1::-1] - truth, fit.cov_params()[1::-1, 1::-1]
        joint = gap @ np.linalg.pinv(covariance) @ gap > stats.chi2.ppf(0.95, 2)
        rejections.append([*(gap**2 > 1.96**2 * np.diag(covariance)), joint])
    return np.mean(rejections, axis=0)


def simulation_tables(run):
    count = 40 if run.quick else 2000
    for table, cells in printed("arma_rejections").groupby("table"):
        columns = ["ar", "ma"] if table > 2 else ["ma"]
        groups = list(cells.groupby(["T", "errors", "auxiliary"], sort=False))
        designs = [
            (table, int(n), law, name, part[columns].values.tolist(), count)
            for (n, law, name), part in groups
        ]
        rows = []
        for (_, part), result in zip(groups, run.steps(rates, designs)):
            for cell, rate, error in zip(part.to_dict("records"), *result):
                rows.append(
                    {**cell, **rate_cell(cell["printed"], 1000, rate, count, error)}
                )
        run.compare(
            f"Table {table}: rejection rates, {count} samples", rows, "auxiliary"
        )


def maximum_likelihood(run):
    count, cells = 4 if run.quick else 1000, printed("arma_maximum_likelihood")
    designs = [(4, int(n), law, count) for n, law in zip(cells["T"], cells.errors)]
    rows = [
        {
            "T": cell["T"],
            "errors": cell["errors"],
            "test": test,
            **rate_cell(cell[test], 1000, rate, count),
        }
        for cell, result in zip(
            cells.to_dict("records"), run.steps(wald_rates, designs)
        )
        for test, rate in zip(["ma", "ar", "joint"], result)
    ]
    run.compare(f"Table 4 MLE: size of Wald tests, {count} samples", rows, "test")
    designs = [(3, n, "normal", count) for n in (50, 100, 200)]
    exact = run.steps(
        rates, [(*d[:3], "average", [[-0.65, 0.65]], max(count, 8)) for d in designs]
    )
    rows = [
        {
            "T": d[1],
            "Wald ma": ma,
            "Wald ar": ar,
            "Wald joint": joint,
            "skii": size[0],
            "its error": error[0],
        }
        for d, (ma, ar, joint), (size, error) in zip(
            designs, run.steps(wald_rates, designs), exact
        )
    ]
    run.show(f"Table 3 MLE: size at cancelling roots, {count} samples", rows)


def oil_series():
    """Log prices and returns. Without the paper's data, the bundled ones to 2018."""
    prices = {}
    for frequency in ("weekly", "monthly"):
        series = paper_series(f"wti_{frequency}")
        prices[frequency] = (
            load_wti(frequency).data if series is None else series.to_numpy()
        )
    if (index := paper_series("us_cpi_monthly")) is not None:
        # The paper's "real" price matches price times CPI; deflating would divide.
        prices["real"] = prices["monthly"][:401] * index.to_numpy()[:401]
    logs = {f"{name} prices": np.log(values) for name, values in prices.items()}
    return logs | {
        name.replace("prices", "returns"): np.diff(x) for name, x in logs.items()
    }


def oil_set(name, law, grid):
    x = oil_series()[name]
    region = (
        ARMAIndirectCS(errors=LAWS[law], test=TEST, grid=grid, random_state=0)
        .fit(x)
        .confidence_set_
    )
    return {
        "series": name,
        "errors": law,
        "grid": grid or "default",
        "set": str(region)[21:-1],
    }


def application(run):
    series, step = oil_series(), 0.05 if run.quick else 0.01
    measures = {
        "sd": lambda x: x.std(ddof=1),
        "skewness": stats.skew,
        "kurtosis": lambda x: stats.kurtosis(x) + 3,
    }
    rows = [
        {
            "series": row["series"],
            "statistic": name,
            "printed": row[name],
            "measured": measure(series[row["series"]]),
        }
        for row in printed("arma_table_7").to_dict("records")
        for name, measure in measures.items()
        if row["series"] in series
    ]
    run.show("Table 7: summary statistics", rows)
    grids = [step] if run.quick else [step, None]
    designs = [
        (name, law, grid)
        for name in series
        for law in ("normal", "t8")
        for grid in grids
    ]
    run.show(
        "Oil sets: the averaged criterion on all series", run.steps(oil_set, designs)
    )

    for number, name, horizon in [
        (2, "monthly prices", 150),
        (3, "monthly returns", 12),
    ]:
        model = ARMAIndirectCS(
            errors=LAWS["t8"], test=TEST, grid=step, horizon=horizon, random_state=0
        )
        with warnings.catch_warnings(record=True):
            model.fit(series[name])
            response = (
                ARIMA(series[name], order=(1, 0, 1)).fit().impulse_responses(horizon)
            )
        figure, (left, right) = plt.subplots(
            1, 2, figsize=(11, 4.5), layout="constrained"
        )
        ConfidenceSetDisplay.from_estimator(model, ax=left)
        ImpulseResponseDisplay.from_estimator(
            model, comparison={"maximum likelihood": response}, ax=right
        )
        figure.suptitle(f"Figure {number}: WTI, {name}, t(8) errors")
        run.save(figure, f"figure_{number}")


if __name__ == "__main__":
    run = Run("arma_paper", __doc__)
    simulation_tables(run)
    maximum_likelihood(run)
    application(run)
    run.finish()
