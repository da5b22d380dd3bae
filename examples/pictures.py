"""Draw the pictures of the README and the manual into ``docs/images``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.api import ARIMA, VAR
from statsmodels.tsa.arima_process import arma2ma

from skii import ARMAIndirectCS, StructuralVAR
from skii.datasets import load_us_macro, load_wti, make_panel_ar
from skii.plot import ImpulseResponseDisplay


def beside_delta_method(curve, errors, model, xlabel, ylabel, **which):
    """The peer's response on the left, and skii's on the right."""
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(9, 3.4), sharey=True, layout="constrained"
    )
    ends = curve - 1.96 * errors, curve + 1.96 * errors
    left.fill_between(
        range(len(curve)), *ends, color="0.75", lw=0, label="95% pointwise"
    )
    left.plot(curve, color="0.2", label="estimate")
    left.axhline(0, color="0.5", lw=0.6)
    left.set(title="statsmodels, with the delta method", xlabel=xlabel, ylabel=ylabel)
    left.locator_params(axis="x", integer=True)
    left.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)
    ImpulseResponseDisplay.from_estimator(model, ax=right, **which)
    right.set(title="skii", xlabel=xlabel, ylabel="")
    return figure


def bands(horizon=120):
    """The response to an oil-price shock. For an ARIMA model statsmodels has no band of its own."""

    def response(ar):
        return arma2ma(np.append(1, -ar), [1], horizon + 1)

    oil = np.log(load_wti("monthly").data)
    peer = ARIMA(oil, order=(2, 0, 0)).fit(cov_type="robust")
    slopes = approx_fprime(peer.arparams, response)
    errors = np.sqrt(np.diag(slopes @ peer.cov_params()[1:3, 1:3] @ slopes.T))
    model = ARMAIndirectCS(
        (2, 0), errors="robust", horizon=horizon, random_state=0
    ).fit(oil)
    ylabel = "response of the log oil price"
    return beside_delta_method(response(peer.arparams), errors, model, "months", ylabel)


def responses(horizon=24):
    """Of US unemployment, to a usual shock in inflation."""
    economy = load_us_macro().data
    peer = VAR(economy).fit(4).irf(horizon)
    model = StructuralVAR(4, horizon=horizon, random_state=0).fit(economy)
    usual = peer.orth_irfs[:, 1, 0], peer.stderr(orth=True)[:, 1, 0]
    which = {"shock": 0, "response": 1, "size": "sd", "band": False}
    return beside_delta_method(
        *usual, model, "quarters", "response of unemployment", **which
    )


def second_root(truth=0.5, n_periods=7):
    """The mean of a panel's score, with and without its correction."""
    panel = make_panel_ar(100_000, n_periods, ar=truth, random_state=0)
    later, earlier = (
        x - x.mean(axis=1, keepdims=True) for x in (panel[:, 1:], panel[:, :-1])
    )
    phi = np.linspace(0.1, 1.2, 56)
    count = n_periods - 1
    plain = np.array([np.mean(earlier * (later - x * earlier)) for x in phi])
    variances = np.array([np.sum((later - x * earlier) ** 2) for x in phi])
    variances /= len(panel) * (count - 1)
    spread = sum((count - lag) * phi ** (lag - 1) for lag in range(1, count)) / count**2
    corrected = plain + variances * spread

    figure, ax = plt.subplots(figsize=(6, 3), layout="constrained")
    ax.plot(phi, corrected, color="#0072B2", label="corrected score")
    ax.plot(phi, plain, color="0.4", ls="--", label="fixed effects")
    ax.axhline(0, color="0.5", lw=0.6)
    roots = phi[1:][np.diff(np.sign(corrected)) != 0]
    for root, words in zip(roots, ("the truth:\nit falls", "second root:\nit rises")):
        arrow = {"arrowstyle": "->"}
        ax.annotate(
            words, (root - 0.01, 0), (root - 0.01, 0.12), ha="center", arrowprops=arrow
        )
    ax.set(xlabel="tested $\\phi$", ylabel="mean score", ylim=(-0.2, 0.3))
    ax.legend(frameon=False, loc="upper center", ncols=2)
    return figure


if __name__ == "__main__":
    for draw in (bands, responses, second_root):
        path = Path(__file__).parents[1] / "docs" / "images" / f"{draw.__name__}.png"
        draw().savefig(path, dpi=100)
        print(f"Saved {path}")
