"""Coverage of StructuralVAR, beside the delta method and the corrected bootstrap.

Each cell has 300 samples, and each end 99 replications. It takes about 40 minutes on two cores.
"""

import numpy as np
from common import Run, seed
from system_designs import (
    HORIZON,
    HORIZONS,
    corrected_bootstrap,
    covers,
    systems,
    tally,
    wald,
)

from skii import MonteCarloTest, StructuralVAR

SHOCKS = "normal", "GARCH"
N_BATCHES = 3


def fitted(system, data, rng):
    return StructuralVAR(
        system.order,
        instrument=None if system.relevance is None else data.shape[1] - 1,
        test=MonteCarloTest(99),
        horizon=HORIZON,
        random_state=rng,
    ).fit(data)


def batch(name, shocks, number, n_samples):
    system = systems()[name]
    truth, row, horizons = system.truth(), system.response, system.horizons
    rng = np.random.default_rng(seed(name, shocks, number))
    rows = []
    for _ in range(n_samples):
        data = system.sample(rng, shocks == "GARCH")
        model = fitted(system, data, rng)
        table = model.irf_frame(0, model.columns_[row])
        ends = {
            "skii": table[["lower", "upper"]].to_numpy(),
            "delta": wald(model.irf_[:, row, 0], model.irf_standard_errors_[:, row, 0]),
        }
        if system.relevance is None:
            ends["bootstrap"] = corrected_bootstrap(data, system.order, rng)[row]
        band = table[["band_lower", "band_upper"]].to_numpy()
        rows.append(
            {
                "covered": {k: covers(own, truth)[horizons] for k, own in ends.items()},
                "lengths": {k: np.diff(own)[horizons, 0] for k, own in ends.items()},
                "band": covers(band, truth).all(),
            }
        )
    return rows


def summarised(name, shocks, rows):
    return {"design": name, "shocks": shocks, **tally(rows, [1, 3, 5])}


def rejections(name, shocks, n_samples):
    """Only in the US system does the last series help to predict the first."""
    system = systems()[name]
    rng = np.random.default_rng(seed("granger", name, shocks))
    verdicts = []
    for _ in range(n_samples):
        model = fitted(system, system.sample(rng, shocks == "GARCH"), rng)
        is_rejected = model.granger(model.columns_[-1], 0).pvalue <= 0.05
        verdicts.append([model.specification_pvalue_ <= 0.02, is_rejected])
    rates = dict(
        zip(("warned of lags", "Granger at 5%"), 100 * np.mean(verdicts, axis=0))
    )
    return {"design": name, "shocks": shocks, **rates}


if __name__ == "__main__":
    run = Run("structural_var", __doc__)
    names = list(systems())[:: 4 if run.quick else 1]
    cells = [(name, shocks) for name in names for shocks in SHOCKS[: 2 - run.quick]]
    n_samples, n_batches = (2, 1) if run.quick else (100, N_BATCHES)
    found = run.steps(
        batch, [(*c, k, n_samples) for k in range(n_batches) for c in cells]
    )
    run.show(
        f"Coverage: per cent at horizons {HORIZONS}, and median lengths at 2; 12; 36",
        [summarised(*c, sum(found[k :: len(cells)], [])) for k, c in enumerate(cells)],
    )
    # The tests do not depend on which response is studied.
    designs = [(*c, 20 * n_samples) for c in cells if systems()[c[0]].response != 0]
    run.show("Tests: per cent of samples", run.steps(rejections, designs))
