"""Design situations that are each sized to just meet a code's check, and the limit state that judges them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.formula import Formula
from ...reliability import Distribution, Problem
from ...reliability.systems import Part
from ...reliability.variables.base import take
from ..limit_state import Correlation, Variables
from ..theta import SIZE, THETA
from ..theta_tables import Tables, with_modes


@dataclass(frozen=True)
class Design:
    """`cases` has the variables and constants of the m situations, once for each leading load.

    `size` gives z from the constants and the `factors`, which are at today's values. Those in `free` are calibrated.
    `thetas` are the names of the model errors in g. `written` is g before it was rearranged, if it has been.
    """

    cases: Sequence[Variables]
    g: Part
    size: Formula
    factors: Mapping[str, float]
    free: tuple[str, ...]
    weights: Floats
    correlation: Correlation = ()
    thetas: tuple[str, ...] = (THETA,)
    written: Part | None = None

    @property
    def today(self) -> Floats:
        """Today's values of the free factors."""
        return np.array([self.factors[name] for name in self.free], dtype=float)

    def named(self, values: Floats) -> dict[str, float]:
        """One value for each free factor, by that factor's name."""
        return dict(zip(self.free, values.tolist(), strict=True))


class Variants:
    """K variants of a design, each with its own factors and model error, solved as one batch of K × m rows.

    `tables` has those of each θ. It is None for a limit state without θ, or where only the sizes are wanted.
    """

    def __init__(self, design: Design, tables: Tables | None, count: int) -> None:
        self.design, self.tables = design, tables or {}
        self.shape = (count, len(design.weights))
        self._variant, situation = np.indices(self.shape).reshape(2, -1)
        thetas: dict[str, Distribution] = {}
        for name, each in self.tables.items():
            thetas |= each.variables(name, self._variant, situation)
        self._cases = [thetas | {name: take(value, situation) for name, value in case.items()} for case in design.cases]
        self._g = with_modes(design.g, design.written or design.g, self.tables)

    def subset(self, variants: Ints) -> "Variants":
        return Variants(self.design, {name: each.take(variants) for name, each in self.tables.items()}, len(variants))

    def problems(self, free: Floats, *, scale: float = 1.0) -> list[Problem]:
        """One problem for each leading load, with the free factors at `free`, shape (K, number free).

        Each size is `scale` times the one that just meets the check.
        """
        design, given = self.design, {**self._factors(free), SIZE: scale * self.sizes(free)}
        return [Problem({**case, **given}, self._g, correlation=design.correlation) for case in self._cases]

    def sizes(self, free: Floats) -> Floats:
        """The size z of each row of the batch."""
        size = self.design.size
        z = np.broadcast_to(size.evaluate({**self._cases[0], **self._factors(free)}), self._variant.shape)
        bad = np.flatnonzero(~(np.isfinite(z) & (z > 0)))
        if bad.size:
            raise InputError(
                f"the size is {z[bad[0]]:g} in situation {bad[0] % self.shape[1] + 1}",
                place=size.place,
                remedy="It must be a positive number in every situation.",
            )
        return z

    def _factors(self, free: Floats) -> dict[str, Floats | float]:
        by_row = {name: free[self._variant, i] for i, name in enumerate(self.design.free)}
        return {**self.design.factors, **by_row}
