"""The members for which θ is predicted, and the tests that stand in for the inputs that a member is not given."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ....core.arrays import Floats, Ints
from ..regression import Regression
from ..terms import Inputs

#: The standard deviation of ranks that run from 0 to 1.
_RANK_STD = 12**-0.5


class Members(NamedTuple):
    """The rows of the design matrices for some members, and the inputs that a refitted formula takes."""

    x: Floats
    z: Floats
    inputs: Inputs

    @classmethod
    def of(cls, regression: Regression, inputs: Inputs, count: int) -> "Members":
        """Describe `count` members. Each of the `inputs` has that many values, or one."""
        x, z = regression.terms.design(inputs, count)
        names = regression.equation.refit.input_names if regression.equation else ()
        return cls(x, z, {name: np.broadcast_to(inputs[name], count) for name in names})

    def take(self, rows: Ints) -> "Members":
        """Select members by a vector of positions, or by a matrix that has a row for each point of a posterior."""
        return Members(self.x[rows], self.z[rows], {name: values[rows] for name, values in self.inputs.items()})

    def distinct(self) -> tuple[Ints, Ints]:
        """Return the position of the first of each set of equal members, in order, and the set that each is in."""
        sets: dict[tuple[object, ...], int] = {}
        columns = (each.tolist() for each in (*self.x.T, *self.z.T, *self.inputs.values()))
        position = np.array([sets.setdefault(row, len(sets)) for row in zip(*columns, strict=True)])
        return np.unique(position, return_index=True)[1], position


class Neighbours:
    """The tests as stand-ins for a member of which only some inputs are known.

    Inputs go together: deep beams are also wide, and fail in other modes. So the member takes its other inputs from the
    tests that are most like it in those given. They are the tests of its class, weighted by a normal kernel on the rank
    of each given number, with Scott's bandwidth. Beyond the tested range, that means the tests at the nearer end.
    """

    def __init__(self, tests: Regression) -> None:
        self.tests = tests
        self._ranks: dict[str, tuple[Floats, Floats, Floats]] = {}

    def like(self, given: Inputs) -> tuple[Members, Floats]:
        """Return tests with the one `given` value of some inputs in place of their own, and their weights."""
        tests, classes = self.tests, self.tests.terms.classes
        rows = np.arange(len(tests))
        if classes and classes.input in given:
            of_class = np.flatnonzero(classes.positions(tests.inputs) == classes.positions(given))
            rows = of_class if len(of_class) else rows  # A fit that leaves tests out may have lost the class.
        members = Members.of(
            tests, {name: values[rows] for name, values in tests.inputs.items()} | dict(given), len(rows)
        )

        is_number = [name for name in given if tests.inputs[name].dtype.kind == "f"]
        numbers = [name for name in is_number if not (classes and name == classes.input)]
        bandwidth = _RANK_STD * len(rows) ** (-1 / (4 + len(numbers)))
        squares = sum((self._rank_gaps(name, given[name])[rows] ** 2 for name in numbers), np.zeros(len(rows)))
        return members, np.maximum(softmax(-squares / (2 * bandwidth**2)), np.finfo(float).tiny)

    def _rank_gaps(self, name: str, value: Floats) -> Floats:
        """Return each test's rank in an input less the rank that `value` would have. Equal values share a rank."""
        if name not in self._ranks:
            distinct, index, counts = np.unique(self.tests.inputs[name], return_inverse=True, return_counts=True)
            ranks = (np.cumsum(counts) - counts / 2) / len(index)
            self._ranks[name] = distinct, ranks, ranks[index]
        distinct, ranks, of_tests = self._ranks[name]
        return np.asarray(of_tests - np.interp(value.astype(float), distinct, ranks))
