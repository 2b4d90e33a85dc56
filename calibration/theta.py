"""The model error θ as a random variable of a limit state."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..reliability.variables.tabulated import Tabulated

#: The names that a limit state has for the model error, the model's value, and the size that meets a design check.
THETA, PREDICTION, SIZE = "theta", "prediction", "z"

#: The part of a model error that its competing modes have in common. It is a standard normal variable.
ALL_MODES = "all modes"

_UPPER_LEVELS = np.concatenate([np.arange(0.25, 6.0, 0.25), [6.0, 6.5, 7.0, 8.0, 9.5, 12.0, 16.0, 22.0, 30.0]])
#: The standard normal levels at which ln θ is tabulated. They are close together where design points lie, and far
#: apart in the tails beyond. A "table" of θ is the row of its logarithms at these levels.
LEVELS: Floats = np.concatenate([-_UPPER_LEVELS[::-1], [0.0], _UPPER_LEVELS])

#: The draws of the posterior over which the credible interval of a factor or a critical value is found.
INTERVAL_DRAWS = 200

#: Values of the inputs on which θ depends, by name: numbers, or the labels of classes.
#: None stands for θ mixed over the tested specimens.
ThetaInputs = Mapping[str, NDArray[Any]] | None


class Theta(Protocol):
    """A distribution of the model error, such as a posterior. One that stands for several has a further first axis."""

    def log_theta(self, u: Floats, at: ThetaInputs = None) -> Floats:
        """ln θ at the standard normal levels `u`, with one row for each value of the inputs in `at`."""

    def moments(self, at: Mapping[str, NDArray[Any]]) -> Floats:
        """The mean of ln θ, its variance, and its variance within a series, in one row for each value of the inputs."""


def is_theta(name: str) -> bool:
    """Whether a name in a formula is that of a model error: theta, or theta.NAME."""
    return name.partition(".")[0] == THETA


def theta_of(model: str) -> str:
    """The name that the error of one model has in any formula."""
    return f"{THETA}.{model}"


def part_of_theta(theta: str, part: str) -> str:
    """The name of one of the several random variables behind a model error. No formula can hold such a name."""
    return f"{theta}.[{part}]"


def whole_of(name: str) -> str:
    """The model error that a random variable is a part of, or else that variable itself."""
    return name.partition(".[")[0]


def with_whole_errors(values: Mapping[str, Any]) -> dict[str, Any]:
    """Values of the random variables, in which each θ that has several modes is that of the weakest."""
    whole: dict[str, Any] = {}
    for name, value in values.items():
        if name != part_of_theta(theta := whole_of(name), ALL_MODES):
            whole[theta] = np.minimum(whole[theta], value) if theta in whole else value
    return whole


def theta_variable(tables: Floats, index: Ints | None = None) -> Tabulated:
    """θ as a random variable. With several `tables`, `index` says which of them each row of the batch uses."""
    if len(tables) == 1:
        return Tabulated(LEVELS, tables[0])
    return Tabulated(LEVELS, tables, index)
