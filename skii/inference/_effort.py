"""How much work a search in many dimensions spends on a statistic."""

from dataclasses import dataclass

from ._criterion import Criterion

# Above this many parameters random steps find little, and Newton's take their place.
_MOST_PARAMS = 6
# With specks no number of tries is enough, so it grows only to this.
_MOST_TRIES = 10_000


@dataclass(frozen=True)
class Effort:
    """``n_roams`` times ``n_walks`` Newton walks, and at least ``n_tries`` random steps.

    ``scatter`` is whether to look for other pieces of the set, and ``has_specks`` whether
    these can be tiny.
    """

    n_walks: int
    n_roams: int
    n_tries: int
    scatter: bool
    has_specks: bool

    @classmethod
    def of(cls, criterion: Criterion, n_params: int, scatter: bool) -> "Effort":
        has_specks = scatter and criterion.has_specks
        # These figures are for four parameters.
        if criterion.observes_cheaply:
            walks, roams, tries = (120, 3, 1000) if scatter else (120, 2, 666)
        elif criterion.observes_alone:
            walks, roams, tries = 45, 3, 4200 if has_specks else 1000
        else:
            walks, roams, tries = 0, 0, 15_000 if has_specks else 2400
        if n_params > _MOST_PARAMS:
            # There the roams go on until the bands settle, so they have no set number.
            return cls(walks * 3 // 5, 0, 0, scatter, has_specks)
        return cls(
            walks * n_params**2 // 4**2,
            roams + max(n_params - 4, 0),
            max(tries, min(tries * n_params**4 // 4**4, _MOST_TRIES)),
            scatter,
            has_specks,
        )
