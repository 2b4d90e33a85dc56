"""[design]: the code's check, and what to calibrate."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from .base import AsText, Beta, Filled, Positive, Spec, Years, one_of

Factor = Annotated[Annotated[Positive, Tag("<number>")] | AsText, one_of("a number, or a formula in quotes")]


class PracticeSpec(Spec):
    """Members that are accepted as safe enough today, such as those of steel or of reinforced concrete."""

    resistance: Filled | None = None
    """With a preset's limit state: their true resistance over the nominal one, with its model error."""
    g: Filled | None = None
    """Otherwise: their limit state, with the study's loads and `z`."""
    factors: Annotated[dict[str, Positive], Field(min_length=1)]
    """The factors with which they are designed. Any others are the study's."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self._at_most_one("resistance", "g", required=True)
        return self


class DesignSpec(Spec):
    """The code's design check, and what to calibrate."""

    code: str | None = None
    """A preset for the situations, loads, factors, size and limit state. Any key in the study overrides it."""
    resistance: str | None = None
    """With `code`: the true resistance in the units of `nominal`, or else its ratio to the nominal one ("theta")."""
    nominal: Filled | None = None
    """The code's nominal resistance: a formula, with each variable at its nominal value and θ at 1."""
    loads: dict[str, Positive] | None = None
    """With `code`: each variable load's part of the nominal variable load, where every member carries them all."""
    portfolio: Annotated[dict[str, Positive], Field(min_length=1)] | None = None
    """In place of `loads`: the weights of members that each carry one variable load."""
    target_beta: Beta | None = None
    """The target reliability index, for the reference period. In a preset that is 50 years, or 75 for bridges."""
    practice: PracticeSpec | None = None
    """In place of `target_beta`: existing practice, whose mean β under the same loads is the target."""
    reference_period: Years | None = None
    """The years for which β is found. A preset's loads and target are converted to it."""
    min_beta: Beta | None = None
    """A floor under the β of every situation."""
    factors: dict[str, Factor] = {}
    """Today's values. A factor may be a formula of the others, of the situation and of nominal values."""
    free: list[str] = []
    """The factors to calibrate."""
    factor_by: Filled | None = None
    """A text column of the situations, or a condition. Each of its classes gets its own value of each free factor."""
    size: str | None = None
    """z, the nominal resistance that just meets the check."""
    step: Positive = 0.05
    """The step to which factors are rounded."""
    rounding: Literal["safe", "nearest"] = "safe"
    """The direction of rounding."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self._at_most_one("target_beta", "practice")
        self._at_most_one("loads", "portfolio")
        return self

    @property
    def numbers(self) -> dict[str, float]:
        """The factors that are plain numbers."""
        return {name: value for name, value in self.factors.items() if not isinstance(value, str)}

    @property
    def formulas(self) -> dict[str, str]:
        """The factors that are formulas."""
        return {name: value for name, value in self.factors.items() if isinstance(value, str)}
