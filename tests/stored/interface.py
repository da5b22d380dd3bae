"""The public names of the installed release, with arguments, defaults, options and attributes.

To record a release, run ``python -m tests.stored.interface`` with it installed.
"""

import inspect
import re
import warnings
from importlib import import_module
from pathlib import Path

from sklearn.base import clone

import skii
from skii.datasets import load_wti, make_arma, make_mar, make_panel_ar
from skii.model_selection import PowerSearch

PACKAGES = ["", ".auxiliary", ".datasets", ".exceptions", ".model_selection"]
PACKAGES += [".noncausal", ".panel", ".plot", ".systems"]


def arguments(path, function):
    """One line for each argument, with the place of those that can be given by position."""
    for place, item in enumerate(inspect.signature(function).parameters.values()):
        is_positional = item.kind is item.POSITIONAL_OR_KEYWORD
        yield f"{path}({item.name})"
        if is_positional:
            yield f"{path}({item.name} at {place})"
        if item.default is not item.empty:
            yield f"{path}({item.name} optional)"
        if isinstance(item.default, str | int | float | tuple | None):
            yield f"{path}({item.name}={item.default!r})"


def signatures():
    for package in (import_module(f"skii{name}") for name in PACKAGES):
        for name in package.__all__:
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path
            if not inspect.isclass(item):
                yield from arguments(path, item)
                continue
            for member, value in inspect.getmembers(item):
                owner = next((c for c in item.__mro__ if member in vars(c)), object)
                is_public = member == "__init__" or not member.startswith("_")
                if (
                    is_public
                    and owner.__module__.startswith("skii")
                    and "_request" not in member
                ):
                    yield f"{path}.{member}"
                    if inspect.isroutine(value) and callable(value):
                        yield from arguments(f"{path}.{member}", value)


def choices(path, name, function):
    """The strings that an option takes, as its refusal of another one lists them."""
    try:
        function("?")
    except ValueError as error:
        for choice in re.findall(r"'(\w+)'", str(error)):
            yield f"{path}({name} takes {choice!r})"


def noise(params, size, rng):
    return params[0] + rng.standard_normal(size)


def mean(samples):
    return samples.mean(axis=1)


def behaviour():
    """The option strings and the fitted attributes, from one small fit of each estimator."""
    series = make_mar(60, lag=0.3, lead=0.6, df=2, random_state=0)
    several = make_arma(60, n_series=2, random_state=0).T
    quick = {"test": skii.MonteCarloTest(19, 10), "grid": 0.25, "random_state": 0}
    arma = skii.ARMAIndirectCS((1, 0), **quick)
    for model, data in [
        (arma, series),
        (skii.PanelARIndirectCS(**quick), make_panel_ar(30, 6, random_state=0)),
        (skii.MixedCausalAR(**quick), series),
        (skii.IndirectCS(noise, mean, **{**quick, "grid": {"a": [0, 1]}}), series),
        (PowerSearch(arma, {"trend": ["c"]}, n_samples=8, random_state=0), series),
        (skii.StructuralVAR(1), several),
        (skii.LocalProjections(1), several),
    ]:
        path, fit = type(model).__name__, clone(model).fit(data)
        for name in {*vars(fit), *dir(type(fit))}:
            if re.fullmatch(r"[a-z]\w*_", name):
                yield f"{path}.{name}"
        for name, value in model.get_params().items():
            is_own = not name.startswith("estimator__")
            if is_own and (isinstance(value, str) or name in ("order", "grid")):
                yield from choices(
                    path,
                    name,
                    lambda text, m=model, n=name, x=data: (
                        clone(m).set_params(**{n: text}).fit(x)
                    ),
                )
    yield from choices("load_wti", "frequency", load_wti)
    for make in (make_arma, make_panel_ar):
        yield from choices(make.__name__, "initial", lambda x, f=make: f(initial=x))


def interface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [*signatures(), *sorted(behaviour())]


if __name__ == "__main__":
    text = "".join(f"{line}\n" for line in interface() if "(self" not in line)
    Path(__file__).with_name(f"{skii.__version__}.interface.txt").write_text(text)
