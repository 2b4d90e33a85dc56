"""The classes of a variable: stretches of its standard normal line in which g may be unlike it is on either side.

A class is a value of a discrete variable, a part of a mixture, or a narrow window between the conditions of a formula.
The stretches that are left between those are classes too.
"""

from functools import lru_cache, partial

import numpy as np
from scipy.special import ndtr

from ...core.arrays import Floats
from ...core.formula import Formula
from ...core.formula.tree import Apply, Chain, ModelCall, Quoted, Unknown, walk
from ..problem import Problem
from ..systems import MOST_PARTS, leaves
from ..variables.base import Distribution, normal_mass, outcomes_of, standard_of
from ..variables.conditional import typical
from .line_scan import ScannedLine

#: A window is narrower than this, in standard deviations. A class that is less likely than the second is left out.
_NARROW, _NEGLIGIBLE = 0.5, 1e-13
#: A condition is scanned on a grid of this many steps.
_STEPS = 1000
#: A comparison of a with b changes where a − b turns negative (1), where b − a does (−1), or at both places.
_ORDERS = {"<": [1], ">=": [1], ">": [-1], "<=": [-1], "==": [1, -1], "!=": [1, -1]}


def classes_of(problem: Problem) -> dict[int, Floats]:
    """The lower and upper ends (K, 2) of the classes, by the axis of each variable that has any, in one situation."""
    found, piecewise = {}, problem.piecewise_names
    for axis, name in enumerate(problem.names):
        variable = typical(problem.variables[name])
        if name in piecewise and variable.discrete and (listed := outcomes_of(variable)):
            edges = listed[1].ravel()
        elif unusual := [*(_parts(variable) if name in piecewise else ()), *_windows(problem, name)]:
            edges = np.union1d([-np.inf, np.inf], unusual)
        else:
            continue
        ends = np.column_stack([edges[:-1], edges[1:]])
        found[axis] = ends[normal_mass(*ends.T) > _NEGLIGIBLE]
    return found


def middles(ends: Floats) -> Floats:
    """The median of each class that has these `ends` (K, 2)."""
    return standard_of(ndtr(ends).mean(axis=1), ndtr(-ends).mean(axis=1))


def _parts(mixture: Distribution) -> list[Floats]:
    """The stretch around each part's median that has that part's probability. It is the part, unless others overlap."""
    stretches = []
    for weight, part in mixture._pieces() or ():
        if weight > _NEGLIGIBLE:
            median = np.asarray(part.from_standard(0) if isinstance(part, Distribution) else part)
            with np.errstate(all="ignore"):
                edges = np.array([mixture._to_standard_below(median), mixture._to_standard(median)])
            steps = np.array([-weight, weight]) / 2
            stretches.append(standard_of(*np.clip([ndtr(edges).mean() + steps, ndtr(-edges).mean() - steps], 0, 1)))
    return stretches


def _windows(problem: Problem, name: str) -> list[Floats]:
    """The narrow stretches between the places where a condition changes that has no random variable but `name`."""
    variable = typical(problem.variables[name])

    def along(difference: Formula, u: Floats) -> Floats:
        return np.asarray(difference.evaluate(problem.variables | {name: variable.from_standard(u[0])}))

    differences = [each for leaf in leaves(problem.g) if isinstance(leaf, Formula) for each in _differences(leaf)]
    own = {each.text: each for each in differences if {*each.names} & {*problem.names} == {name}}
    scanned = (ScannedLine(partial(along, each), _STEPS) for each in own.values())
    lines = [line for line in scanned if not line.is_ragged]
    if sum(len(line.changes) for line in lines) < 2:
        return []
    edges = np.sort(np.concatenate([line.edges() for line in lines]))
    return [edges[first : first + 2] for first in np.flatnonzero(np.diff(edges) < _NARROW)]


@lru_cache(maxsize=2 * MOST_PARTS)
def _differences(formula: Formula) -> tuple[Formula, ...]:
    """Formulas that turn negative where a comparison of plain numbers changes."""
    found = []
    for node, _ in walk(formula.tree):
        if not (isinstance(node, Apply) and node.operation in _ORDERS):
            continue
        if not any(isinstance(each, ModelCall | Quoted | Unknown) for each, _ in walk(node)):
            found += [formula.part(Chain(("-",), node.args[::order])) for order in _ORDERS[node.operation]]
    return tuple(found)
