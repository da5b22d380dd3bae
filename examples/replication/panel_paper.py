"""Tables 1 and 2 and Figures 1 to 5 of Khalaf and Saunders (2014)."""

from itertools import product

import matplotlib.pyplot as plt
import numpy as np
from common import Run, printed, rate_cell, seed

from skii import MonteCarloTest, PanelARIndirectCS
from skii.auxiliary import LSDV
from skii.datasets import make_panel_ar
from skii.model_selection import rejection_rates
from skii.panel import nickell_bias, wild_bootstrap

TEST = MonteCarloTest(n_replications=79, n_calibration=20)
TESTED = np.append(np.arange(-19, 20) / 20, [0.999, 1.0])


def bias(phi, sigma, count):
    panels = make_panel_ar(
        200, 5, ar=phi, initial=sigma, n_panels=count, random_state=0
    )
    errors = LSDV().transform(panels) - phi
    return errors.mean(), errors.std() / np.sqrt(count)


def table_1(run, count):
    cells = printed("panel_table_1").to_dict("records")
    rows = []
    for cell, (mean, error) in zip(
        cells, run.steps(bias, [(c["phi"], c["sigma"], count) for c in cells])
    ):
        # Nickell's formula holds for the stationary start, and for any start at a unit root.
        applies = cell["phi"] == 1 or np.isclose(
            cell["sigma"] ** 2 * (1 - cell["phi"] ** 2), 1
        )
        formula = nickell_bias(cell["phi"], 5) if applies else np.nan
        rows.append(
            {
                **cell,
                "measured": mean,
                "error": np.hypot(error, 0.0009),
                "Nickell": formula,
            }
        )
    run.compare(f"Table 1: bias of LSDV, {count} samples", rows)


def assumed_start(sigma, points, count):
    samples = make_panel_ar(200, 5, ar=0.6, n_panels=count, random_state=0)
    model = PanelARIndirectCS(initial=sigma, test=TEST)
    study = rejection_rates(
        model, samples, points, n_batches=count // 2, random_state=0
    )
    return study.rates, study.standard_errors


def table_2(run, count):
    groups = list(printed("panel_table_2").groupby("sigma"))
    results = run.steps(
        assumed_start,
        [(float(sigma), part.phi.tolist(), count) for sigma, part in groups],
    )
    rows = [
        {**cell, **rate_cell(cell["printed"], 1000, rate, count, error)}
        for (_, part), result in zip(groups, results)
        for cell, rate, error in zip(part.to_dict("records"), *result)
    ]
    run.compare(f"Table 2: rejection rates by assumed start, {count} samples", rows)


def curves(phi, n_units, n_periods, count, n_draws):
    """Rejection rates over TESTED. The bootstrap gets the zero start that it assumes."""
    options = {
        "ar": phi,
        "n_panels": count,
        "random_state": seed(phi, n_units, n_periods),
    }
    samples = make_panel_ar(n_units, n_periods, **options)
    study = rejection_rates(
        PanelARIndirectCS(test=TEST),
        samples,
        TESTED,
        n_batches=max(count // 10, 2),
        random_state=seed(phi, n_units),
    )
    rejections = []
    for number, panel in enumerate(
        make_panel_ar(n_units, n_periods, initial="zero", **options) if phi < 1 else []
    ):
        try:
            low, high = wild_bootstrap(
                panel, n_replications=n_draws, random_state=number
            ).confidence_interval
        except ValueError:  # the corrected estimate is not stationary
            continue
        rejections.append((low > TESTED) | (high < TESTED))
    return (
        study.rates,
        study.standard_errors,
        np.mean(rejections, axis=0) if rejections else None,
    )


def figures(run, count):
    sizes, rows = list(product((100, 200, 300), (5, 10, 20))), []
    for number, phi in enumerate([0.0, 0.6, 0.9, 0.999, 1.0], start=1):
        results = run.steps(
            curves, [(phi, *size, count, 19 if run.quick else 999) for size in sizes]
        )
        figure, axes = plt.subplots(
            3, 3, figsize=(10, 8), sharex=True, sharey=True, layout="constrained"
        )
        truth = np.argmin(np.abs(TESTED - phi))
        for ax, (n_units, n_periods), (exact, errors, bootstrap) in zip(
            axes.flat, sizes, results
        ):
            ax.plot(TESTED, exact, color="#0072B2", label="exact set")
            if bootstrap:
                ax.plot(
                    TESTED, bootstrap, color="#D55E00", ls="--", label="wild bootstrap"
                )
            ax.axhline(0.05, color="grey", lw=0.8)
            ax.axvline(phi, color="grey", ls=":")
            ax.set_title(f"N = {n_units}, T = {n_periods}")
            rows.append(
                {
                    "phi": phi,
                    "N": n_units,
                    "T": n_periods,
                    "printed": 0.05,
                    "measured": exact[truth],
                    "error": max(errors[truth], np.sqrt(0.0475 / count)),
                    "bootstrap": bootstrap[truth] if bootstrap else np.nan,
                }
            )
        axes[0, 0].legend()
        figure.supxlabel("tested value")
        figure.supylabel("rejection rate")
        figure.suptitle(f"Figure {number}: true value {phi:g}")
        run.save(figure, f"figure_{number}")
    run.compare(f"Figures 1 to 5: size against the nominal 0.05, {count} samples", rows)


if __name__ == "__main__":
    run = Run("panel_paper", __doc__)
    count = 20 if run.quick else 1000
    table_1(run, count)
    table_2(run, count)
    figures(run, count)
    run.finish()
