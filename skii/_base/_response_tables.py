"""Impulse responses as arrays and tables, wherever their intervals come from."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._typing import Array
from ..inputs._frames import crossed, labelled_frame
from ..inputs._options import is_number
from ._estimator import Estimator, P

_COLUMNS = "estimate", "lower", "upper", "band_lower", "band_upper"


class Response(NamedTuple):
    """Of one series to one shock, at every horizon."""

    estimate: Array
    intervals: Array
    band: Array

    def times(self, size: float) -> "Response":
        ends = (np.sort(size * own) for own in (self.intervals, self.band))
        return Response(size * self.estimate, *ends)


class ResponseTables(Estimator[P]):
    """Responses have an axis for the horizon, and may have two more for the series and the shock.

    A band holds for one series and one shock, at all horizons. It is computed on first use.
    """

    _lack: ClassVar[str] = (
        "has no impulse response. Compute a band with confidence_set_.project, and pass it to "
        "ImpulseResponseDisplay."
    )

    irf_: Array
    irf_horizons_: Array

    @abstractmethod
    def _axes(self) -> tuple[Sequence[Any], Sequence[Any]]:
        """The names of the series and of the shocks; ``(None,)`` where there is no such axis."""

    @abstractmethod
    def _curves(
        self,
        shock: Any,
        responses: Sequence[Any],
        cumulative: bool,
        alpha: float | None,
        pointwise: bool,
    ) -> list[Response]:
        """One for each of ``responses``. Unless ``pointwise``, the band stands in for intervals."""

    def _size_of(self, shock: Any, size: Any) -> float:
        if not is_number(size) or not size:
            raise ValueError(
                "size must be a number other than zero, or in a model of several series 'sd'; "
                f"got {size!r}."
            )
        return float(size)

    def _all_bands(self, cumulative: bool) -> Array:
        series, shocks = self._axes()
        with self._job():
            found = [self._curves(s, series, cumulative, None, False) for s in shocks]
        bands = np.array([[curve.band for curve in curves] for curves in found])
        return bands.transpose(2, 1, 0, 3).reshape(*self.irf_.shape, 2)

    @cached_property
    def irf_bands_(self) -> Array:
        return self._all_bands(False)

    @cached_property
    def cumulative_irf_bands_(self) -> Array:
        return self._all_bands(True)

    def _horizon_in(self, name: str) -> int:
        """The place of the horizon that ends a name such as ``"irf.4"``."""
        kind, _, horizon = name.partition(".")
        horizons = [str(h) for h in self.irf_horizons_]
        if horizon not in horizons:
            raise ValueError(
                f"{name!r} must end in a horizon from {horizons[0]} to {horizons[-1]}, as "
                f"'{kind}.{horizons[-1]}' does. For later ones, fit with a larger horizon."
            )
        return horizons.index(horizon)

    def irf_frame(
        self,
        shock: Any = None,
        response: Any = None,
        *,
        cumulative: bool = False,
        size: float | str = 1,
        alpha: float | None = None,
    ) -> Any:
        """The impulse response with its intervals and its band, as a table.

        Parameters
        ----------
        shock : str, optional
            In a model of several series, the one whose shock it is. In an ARMA model or a panel
            autoregression, a regressor: the response is then to one unit more of it for one
            period, through all its lags. By default it is the model's only shock.
        response : str, optional
            In a model of several series, the one that responds. By default each does in turn.
        cumulative : bool, default=False
            Give the running sums of the responses.
        size : float or "sd", default=1
            How far the shock moves its own series on impact. In a model of several series,
            ``"sd"`` is its entry in ``shock_sd_``, which the intervals take as given.
        alpha : float, optional
            One minus the coverage; by default that of the fit.

        Returns
        -------
        frame
            A row for each horizon, with the ``estimate``; ``lower`` and ``upper``, which are
            what :meth:`interval` gives for that horizon alone; and ``band_lower`` and
            ``band_upper``, which hold at all horizons at once. It is of the library that the
            data came in, or else of pandas.
        """
        names = self._axes()[0] if response is None else [response]
        return self._table(
            names, responses_of(self, shock, names, cumulative, size, alpha)
        )

    def _table(self, names: Sequence[Any], curves: Sequence[Response]) -> Any:
        table = np.vstack([np.column_stack(curve) for curve in curves])
        labels = crossed("response", names, {"horizon": self.irf_horizons_})
        if names[0] is None:
            del labels["response"]
        library = self._problem.samples[0].library
        return labelled_frame(library, labels, dict(zip(_COLUMNS, table.T)))


def place_of(name: Any, names: Sequence[Any], option: str) -> int:
    """Along the axis of the series or of the shocks. The only one need not be named."""
    if name is None and len(names) == 1:
        return 0
    if names[0] is None:
        raise ValueError(
            "This model has intervals only for the response of its one series to its own "
            f"shock. Leave {option} out."
        )
    if name not in names:
        raise ValueError(f"{option} must be one of {list(names)}; got {name!r}.")
    return names.index(name)


def axes_of(estimator: ResponseTables) -> tuple[Sequence[Any], Sequence[Any]]:
    """The names of a fit's series and shocks."""
    return estimator._axes()


def responses_of(
    estimator: ResponseTables,
    shock: Any,
    responses: Sequence[Any],
    cumulative: bool,
    size: Any,
    alpha: float | None,
    pointwise: bool = True,
) -> list[Response]:
    """Those of a fit to one shock."""
    factor = estimator._size_of(shock, size)
    with estimator._job():
        curves = estimator._curves(shock, responses, cumulative, alpha, pointwise)
    return [curve.times(factor) for curve in curves]
