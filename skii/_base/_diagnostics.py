"""Checks of the residuals that need no finite variance, and what they put in doubt."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats

from .._chunks import chunks
from .._random import ErrorLaw, Stream, generator
from .._typing import Array
from ..inference._monte_carlo import single_result
from ..inputs._options import check_integer

# Of each of three tests, so that a right model is seldom doubted.
LEVEL = 0.004
# One tail then reaches three times as far as the other.
_STRONG_SKEW = 0.5
_SEASONS = np.array([4, 5, 7, 12, 24, 52])
# The weights of the test for persistent volatility. They set only its power.
_PERSISTENCE = 0.8 ** np.arange(1, 31)


def jarque_bera_pvalue(residuals: Array) -> float:
    """The test of Jarque and Bera (1980). Scaled first, so that fourth powers stay in range."""
    return float(stats.jarque_bera(residuals / np.abs(residuals).max()).pvalue)


def _centred_ranks(values: Array) -> Array:
    """With a unit sum of squares, unless all are tied."""
    ranks = stats.rankdata(values) - (len(values) + 1) / 2
    return ranks / max(np.linalg.norm(ranks), 1e-300)


def _autocorrelations(ranks: Array, lags: Array, robust: bool) -> tuple[Array, Array]:
    """With their variances, which if ``robust`` come from the sizes of their own terms."""
    n, correlations = len(ranks), np.array([ranks[k:] @ ranks[:-k] for k in lags])
    if robust:
        return correlations, np.array(
            [ranks[k:] ** 2 @ ranks[:-k] ** 2 + 1e-300 for k in lags]
        )
    return correlations, (n - lags) / (n * (n + 2))


def _portmanteau(
    ranks: Array, n_lags: int, robust: bool = False
) -> tuple[Array, float]:
    """Autocorrelations, and the p-value of Ljung and Box (1978), adapted to ranks."""
    correlations, variances = _autocorrelations(ranks, np.arange(1, n_lags + 1), robust)
    return correlations, float(
        special.chdtrc(n_lags, np.sum(correlations**2 / variances))
    )


def correlation_pvalue(residuals: Array, robust: bool) -> float:
    return _portmanteau(_centred_ranks(residuals), usual_lags(residuals), robust)[1]


def seasonal_pvalue(residuals: Array, robust: bool) -> float:
    """The largest rank autocorrelation at the usual seasonal lags, with Bonferroni's correction."""
    lags, ranks = _SEASONS[len(residuals) >= 3 * _SEASONS], _centred_ranks(residuals)
    if not len(lags):
        return 1.0
    correlations, variances = _autocorrelations(ranks, lags, robust)
    return min(
        len(lags) * float(special.chdtrc(1, np.max(correlations**2 / variances))), 1.0
    )


def persistent_volatility_pvalue(residuals: Array) -> float:
    """A one-sided test of a weighted sum of the autocorrelations of the sizes.

    Under GARCH or stochastic volatility these are small, but all positive, which a portmanteau
    test often misses. The sizes are replaced by exponential quantiles of their ranks, which
    stress the large ones and need no finite variance.
    """
    n, weights = len(residuals), _PERSISTENCE[: len(residuals) - 1]
    scores = -np.log1p(-stats.rankdata(np.abs(residuals)) / (n + 1))
    scores -= scores.mean()
    scores /= max(np.linalg.norm(scores), 1e-300)
    lags = np.arange(1, len(weights) + 1)
    correlations, variances = _autocorrelations(scores, lags, robust=False)
    return float(
        special.ndtr(-weights @ correlations / np.sqrt(weights**2 @ variances))
    )


def _shape(samples: Array) -> Array:
    """Skewness and kurtosis of each row, on bounded scales that suit any law."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    squares = centred**2
    second, fourth = squares.sum(axis=1), np.einsum("nt,nt->n", squares, squares)
    third = np.einsum("nt,nt->n", squares, centred)
    return np.column_stack([third / np.sqrt(second * fourth), second / np.sqrt(fourth)])


def shape_pvalue(
    residuals: Array, draw: Callable[[np.random.Generator, int], Array], seed: int
) -> float:
    """A Monte Carlo test of the skewness and kurtosis against ``draw(rng, count)`` samples."""
    n = len(residuals)
    rng = generator(seed, Stream.DIAGNOSTIC)
    parts = chunks(999 if n <= 2000 else 249, 200_000 // n)
    draws = (draw(rng, part.stop - part.start) for part in parts)
    with np.errstate(all="ignore"):
        standard = residuals[None] / np.abs(residuals).max()
        shapes = np.vstack([_shape(standard), *map(_shape, draws)])
        gaps = (shapes - np.nanmean(shapes, axis=0)) / np.nanstd(shapes, axis=0)
    distances = (gaps**2).sum(axis=1)
    return single_result(distances[0], distances[1:]).pvalue


@dataclass(frozen=True)
class ResidualDiagnostics:
    """Approximate tests of a fit's residuals; they ignore that parameters were estimated.

    Attributes
    ----------
    normality_pvalue : float
        Jarque-Bera. For a MAR it should be small: Gaussian errors do not identify leads.
    law_pvalue, student_t_pvalue : float
        Two names for the test against ``law``. For a MAR it is Kolmogorov-Smirnov, which is
        conservative. Otherwise it ranks skewness and kurtosis among samples from the law.
    autocorrelation_pvalue : float
        Ljung-Box on the ranks of the residuals, allowing for moving volatility if the fit
        does. Small values ask for a higher order.
    volatility_pvalue : float
        Ljung-Box on the ranks of their sizes. Small values point to clustered volatility,
        or to a wrong split between lags and leads.
    autocorrelations, volatility_autocorrelations : ndarray of shape (n_lags,)
        The rank autocorrelations behind those two tests.
    shift_pvalue : float
        The largest running sum of the ranks of the sizes, against Kolmogorov's law. Small
        values point to a lasting change in volatility.
    law : str
        The fitted Student t, or the stated law; the normal for robust errors. Of several
        stated laws it is the one that fits best.
    law_quantiles : ndarray of shape (n_residuals,)
        Where that law puts the sorted residuals, in units of the fit's ``scale_``.
    common_pvalue : float or None
        For a panel, the test of shocks that are common to the units. Its other tests are
        those of the manual's page on panels: ``shift_pvalue`` compares the periods'
        variances, and ``volatility_pvalue`` the units'.
    """

    normality_pvalue: float
    student_t_pvalue: float
    autocorrelation_pvalue: float
    volatility_pvalue: float
    autocorrelations: Array
    volatility_autocorrelations: Array
    shift_pvalue: float = np.nan
    law: str = "Student t"
    law_quantiles: Array | None = field(default=None, repr=False)
    common_pvalue: float | None = None

    @property
    def law_pvalue(self) -> float:
        return self.student_t_pvalue


def _volatility_tests(residuals: Array, n_lags: int) -> tuple[Array, float, float]:
    """Rank autocorrelations of the sizes, and the p-values for clusters and for a shift."""
    sizes = _centred_ranks(np.abs(residuals))
    shift_pvalue = float(special.kolmogorov(np.abs(sizes.cumsum()).max()))
    return *_portmanteau(sizes, n_lags), shift_pvalue


def diagnose(
    standardised: Array,
    n_lags: int,
    law: ErrorLaw,
    law_pvalue: float,
    stretch: float = 1.0,
    robust: bool = False,
) -> ResidualDiagnostics:
    """From residuals in units of the fit's scale, in which ``law`` has the scale ``stretch``."""
    n = len(standardised)
    n_lags = check_integer(n_lags, "n_lags", 1, n - 1)
    levels, level_pvalue = _portmanteau(_centred_ranks(standardised), n_lags, robust)
    clustering, size_pvalue, shift_pvalue = _volatility_tests(standardised, n_lags)
    return ResidualDiagnostics(
        jarque_bera_pvalue(standardised),
        law_pvalue,
        level_pvalue,
        size_pvalue,
        levels,
        clustering,
        shift_pvalue,
        law.name,
        stretch * law.quantiles(np.arange(1, n + 1) / (n + 1)),
    )


def usual_lags(residuals: Array) -> int:
    return int(np.clip(len(residuals) // 3, 1, 10))


def diagnostic_facts(tests: ResidualDiagnostics) -> list[tuple[str, str]]:
    """Rows for a summary."""
    return [
        ("Serial correlation", format_pvalue(tests.autocorrelation_pvalue)),
        ("Clustered volatility", format_pvalue(tests.volatility_pvalue)),
        ("Shift in volatility", format_pvalue(tests.shift_pvalue)),
        ("Tails", f"{format_pvalue(tests.law_pvalue)} against {tests.law}"),
    ]


def format_pvalue(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"


def _in_words(
    volatility_pvalue: float, shift_pvalue: float, others: dict[str, float]
) -> str:
    found = {
        "volatility that comes in clusters": volatility_pvalue,
        "a shift in volatility": shift_pvalue,
        **others,
    }
    return " and ".join(
        f"{what} ({format_pvalue(pvalue)})"
        for what, pvalue in found.items()
        if pvalue <= LEVEL
    )


def contradictions(tests: ResidualDiagnostics) -> str:
    """What speaks against i.i.d. errors of the law, in words; empty if nothing does."""
    tails = {f"tails unlike those of the {tests.law} law": tests.law_pvalue}
    return _in_words(tests.volatility_pvalue, tests.shift_pvalue, tails)


def moving_volatility(residuals: Array) -> str:
    """The same for i.i.d. errors of any law."""
    _, clusters, shift = _volatility_tests(residuals, usual_lags(residuals))
    return _in_words(min(clusters, persistent_volatility_pvalue(residuals)), shift, {})


def strong_skew(residuals: Array) -> str:
    """In words, if one tail reaches so much further that fair signs are far from true; else empty.

    The measure is Kelly's, from the deciles. Its error under symmetry is about 1 / sqrt(n).
    """
    low, centre, high = np.quantile(residuals, [0.1, 0.5, 0.9])
    skew = (high + low - 2 * centre) / max(high - low, 1e-300)
    if abs(skew) <= max(_STRONG_SKEW, 4 / np.sqrt(len(residuals))):
        return ""
    far, near = ("above", "below") if skew > 0 else ("below", "above")
    return (
        f"strong skew: their middle 80% reach {max(high - centre, centre - low):.3g} {far} "
        f"the median, and only {min(high - centre, centre - low):.3g} {near} it"
    )
