"""The systems of several series that the studies simulate, and two peers' intervals for them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import ndtri
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import VAR

HORIZON = 36
HORIZONS = [0, 2, 6, 12, 24, HORIZON]
IMPACT = np.array([[1.0, 0.0, 0.0], [0.5, 1.0, 0.0], [0.3, 0.5, 1.0]])


@dataclass
class System:
    """The shock that is studied is the first series'."""

    lags: np.ndarray
    impact: np.ndarray
    order: int = 4
    length: int = 200
    is_skewed: bool = False
    #: The series whose response is studied.
    response: int = -1
    #: The instrument's correlation with the first shock.
    relevance: float | None = None
    #: A constant, the first rows, and the size of each shock in each period.
    constant: np.ndarray | float = 0.0
    start: np.ndarray | float = 0.0
    sizes: np.ndarray | float = 1.0

    @property
    def horizons(self):
        """A series' response to its own shock is known on impact."""
        return [1, *HORIZONS[1:]] if self.response == 0 else HORIZONS

    def truth(self):
        return responses(self.lags, self.impact[:, 0])[:, self.response]

    def sample(self, rng, is_garch):
        """Shape (length, n_series), and after the series any instrument."""
        count = len(self.impact)
        shocks = rng.standard_normal((self.length, count))
        if self.is_skewed:
            shocks = rng.exponential(size=shocks.shape) - 1
        if is_garch:
            variance = np.ones(count)
            for row in shocks:
                row *= np.sqrt(variance)
                variance = 0.05 + 0.15 * row**2 + 0.8 * variance
        start = np.broadcast_to(self.start, (len(self.lags), count))
        errors = self.constant + (shocks * self.sizes) @ self.impact.T
        series = paths(self.lags, errors, start)[-self.length :]
        if self.relevance is None:
            return series
        noise = np.sqrt(1 - self.relevance**2) * rng.standard_normal(self.length)
        return np.column_stack([series, self.relevance * shocks[:, 0] + noise])


def paths(lags, errors, start):
    """For errors of shape (..., n_periods, n_series), with the ``start`` in front."""
    order = lags.shape[-3]
    start = np.broadcast_to(start, (*errors.shape[:-2], order, errors.shape[-1]))
    series = np.concatenate([start, errors], axis=-2)
    for t in range(order, series.shape[-2]):
        past = series[..., t - order : t, :][..., ::-1, :]
        series[..., t, :] += np.einsum("...lij,...lj->...i", lags, past)
    return series


def responses(lags, impact):
    """Of all the series, when the first moves by 1 on impact."""
    impulse = np.zeros((*impact.shape[:-1], HORIZON + 1, impact.shape[-1]))
    impulse[..., 0, :] = impact / impact[..., :1]
    return paths(lags, impulse, 0.0)[..., -HORIZON - 1 :, :]


def _with_roots(*roots):
    """Two lags: each series has its root and a second one of 0.3, and feeds the next."""
    first = np.diag(roots) + 0.3 * np.eye(3)
    feed = 0.1 * np.eye(3, k=-1)
    return np.array([first + feed, -0.3 * np.diag(roots) - 0.3 * feed])


def _us_economy():
    """A VAR(4) of US output, prices and the T-bill rate, with its own shocks' sizes."""
    table = macrodata.load_pandas().data
    data = np.column_stack([100 * np.log(table[["realgdp", "cpi"]]), table.tbilrate])
    fit = VAR(data).fit(4)
    impact = np.linalg.cholesky(fit.sigma_u)
    sizes = np.abs(np.linalg.solve(impact, fit.resid.T).T)
    # Each size is averaged with its neighbours', so that the drawn shocks do not compound it.
    squares = [np.convolve(own**2, np.ones(5) / 5, "same") for own in sizes.T]
    options = {
        "constant": fit.intercept,
        "start": data[:4],
        "sizes": np.sqrt(squares).T,
    }
    return System(fit.coefs, impact, length=len(sizes), **options)


@cache
def systems():
    persistent = _with_roots(0.97, 0.9, 0.95)
    tied = np.array([[[1.0, 0, 0], [0.2, 0.8, 0], [0.1, 0.1, 0.8]]])
    predictive = np.array([[[0.98, 0.0], [0.05, 0.0]]])
    hump = np.zeros((6, 3, 3))
    hump[0] = 0.5 * np.eye(3)
    hump[5, 2, 0] = 0.5
    mixed = IMPACT + 0.4 * np.eye(3, k=1)
    designs = {
        "largest root 0.8": System(_with_roots(0.8, 0.5, 0.7), IMPACT),
        "roots to 0.97": System(persistent, IMPACT),
        "three random walks": System(np.eye(3)[None], IMPACT),
        "US output, prices, T-bill": _us_economy(),
        "cointegrated": System(tied, IMPACT),
        "skewed shocks": System(persistent, IMPACT, is_skewed=True),
        "predictive regression": System(predictive, np.array([[1, 0], [-0.9, 0.4]]), 1),
        "strong instrument": System(persistent, mixed, relevance=0.6),
        "weak instrument": System(persistent, mixed, relevance=0.15),
        "60 rows": System(persistent, IMPACT, length=60),
        "two lags of six": System(hump, IMPACT, order=2),
    }
    own = "roots to 0.97", "three random walks", "US output, prices, T-bill"
    return designs | {
        f"{name}, own shock": replace(designs[name], response=0) for name in own
    }


def _least_squares(series, order):
    """The constant, the lags and the residuals of samples of shape (..., n_periods, n_series)."""
    count = series.shape[-1]
    lagged = [series[..., order - lag : -lag, :] for lag in range(1, order + 1)]
    design = np.concatenate([np.ones_like(lagged[0][..., :1]), *lagged], axis=-1)
    across = design.swapaxes(-1, -2)
    slopes = np.linalg.solve(across @ design, across @ series[..., order:, :])
    lags = slopes[..., 1:, :].reshape(*series.shape[:-2], order, count, count)
    residuals = series[..., order:, :] - design @ slopes
    return slopes[..., 0, :], lags.swapaxes(-1, -2), residuals


def _is_stable(lags):
    *batch, order, count, _ = lags.shape
    companion = np.tile(np.eye(order * count, k=-count), (*batch, 1, 1))
    companion[..., :count, :] = lags.swapaxes(-2, -3).reshape(*batch, count, -1)
    return np.abs(np.linalg.eigvals(companion)).max(axis=-1) < 1


def _corrected(lags, bias):
    """Less as much of the bias as leaves them stable, in tenths. Unstable ones stay as they are."""
    result = lags.copy()
    is_open = _is_stable(lags)
    for share in np.linspace(1, 0.1, 10):
        (rows,) = np.nonzero(is_open)
        rows = rows[_is_stable(lags[rows] - share * bias)] if len(rows) else rows
        result[rows] -= share * bias
        is_open[rows] = False
    return result


def corrected_bootstrap(series, order, rng, alpha=0.05, count=199):
    """Kilian's (1998) bootstrap after a bootstrap, for a recursive VAR.

    Shape (n_series, n_horizons, 2).
    """
    _, lags, residuals = _least_squares(series, order)
    centred = series - series.mean(axis=0)

    def replicate(lags, constant):
        drawn = residuals[rng.integers(len(residuals), size=(count, len(residuals)))]
        return _least_squares(paths(lags, constant + drawn, centred[:order]), order)[1:]

    def constant_for(lags):
        past = np.stack(
            [centred[order - k : -k].mean(axis=0) for k in range(1, order + 1)]
        )
        return centred[order:].mean(axis=0) - np.einsum("lij,lj->i", lags, past)

    bias = replicate(lags, constant_for(lags))[0].mean(axis=0) - lags
    (lags,) = _corrected(lags[None], bias)
    drawn, errors = replicate(lags, constant_for(lags))
    impact = np.einsum("bti,bt->bi", errors, errors[..., 0])
    curves = responses(_corrected(drawn, bias), impact)
    return np.quantile(curves, [alpha / 2, 1 - alpha / 2], axis=0).T


def wald(estimates, errors, alpha=0.05):
    return estimates[:, None] + ndtri(alpha / 2) * errors[:, None] * [1, -1]


def covers(ends, truth):
    return (ends[..., 0] - 1e-9 <= truth) & (truth <= ends[..., 1] + 1e-9)


def tally(rows, shown):
    """A line of a table, from each sample's verdicts. Lengths are for the ``shown`` horizons."""
    line = {}
    for method in rows[0]["covered"]:
        rates = 100 * np.mean([row["covered"][method] for row in rows], axis=0)
        line[method] = f"{rates.min():.1f} to {rates.max():.1f}"
    for share in sorted({"band", "warned"} & set(rows[0])):
        line[share] = round(100 * np.mean([row[share] for row in rows]), 1)
    lengths = {
        k: np.array([row["lengths"][k] for row in rows]) for k in rows[0]["lengths"]
    }
    own = lengths.pop("skii")
    line["unbounded"] = round(100 * np.isinf(own).any(axis=1).mean(), 1)
    for peer, theirs in lengths.items():
        ratios = np.median(own / theirs, axis=0)[shown]
        line[f"length / {peer}"] = "; ".join(f"{ratio:.1f}" for ratio in ratios)
    return line
