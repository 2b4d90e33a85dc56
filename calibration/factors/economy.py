"""How much of the tested strength a calibrated rule lets a designer use.

φ alone cannot compare equations, since one that predicts more needs a smaller φ for the same design strength.
"""

import re
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats
from ...core.formula.tree import Defined, Name, Node, Number, substituted, walk
from ...reliability import Distribution
from ...reliability.problem import evaluate
from ...reliability.variables.conditional import typical
from ..model_error import Tests
from ..theta import SIZE
from .design import Design, Variants
from .own_check import RESISTANCE_FACTORS, overall_factors

#: This many members are made up from the tests, unless g then has to be found too often.
_MEMBERS, _FEWEST_MEMBERS, _MOST_ROWS = 2000, 100, 100_000
#: The size at which a member just fails is sought within e to this power of the designed one, to 0.01 %.
_FARTHEST, _HALVINGS = 6.0, 16
#: A resistance is in proportion to θ if it follows these values of it to within this share.
_PROBES, _PROPORTIONAL = np.array([0.7, 1.4]), 1e-3


def economy(design: Design, tests: Mapping[str, Tests], best: Floats, counted: Floats | float) -> float | None:
    """The mean of design resistance / test at the free factors `best`. `tests` are those behind each θ.

    `counted` is the nominal resistance over the predicted one. The economy is None if that is not known, if there are
    no tests, or if a free factor is not on the resistance.
    """
    if not tests or (share := _design_over_nominal(design, best)) is None:
        return None
    ratio = counted * _predicted_over_tested(design, tests, best)
    return float(design.weights @ (share * ratio)) if np.isfinite(ratio).all() else None


def _design_over_nominal(design: Design, best: Floats) -> Floats | None:
    """φ, or 1 / γ_M, in each situation: the size with no factor on the resistance, over the size with them."""
    free_overall = set(overall_factors(design)) & set(design.free)

    def unfactored(node: Node) -> Node | None:
        if not isinstance(node, Name | Defined):
            return None
        holds_a_factor = any(isinstance(each, Name) and each.name in design.factors for each, _ in walk(node))
        is_so_called = any(re.fullmatch(names, node.name) for names in RESISTANCE_FACTORS)
        return Number(1.0, "1") if node.name in free_overall or (holds_a_factor and is_so_called) else None

    bare = design.size.part(substituted(design.size.tree, unfactored))
    if set(design.free) & {*bare.names, *design.g.names} or design.size.text in design.free:
        return None
    sizes = Variants(design, None, 1).sizes(best[None])
    return np.asarray(bare.evaluate({**design.cases[0], **design.factors}) / sizes)


def _predicted_over_tested(design: Design, tests: Mapping[str, Tests], best: Floats) -> Floats:
    """In each situation, the mean over members that each take one test of every θ.

    Where the resistance is in proportion to a single θ, the members are the tests themselves.
    """
    situations = len(design.weights)
    if len(tests) == 1:
        ((name, only),) = tests.items()
        if np.allclose(_weakening(design, {name: _PROBES}, best) * _PROBES[:, None], 1, rtol=_PROPORTIONAL):
            return np.full(situations, np.mean(only.predicted / only.observed))
    count = max(min(_MEMBERS, _MOST_ROWS // situations), _FEWEST_MEMBERS)
    rng, levels = np.random.default_rng(0), (np.arange(count) + 0.5) / count
    thetas = {
        name: rng.permutation(np.quantile(each.observed / each.predicted, levels, method="inverted_cdf"))
        for name, each in tests.items()
    }
    return np.asarray(_weakening(design, thetas, best).mean(axis=0))


def _weakening(design: Design, thetas: Mapping[str, Floats], best: Floats) -> Floats:
    """The resistance with every θ at 1 over that with these values of them, with shape (members, situations).

    All else is at its median. A member's resistance is in inverse proportion to the size at which it just fails.
    """
    members = {name: np.append(1.0, values)[:, None] for name, values in thetas.items()}
    case = {
        name: typical(value).quantile(0.5) if isinstance(value, Distribution) else value
        for name, value in design.cases[0].items()
    }
    values = {**case, **design.factors, **design.named(best), **members}
    sizes = Variants(design, None, 1).sizes(best[None])
    log_size = np.zeros((max(map(len, members.values())), len(design.weights)))
    for step in _FARTHEST / 2.0 ** np.arange(1, _HALVINGS + 1):
        log_size -= step * np.sign(evaluate(design.g, {**values, SIZE: sizes * np.exp(log_size)}, log_size.shape))
    log_size[np.abs(log_size) > _FARTHEST - 2 * step] = np.nan  # It stands, or fails, whatever its size.
    return np.asarray(np.exp(log_size[1:] - log_size[0]))
