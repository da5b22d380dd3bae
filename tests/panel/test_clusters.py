"""Robust panels with clusters of units."""

import numpy as np
import pandas as pd
import pytest

from skii import PanelARIndirectCS, compare
from skii.datasets import make_panel_ar
from skii.exceptions import AssumptionWarning

from ..helpers import Z, binomial_error, ignore_skii_warnings
from ..systems.cases import panel

FRAME = panel(60, 8).assign(y=make_panel_ar(60, 8, random_state=0).ravel())
ROLES = [{}, {"exog": "x"}, {"predetermined": "x", "moments": "system"}]


def robust(**options):
    options = {
        "errors": "robust",
        "entity": "unit",
        "target": "y",
        "random_state": 0,
        **options,
    }
    return PanelARIndirectCS(**options)


def results(model):
    checks = model.diagnostics()
    return np.hstack(
        [
            model.params_,
            model.standard_errors_,
            model.pvalue([[0.4], [0.5], [0.7]]),
            np.ravel([model.interval(name) for name in model.param_names_]),
            [checks.autocorrelation_pvalue, checks.shift_pvalue, checks.common_pvalue],
            list((model.gmm_pvalues_ or {}).values()),
        ]
    )


@ignore_skii_warnings
@pytest.mark.parametrize("options", ROLES, ids=str)
def test_copies_within_a_cluster_add_no_information(options):
    copies = [
        FRAME.assign(unit=3 * FRAME.unit + k, state=-FRAME.unit) for k in range(3)
    ]
    model = robust(cluster="state", **options).fit(pd.concat(copies))
    once = robust(**options).fit(FRAME)
    assert results(model) == pytest.approx(results(once), rel=5e-3)
    own, expected = (dict(fit.summary().facts) for fit in (model, once))
    for row in ("Instruments", "Strict exogeneity"):
        assert own.get(row) == expected.get(row)
    assert compare({"fit": model}).to_frame().loc["n_clusters", "fit"].item() == 60


def test_the_limits_count_clusters():
    frame = FRAME.assign(state=FRAME.unit % 10)
    with pytest.warns(
        AssumptionWarning, match="10 clusters are too few for sign flips"
    ):
        robust(cluster="state").fit(frame)
    with pytest.raises(ValueError, match="10 clusters are too few for 6 instruments"):
        robust(cluster="state", predetermined="x").fit(frame)


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (FRAME.period // 4, {}, "Unit 0 is in two clusters of 'state': 0 in row 0"),
        (FRAME.unit.where(FRAME.index != 9), {}, "missing cluster in row 9"),
        (FRAME.unit // 2, {"errors": "normal"}, "cluster needs errors='robust'"),
        (1, {}, "one cluster"),
    ],
)
def test_bad_clusters_are_named(state, options, message):
    with pytest.raises(ValueError, match=message):
        robust(cluster="state", **options).fit(FRAME.assign(state=state))


@pytest.mark.slow
@ignore_skii_warnings
def test_a_placebo_for_whole_states_is_covered_only_with_clusters():
    rng = np.random.default_rng(0)
    unit, period = np.indices((200, 8)).reshape(2, -1)
    state = unit // 5
    covered = {"state": [], None: []}
    for _ in range(300):
        y = rng.standard_normal(1600) + rng.standard_normal((40, 8))[state, period]
        law = period >= rng.integers(2, 12, 40)[state]
        frame = pd.DataFrame(
            {"unit": unit, "period": period, "state": state, "y": y, "law": law}
        )
        for cluster, found in covered.items():
            low, high = robust(exog="law", cluster=cluster).fit(frame).interval("law")
            found.append(low <= 0 <= high)
    assert np.mean(covered["state"]) == pytest.approx(
        0.95, abs=Z * binomial_error(0.95, 300)
    )
    assert np.mean(covered[None]) < 0.85
