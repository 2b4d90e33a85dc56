"""The largest or the smallest of several independent values of one variable."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from ...core.arrays import Floats
from .base import LARGEST_U, Distribution, Pieces, Truncated, moments_of, standard_of
from .mixture import Mixed, inverted

#: The parameters that ask for an extreme, with its `side`.
SIDES = {"maximum_of": 1, "minimum_of": -1}
#: Φ(−38.4) is the smallest double, so a parent is never asked for a value beyond here.
_FURTHEST_U = LARGEST_U + 1
#: The parts of a mixture are ranked by their values this far out, which is about where a design point lies.
_FAR_U = 3.0


@dataclass(frozen=True, eq=False)
class Extreme(Distribution):
    """The largest of `count` values of `parent` if `side` is 1, or the smallest if it is −1."""

    parent: Distribution
    count: Any
    side: int

    def _raised(self, u: Any, power: Any) -> Any:
        """The point whose probability, on the side away from the extreme, is that of u raised to `power`."""
        return self.side * ndtri_exp(power * log_ndtr(self.side * u))

    def _from_standard(self, u: Floats) -> Any:
        z = self._raised(u, 1 / self.count)
        return self.parent.from_standard(np.where(np.isinf(u), z, np.clip(z, -_FURTHEST_U, _FURTHEST_U)))

    def _to_standard(self, x: Floats) -> Any:
        return self._raised(self.parent.to_standard(x), self.count)

    def _to_standard_below(self, x: Floats) -> Any:
        return self._raised(self.parent._to_standard_below(x), self.count)

    @property
    def discrete(self) -> bool:
        return self.parent.discrete

    @property
    def piecewise(self) -> bool:
        return self.parent.piecewise

    @property
    def _has_atoms(self) -> bool:
        return self.parent._has_atoms

    def _moments(self) -> tuple[Any, Any]:
        mean, std = moments_of(self)
        return tuple(
            np.where(np.isfinite(of_one), own, of_one)
            for own, of_one in ((mean, self.parent.mean), (std, self.parent.std))
        )

    def moved(self, mean_by: float, std_by: float) -> Distribution:
        """The moments that move are those of a single value, which are the ones that the user gave."""
        return replace(self, parent=self.parent.moved(mean_by, std_by))

    def _pieces(self) -> Pieces | None:
        """Those of a mixture: by the most extreme continuous part among the values, and then by its constants."""
        if not isinstance(self.parent, Mixed):
            return None
        atoms = self.parent.atoms
        spread = sorted(
            self.parent.spread, key=lambda part: self.side * np.mean(part[1].from_standard(self.side * _FAR_U))
        )
        included = list(zip(atoms.weights, atoms.values, strict=True))
        pieces: Pieces = []
        before, chance_before = None, 0.0
        with np.errstate(all="ignore"):  # In some situations a part may have no weight, and its piece then has none.
            for part in spread:
                included.append(part)
                share = sum(weight for weight, _ in included)
                mixed = Mixed(tuple(weight / share for weight, _ in included), tuple(each for _, each in included))
                up_to, chance = replace(self, parent=mixed), share**self.count
                piece = up_to if before is None else _Remainder(up_to, before, chance_before / chance)
                pieces += [
                    (np.nan_to_num((chance - chance_before) * weight), each)
                    for weight, each in _cut_at(atoms.values, piece)
                ]
                before, chance_before = up_to, chance
        return pieces


def _cut_at(constants: Floats, variable: Distribution) -> Pieces:
    """The rising `constants`, at which alone the `variable` has steps, and the stretches of it between them."""
    pieces: Pieces = []
    lower = np.asarray(-np.inf)
    for value in constants:
        stretch, atom = Truncated(variable, lower, np.nextafter(value, -np.inf)), Truncated(variable, value, value)
        is_repeated = value < lower
        pieces += [(np.maximum(stretch.window()[2], 0), stretch), (atom.window()[2] * ~is_repeated, value)]
        lower = np.nextafter(value, np.inf)
    last = Truncated(variable, lower, np.inf)
    return [*pieces, (last.window()[2], last)]


@dataclass(frozen=True, eq=False)
class _Remainder(Distribution):
    """What is left of `whole` without a `part` of it that has the probability `share`."""

    whole: Distribution
    part: Distribution
    share: Any

    def _left(self, of_whole: Floats, of_part: Floats) -> Floats:
        """This variable's u, from those of the whole and of the part at the same value."""
        of_part = np.where(self.share > 0, of_part, 0.0)
        below, above = (ndtr(side * of_whole) - self.share * ndtr(side * of_part) for side in (1, -1))
        return standard_of(*(np.clip(each / (1 - self.share), 0, 1) for each in (below, above)))

    def _to_standard(self, x: Floats) -> Any:
        return self._left(self.whole.to_standard(x), self.part.to_standard(x))

    def _to_standard_below(self, x: Floats) -> Any:
        return self._left(self.whole._to_standard_below(x), self.part._to_standard_below(x))

    def _from_standard(self, u: Floats) -> Any:
        # In either tail, the whole has at least the probability that this remainder adds to it.
        low, high = (self.whole.from_standard(side * ndtri((1 - self.share) * ndtr(side * u))) for side in (1, -1))
        return inverted(self._to_standard, u, low, high)

    def _moments(self) -> tuple[Any, Any]:
        return moments_of(self)
