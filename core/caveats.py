"""Warnings as data, so that they travel with the result they qualify."""

from dataclasses import dataclass, field

# Typical values of a caveat's risk, for where it cannot be measured.

#: The answer may be meaningless, as when the units are wrong or the question is not the one that was meant.
VOID = 1.0
#: The answer could be well on the unsafe side, as when it is extrapolated.
LARGE = 0.2
#: The answer could be off by about one step of a factor.
MODERATE = 0.05
#: The answer could be off by about its last figure.
SMALL = 0.01
#: The caveat says how the answer was found, or that it errs on the safe side.
REMARK = 0.0


@dataclass(frozen=True)
class Remedy:
    """A change to the study that a caveat proposes, in a form that a program can apply.

    `label` says it as a command. `lines` are keys in TOML, for the model, or for its table if `of_table`. A
    `multiplier` is a formula to multiply the equation by, and `excluded` are the positions of tests to leave out.
    """

    label: str
    lines: str = ""
    of_table: bool = False
    multiplier: str = ""
    excluded: tuple[int, ...] = ()


@dataclass(frozen=True)
class Caveat:
    """Something that a reader of a result must know.

    Attributes
    ----------
    code : str
        A short name for the kind of caveat, such as "outside_validity". It is stable, so programs may test for it.
    message : str
        What was found, in which rows or inputs, and what to do about it. Its wording may change.
    risk : float
        How far this could have moved the answer to the unsafe side, as a share of the design resistance, from 0 to 1.
        It is measured where that can be done, and is otherwise typical of the kind. It serves to rank caveats, and is
        no correction to apply.
    remedies : tuple of Remedy
        Those of the message's remedies that the app offers as buttons. They are for the package's own use.
    """

    code: str
    message: str
    risk: float = field(default=MODERATE, compare=False)
    remedies: tuple[Remedy, ...] = field(default=(), compare=False, repr=False)


def shortfall(assumed: float, possible: float) -> float:
    """The risk in relying on a resistance, or a fractile of θ, of `assumed` when `possible` may be right."""
    return min(max(1 - float(possible) / float(assumed), REMARK), VOID)
