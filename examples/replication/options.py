"""The size and set-size figures that the manual gives for choices of options."""

import numpy as np
from common import Run, seed

from skii import ARMAIndirectCS, MixedCausalAR, MonteCarloTest, PanelARIndirectCS
from skii.datasets import make_arma, make_mar, make_panel_ar
from skii.model_selection import PowerSearch, rejection_rates

PHI = 0.6
PANEL_CASES = [
    ((), {}),
    ((), {"auxiliary": "likelihood"}),
    (("start",), {}),
    (("start",), {"initial": "free"}),
    (("scales",), {}),
    (("scales",), {"unit_scale": "free"}),
    (("start", "scales"), {"initial": "free", "unit_scale": "free"}),
    (("periods",), {}),
    (("periods",), {"time_effects": True}),
    (("periods", "regressor"), {"time_effects": True, "exog": 3}),
    (("scales", "periods"), {"unit_scale": "free", "time_effects": True}),
    (
        ("start", "scales", "periods"),
        {"initial": "free", "unit_scale": "free", "time_effects": True},
    ),
    (("scales", "regressor"), {"unit_scale": "free", "exog": 3}),
]
CANDIDATES = ["average", "two_sided", "long_ar", "autocorrelation", "likelihood"]


def panel_case(features, options, n_units, count):
    """Size, and the mean length of the set, for T = 5 and data with some features."""
    rng = np.random.default_rng(0)
    scales, shocks, regressor = (
        np.exp(rng.normal(size=n_units)),
        rng.normal(size=5),
        rng.normal(size=(n_units, 5)),
    )
    panels = make_panel_ar(
        n_units,
        5,
        ar=PHI,
        n_panels=count,
        random_state=seed(features),
        scale=scales if "scales" in features else 1.0,
        initial=3.0 if "start" in features else "stationary",
    )
    lags = np.subtract.outer(range(5), range(5))
    panels += ("periods" in features) * shocks + (
        "regressor" in features
    ) * regressor @ np.tril(PHI ** np.abs(lags)).T
    ids = np.indices((n_units, 5)).reshape(2, -1)
    samples = [np.column_stack([*ids, y.ravel(), regressor.ravel()]) for y in panels]
    model = PanelARIndirectCS(entity=0, time=1, target=2, **options)
    size = rejection_rates(
        model, samples, [PHI], n_batches=max(count // 80, 2), random_state=0
    )
    sweep = rejection_rates(
        model, samples[:400], np.arange(-99, 101) / 100, n_batches=4, random_state=0
    )
    return size.rates[0], size.standard_errors[0], 2 * (1 - sweep.rates.mean())


def panel_options(run):
    count, rows = 40 if run.quick else 4000, []
    results = run.steps(panel_case, [(*case, 100, count) for case in PANEL_CASES])
    small = run.steps(panel_case, [(*case, 10, count) for case in PANEL_CASES])
    for (features, options), (size, error, length), (size_10, *_) in zip(
        PANEL_CASES, results, small
    ):
        rows.append(
            {
                "data": ", ".join(features) or "plain",
                "options": options,
                "size": size,
                "error": error,
                "length": length,
                "size, N = 10": size_10,
            }
        )
    run.show(f"Panel options: N = 100, T = 5, phi = {PHI}, {count} samples", rows)


def choices(ar, ma, count):
    """Coverage when each sample takes its own smallest set, and when PowerSearch chooses."""
    axis = np.arange(-19, 20) / 20
    points = np.vstack(
        [[ar, ma], np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)]
    )
    samples = make_arma(100, ar=ar, ma=ma, n_series=count, random_state=seed(ar, ma))
    kept = np.array(
        [
            rejection_rates(
                ARMAIndirectCS(auxiliary=name),
                samples,
                points,
                n_batches=max(count // 100, 2),
                random_state=0,
            ).pvalues
            > 0.05
            for name in CANDIDATES
        ]
    )
    volumes = kept[:, :, 1:].mean(axis=2)
    naive = np.where(volumes > 0, volumes, np.inf).argmin(axis=0)
    # The choice ignores the values of the sample, so one search serves them all.
    search = PowerSearch(
        ARMAIndirectCS(random_state=0), {"auxiliary": CANDIDATES}, random_state=0
    ).fit(samples[0])
    chosen = search.best_params_["auxiliary"]
    return (
        kept[naive, np.arange(count), 0].mean(),
        kept[CANDIDATES.index(chosen), :, 0].mean(),
        chosen,
    )


def auxiliary_choice(run):
    count = 20 if run.quick else 3000
    designs = [(0.5, 0.3, count), (-0.65, 0.65, count)][: 1 if run.quick else None]
    rows = [
        {
            "design": d[:2],
            "smallest set": naive,
            "PowerSearch": blind,
            "its choice": name,
            "error": np.sqrt(0.0475 / count + 0.0475 / 201 / max(count // 100, 2)),
        }
        for d, (naive, blind, name) in zip(designs, run.steps(choices, designs))
    ]
    run.show(
        f"Choice of auxiliary: coverage of 95% sets, T = 100, {count} samples", rows
    )


def rank_share(count):
    axis = np.arange(-99, 100, 2) / 100
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    samples = make_mar(200, lag=0.64, lead=0.36, df=1.5, n_series=count, random_state=1)
    model = MixedCausalAR((1, 1), confidence="exact", test=MonteCarloTest(999))
    shares = (
        rejection_rates(model, samples, points, random_state=0).pvalues > 0.05
    ).mean(axis=1)
    return {
        "share of the square": shares.mean(),
        "error": shares.std() / np.sqrt(count),
    }


if __name__ == "__main__":
    run = Run("options", __doc__)
    panel_options(run)
    auxiliary_choice(run)
    count = 4 if run.quick else 400
    run.show(
        f"Rank set: MAR(1, 1) at (0.64, 0.36), df = 1.5, T = 200, {count} samples",
        run.steps(rank_share, [(count,)]),
    )
