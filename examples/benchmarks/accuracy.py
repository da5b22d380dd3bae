"""Print how much of the ARMA sets their search finds. It takes about ten minutes.

    python examples/benchmarks/accuracy.py [plane] [seeds] [profile]

Ends are those of the coefficients' bounds and of the bands to horizon 40. Each error is a share
of its own interval's width, or of 0.01 if that is more.
"""

import warnings

import numpy as np
from common import FITS, arma, fit, print_tables
from scipy.signal import lfilter

from skii._profile._profile import Profile
from skii.datasets import load_us_inflation, load_wti, make_arma
from skii.exceptions import SkiiWarning
from skii.inference._runner import running

EIGHT = [
    (0, 0.6),
    (0, 0.99),
    (-0.65, 0.65),
    (0.85, 0.3),
    (0.5, 0.5),
    (0.99, 0.99),
    (0.97, 0.1),
    (0.8, -0.5),
]
# (ar, ma, T)
GROUPS = {
    "The eight designs": [(*point, 100) for point in EIGHT],
    "White noise": [(0, 0, 100), (0, 0, 400), (0, 0, 900)],
    "Roots that nearly cancel": [(0.9, -0.8, 200), (-0.9, 0.8, 200), (0.6, -0.5, 400)],
    "Unit roots": [(1, 0, 100), (1, -0.8, 100), (1, 0.3, 400)],
}
N_SAMPLES, N_ATTEMPTS, HORIZON = 2, 2, 40


def targets(points, n_ar):
    """Each point's coefficients, and then its responses."""
    impulse = np.eye(1, HORIZON + 1)[0]
    responses = [lfilter([1, *p[n_ar:]], [1, *-p[:n_ar]], impulse)[1:] for p in points]
    return np.hstack([points, np.reshape(responses, (-1, HORIZON))])


def shortfalls(values, reference):
    """How far the range of each column falls short of the reference's, at either end."""
    low, high = reference.min(axis=0), reference.max(axis=0)
    gaps = np.array([values.min(axis=0) - low, high - values.max(axis=0)])
    return gaps / np.maximum(high - low, 0.01)


def dense_reference(model, rng):
    """Targets of the accepted points on two grids, and of a random climb from every end."""
    region = model.confidence_set_
    limits = np.array([[-0.999, -0.999], [1, 0.999]])
    whole = np.sin(np.linspace(*np.arcsin(limits), 120))
    near = np.linspace(*np.clip(region.bounds().T + [[-0.03], [0.03]], *limits), 80)
    points = np.vstack(
        [np.dstack(np.meshgrid(*axes.T)).reshape(-1, 2) for axes in (whole, near)]
    )
    values = targets(region.points[region.accepted], 1)
    for _ in range(12):
        points = np.clip(points, *limits)
        # Between these, a root counts as neither stationary nor unit.
        points = points[(points[:, 0] < 0.99999) | (points[:, 0] == 1)]
        values = np.vstack([values, targets(points[model.pvalue(points) > 0.05], 1)])
        extremes = values[np.union1d(values.argmin(axis=0), values.argmax(axis=0)), :2]
        steps = rng.normal(size=(600, 2)) * 10 ** rng.uniform(-4, -1.3, (600, 1))
        # Half of the steps run along cancelling roots.
        steps[::2, 1] = steps[::2, 1] / 10 - steps[::2, 0]
        points = np.resize(extremes, steps.shape) + steps
    return values


def plane():
    """Against a dense reference: each sample's worst end, as median / largest / count above 2%"""
    yield "Designs", "Samples", *FITS
    rng, counts = np.random.default_rng(1), {kind: np.zeros(4, int) for kind in FITS}
    for name, designs in GROUPS.items():
        worst = {kind: [] for kind in FITS}
        for ar, ma, length in designs * N_SAMPLES:
            seed = int(rng.integers(10**6))
            x = make_arma(length, ar=ar, ma=ma, random_state=seed)
            for kind in FITS:
                model = fit(arma(kind, random_state=seed), x)
                region = model.confidence_set_
                real = model.pvalue(region.points)
                counts[kind] += (
                    max(len(region.intervals(name)) for name in region.names) > 1,
                    len(real),
                    np.sum((real > 0.05) != region.accepted),
                    np.sum(real != region.pvalues),
                )
                if not region.is_empty:
                    found = targets(region.points[region.accepted], 1)
                    worst[kind].append(
                        shortfalls(found, dense_reference(model, rng)).max()
                    )
        cells = (
            f"{np.median(own):.1%} / {max(own):.1%} / {np.sum(np.array(own) > 0.02)}"
            for own in worst.values()
        )
        yield name, str(len(designs) * N_SAMPLES), *cells
    labels = (
        "Sets in several pieces",
        "Points searched",
        "Verdicts unlike `pvalue`'s",
        "P-values unlike it",
    )
    for k, label in enumerate(labels):
        yield label, "", *(f"{own[k]:,}" for own in counts.values())


def searches(x, order, kind):
    """The targets of the points that each of several searches of one test accepts."""
    model = arma(kind, order, grid=np.zeros((1, sum(order))))
    problem, found = fit(model, x)._problem, []
    problem.grid = None
    for attempt in range(N_ATTEMPTS):
        with running() as runner:
            region = problem.search(runner, attempt=attempt).confidence_set
        found.append(targets(region.points[region.accepted], order[0]))
    return found


def agreement(found):
    if n_empty := sum(not len(own) for own in found):
        return f"{n_empty} empty"
    gaps = np.array([shortfalls(own, np.vstack(found)) for own in found])
    return f"{gaps.mean():.1%} / {gaps.max():.1%}"


def cases():
    inflation, oil = load_us_inflation().data, np.log(load_wti().data)
    for order in [(3, 0), (4, 0), (6, 0), (2, 1)]:
        yield f"US inflation, ARMA{order}", inflation, order
    for order in [(1, 2), (2, 2), (3, 2)]:
        yield f"Monthly oil, ARMA{order}", oil, order
    for ar, ma in [
        ([0.53, 0.27], [0.41]),
        ([1.1, -0.28], [-0.15, -0.325]),
        ([0.5, -0.3, 0.4], [0.4, 0.3, -0.2]),
    ]:
        x, order = make_arma(200, ar=ar, ma=ma, random_state=0), (len(ar), len(ma))
        yield f"Simulated, T = 200, ARMA{order}", x, order
    yield "US inflation, ARMA(8, 0)", inflation, (8, 0)


def seeds():
    """Two searches of one test, against their union: the mean end / the worst"""
    yield "Model", *FITS
    for name, x, order in cases():
        if name.startswith("US inflation") and sum(order) <= 6:
            yield name, *(agreement(searches(x, order, kind)) for kind in FITS)


def profile():
    """Robust profile bands, against a far longer search: the worst end / the ends over 2%"""
    yield "Model", "Band"
    for name, x, order in cases():
        model = fit(arma("robust", order), x)
        misfit = model._problem.misfit()
        misfit.n_chains, misfit.n_moves, misfit.n_ascents = 256, 80, 8
        reference = Profile(misfit).bands(model._responses(None, False), 0.05)
        found = model.irf_bands_[1:].T
        gaps = shortfalls(found, np.vstack([found, reference[1:].T]))
        yield name, f"{gaps.max():.1%} / {np.sum(gaps > 0.02)} of {gaps.size}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", SkiiWarning)
    print_tables(__doc__, plane, seeds, profile)
