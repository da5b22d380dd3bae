"""Figures 1 to 4, Tables 1 to 20 and Appendix A of Giancaterini and Hecq (2020).

A full run has 1,000 samples a design for the tables and 500 for the figures, where the
paper has 10,000, and 200,000 draws for Figure 4, where it has 700,000.
"""

import matplotlib.pyplot as plt
import numpy as np
from common import Run, paper_series, printed, rate_cell, seed
from scipy import stats

from skii import MixedCausalAR
from skii.datasets import make_mar
from skii.noncausal import k_star

COV_TYPES = ["expected", "observed", "block_diagonal", "robust"]
PAIRS = [(0.65, 0.35), (0.5, 0.5), (0.35, 0.65)]


def fits(lag, lead, df, length, count):
    """Estimates (count, 2) and their four standard errors (count, 4, 2)."""
    samples = make_mar(
        length,
        lag=lag,
        lead=lead,
        df=df,
        scale=3,
        n_series=count,
        random_state=seed(lag, df, length),
    )
    models = [MixedCausalAR((1, 1), horizon=0).fit(y) for y in samples]
    errors = [
        [m.standard_errors(name, intercept_known=True) for name in COV_TYPES]
        for m in models
    ]
    return [m.params_ for m in models], errors


def simulation_tables(run):
    count = 5 if run.quick else 1000
    groups = list(
        printed("mar_rejections").groupby(["table", "lag", "lead", "df", "T"])
    )
    designs = [
        (float(lag), float(lead), float(df), int(n), count)
        for (_, lag, lead, df, n), _ in groups
    ]
    rows = {}
    for ((table, *truth, _, _), cells), result in zip(groups, run.steps(fits, designs)):
        estimates, errors = map(np.array, result)
        for cell in cells.to_dict("records"):
            k = ["lag", "lead"].index(cell["coefficient"])
            ratios = (estimates[:, k] - truth[k]) / errors[
                :, COV_TYPES.index(cell["cov_type"]), k
            ]
            # A sample whose covariance does not exist has no t-ratio.
            ratios = ratios[~np.isnan(ratios)]
            rate = np.mean(np.abs(ratios) > 1.96) if len(ratios) else np.nan
            rows.setdefault(table, []).append(
                {
                    **cell,
                    **rate_cell(cell["printed"], 10_000, rate, max(len(ratios), 1)),
                }
            )
    for table, cells in rows.items():
        run.compare(f"Table {table}: size of t-tests, {count} samples", cells)
    run.compare(
        "All tables: by covariance",
        [cell for cells in rows.values() for cell in cells],
        "cov_type",
        show=False,
    )


def density_figures(run):
    count, rows = 5 if run.quick else 500, []
    for number, df in enumerate((5, 4, 3), start=1):
        figure, axes = plt.subplots(3, 2, figsize=(9, 8), layout="constrained")
        for pair, row, (_, errors) in zip(
            PAIRS, axes, run.steps(fits, [(*p, df, 1000, count) for p in PAIRS])
        ):
            errors = np.array(errors)
            for name, ax, gaps in zip(
                ["lag", "lead"], row, 100 * (errors[:, 0] / errors[:, 2] - 1).T
            ):
                gaps = gaps[~np.isnan(gaps)]
                at = np.linspace(*np.quantile(gaps, [0, 0.99]), 200)
                ax.plot(at, stats.gaussian_kde(gaps)(at))
                ax.set(
                    title=f"{name}, at {pair}",
                    xlabel="expected over block-diagonal error, %",
                    ylabel="density",
                )
                rows.append(
                    {
                        "df": df,
                        "design": pair,
                        "coefficient": name,
                        "median gap, %": np.median(gaps),
                    }
                )
        figure.suptitle(f"Figure {number}: df = {df}, T = 1000")
        run.save(figure, f"figure_{number}")
    run.show("Figures 1 to 3: how far the block-diagonal errors fall short", rows)

    ratios = []
    for block in range(1 if run.quick else 100):
        x = np.random.default_rng(block).standard_t(1.8, (2000, 500))
        ratios += [*x.std(axis=1, ddof=1) / stats.median_abs_deviation(x, axis=1)]
    figure, ax = plt.subplots(layout="constrained")
    ax.hist(
        ratios,
        120,
        range=(2, np.quantile(ratios, 0.75) + 3 * stats.iqr(ratios)),
        density=True,
        color="#56B4E9",
    )
    ax.axvline(
        k_star(1.8, 500), color="#D55E00", label=f"k_star = {k_star(1.8, 500):.3f}"
    )
    ax.set(title="Figure 4: df = 1.8, T = 500", xlabel="sd / MAD", ylabel="density")
    ax.legend()
    run.save(figure, "figure_4")


def empirical_tables(run):
    for (table, name), cells in printed("mar_applications").groupby(
        ["table", "series"]
    ):
        if (series := paper_series(name)) is None:
            continue
        series = series.diff() if "belgium" in name else series
        order = (2, 2) if "belgium" in name else (1, 1)
        model = MixedCausalAR(order).fit(series)
        values = {
            "estimate": dict(
                zip(
                    [*model.param_names_, "scale", "df"],
                    [*model.params_, model.scale_, model.df_],
                )
            )
        }
        values["error"] = {
            "scale": model.scale_standard_error_,
            "df": model.df_standard_error_,
        }
        for cov_type in set(cells.column) & set(COV_TYPES):
            values[cov_type] = dict(
                zip(
                    model.param_names_,
                    model.standard_errors(cov_type, intercept_known=True),
                )
            )
        rows = cells[["parameter", "column", "printed"]].assign(
            measured=[values[c][p] for c, p in zip(cells.column, cells.parameter)]
        )
        chosen = MixedCausalAR().fit(series).order_
        title = f"Table {table}: {name}, order {order}; BIC's order is {chosen}"
        run.show(title, rows.assign(ratio=rows.measured / rows.printed))


if __name__ == "__main__":
    run = Run("mar_paper", __doc__)
    simulation_tables(run)
    density_figures(run)
    empirical_tables(run)
    cells = printed("mar_appendix")
    cells["measured"] = [k_star(df, int(n)) for df, n in zip(cells.df, cells["T"])]
    run.show("Appendix A: k*", cells.assign(ratio=cells.measured / cells.printed))
    run.finish()
