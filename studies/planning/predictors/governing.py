"""Which branch of a formula's min, max and where decides each prediction, and which branches compete to be weakest."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....capacity import CapacityModel
from ....core.arrays import Bools
from ....core.formula import Formula
from ....core.formula.tree import Apply, Defined, ModelCall, Name, Node, Solve, children, substituted, unparse, walk

#: A branch whose text is longer than this is named by its place instead.
_LONGEST_NAME = 48
_BETWEEN_CHOICES = "; "
#: No more choices are opened once there are this many competing modes, since each is a random variable.
_MOST_COMPETING = 8
_ROUNDING = 1e-9

#: The position of the branch that some choices are made to take, whichever would govern.
Held = Mapping[Node, int]


class _Branch(NamedTuple):
    """A branch of the `choice`, with the `rows` whose prediction rests on it."""

    name: str
    choice: Node
    rows: Bools


def governing_modes(formula: Formula, values: Mapping[str, Any], count: int) -> list[str] | None:
    """Name the branches that each of `count` rows takes, or return None if all take the same.

    Named formulas are seen through. A choice counts only for the rows whose prediction rests on it, and only if those
    rows differ in it. Several choices are joined, the outermost first.
    """
    modes, index = _distinct_modes(_branches(formula, values, count, {}, even_if_shared=False), count)
    return [_BETWEEN_CHOICES.join(modes[each]) for each in index] if any(modes) else None


def modes_among(formula: Formula, values: Mapping[str, Any], tested: Collection[str], held: Held) -> NDArray[np.str_]:
    """Name the mode of members, whose `values` may have any shape, as those of the tests, `tested`, are named.

    Only the choices in which the tests differ count. A member in a mode that no test had is named by all its branches.
    """
    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    flat, count = {name: np.broadcast_to(each, shape).ravel() for name, each in values.items()}, int(np.prod(shape))
    known = set(tested)
    counted = {*known, *(choice for mode in known for choice in mode.split(_BETWEEN_CHOICES))}
    modes, index = _distinct_modes(_branches(formula, flat, count, held, even_if_shared=True), count)
    names = []
    for taken in modes:
        name = _BETWEEN_CHOICES.join(each for each in taken if each in counted)
        names.append(name if name in known else _BETWEEN_CHOICES.join(taken))
    return np.array(names)[index].reshape(shape)


def competing_modes(formula: Formula, tests: Mapping[str, Any] | None) -> dict[str, Held]:
    """The ways of failing of which the prediction is the weakest, by name. There are none if it is not made so.

    The branches of a choice compete if the `tests` differ in it, and no branch would lower the prediction of any test.
    That is true of the lesser of two strengths, but not of a lower limit or of a change in behaviour. Without tests,
    the formula is a built-in model, which says itself whether its cases compete.
    """
    if tests is None:
        choices = [node for node, _ in walk(formula.tree) if _alternatives(node)][:1]
    else:
        predicted = np.atleast_1d(formula.evaluate(tests))

        def is_never_weaker(choice: Node, position: int) -> bool:
            return not (holding(formula, {choice: position}).evaluate(tests) < predicted * (1 - _ROUNDING)).any()

        differing = {each.choice: None for each in _branches(formula, tests, len(predicted), {}, even_if_shared=False)}
        choices = [each for each in differing if all(is_never_weaker(each, i) for i in range(len(_alternatives(each))))]
    modes: dict[str, Held] = {"": {}}
    for choice in (each for each in choices if _alternatives(each)):
        opened: dict[str, Held] = {}
        for name, held in modes.items():
            if not _reaches(formula.tree, choice, held):
                opened[name] = held
                continue
            for position, branch in enumerate(_branch_names(choice, "")):
                opened[f"{name}{_BETWEEN_CHOICES}{branch}" if name else branch] = {**held, choice: position}
        if len(opened) <= _MOST_COMPETING:
            modes = opened
    return modes if len(modes) > 1 else {}


def holding(formula: Formula, held: Held, node: Node | None = None) -> Formula:
    """The formula, or one `node` of it, with each of the choices `held` replaced by its branch."""

    def branch(node: Node) -> Node | None:
        return substituted(_alternatives(node)[held[node]], branch) if _is_held(node, held) else None

    return formula.part(substituted(node or formula.tree, branch))


def _is_held(node: Node, held: Held) -> bool:
    return bool(held) and bool(_alternatives(node)) and node in held


def _reaches(node: Node, choice: Node, held: Held) -> bool:
    """Whether the value of `node` can still rest on the `choice`, while others are `held`."""
    if node == choice:
        return True
    parts = [_alternatives(node)[held[node]]] if _is_held(node, held) else children(node)
    return any(_reaches(each, choice, held) for each in parts)


def _alternatives(node: Node) -> tuple[Node, ...]:
    """What a choice can be held to. Anything else has none, and so has a model whose cases do not compete."""
    match node:
        case Apply("min" | "max", args):
            return args
        case Apply("where", args):
            return args[1:]
        case ModelCall(CapacityModel() as model):
            return tuple(replace(node, model=each) for each in model.in_each_mode)
    return ()


def _branch_names(choice: Node, owner: str) -> list[str]:
    """`owner` is the named formula that the choice stands in, if there is one."""
    match choice:
        case Apply("where", (condition, first, second)):
            return list(_sides(condition, first, second))
        case Apply(operation, args):
            return [_term(arg, f"term {i} of {operation}", owner) for i, arg in enumerate(args, start=1)]
        case ModelCall(CapacityModel(cases=cases)) if cases:
            return list(cases.labels)
    return []


def _distinct_modes(branches: Iterator[_Branch], count: int) -> tuple[list[list[str]], NDArray[np.intp]]:
    """The distinct lists of the names of a row's branches, and which of them each row has."""
    modes: list[list[str]] = [[]]
    index = np.zeros(count, dtype=np.intp)
    for name, _, rows in branches:
        codes, index = np.unique(2 * index + rows, return_inverse=True)
        # A formula that is named twice counts once.
        modes = [list(dict.fromkeys([*modes[code // 2], name])) if code % 2 else modes[code // 2] for code in codes]
    return modes, index


def _branches(
    formula: Formula, values: Mapping[str, Any], count: int, held: Held, *, even_if_shared: bool
) -> Iterator[_Branch]:
    """The branches that some row takes. One that every row at its choice takes counts only with `even_if_shared`."""

    def evaluate(node: Node) -> NDArray[Any]:
        return np.broadcast_to(holding(formula, held, node).evaluate(values), count)

    def under(node: Node, rows: Bools, owner: str) -> Iterator[_Branch]:
        match node:
            case _ if _is_held(node, held):
                taken = np.full(count, held[node])
            case Apply("min" | "max" as operation, args):
                pick = np.argmin if operation == "min" else np.argmax
                taken = pick([evaluate(arg) for arg in args], axis=0)
            case Apply("where", (condition, _, _)):
                taken = np.where(evaluate(condition) != 0, 0, 1)
            case ModelCall(CapacityModel() as model, keywords, args):
                if model.cases is None:
                    return
                rows = rows & ~np.isnan(evaluate(node))  # It may lack an input where it is multiplied by zero.
                inputs = {name: evaluate(arg)[rows] for name, arg in zip(keywords, args, strict=True)}
                taken = np.zeros(count, dtype=np.intp)
                taken[rows] = np.argmax(np.asarray(model.governing(**inputs))[:, None] == model.cases.labels, axis=1)
            case Solve():  # Its branches are taken at trial values of the unknown too.
                return
            case _:
                for child in children(node):
                    yield from under(child, rows, node.name if isinstance(node, Defined) else owner)
                return
        for position, name in enumerate(_branch_names(node, owner)):
            if (here := rows & (taken == position)).any():
                if here.sum() < rows.sum() or even_if_shared:
                    yield _Branch(name, node, here)
                if not isinstance(node, ModelCall):
                    yield from under(_alternatives(node)[position], here, owner)

    return under(formula.tree, np.ones(count, dtype=bool), "")


def _term(node: Node, place: str, owner: str) -> str:
    """A term of a min or a max, as it is written. `owner` is the named formula that it stands in, if there is one."""
    text = unparse(node)
    if not any(isinstance(each, Name) for each, _ in walk(node)):
        text = f"the limit {text}"
    elif isinstance(node, Name | Defined):
        return text
    elif len(text) > _LONGEST_NAME:
        text = place
    return f"{text} in {owner}" if owner else text


def _sides(condition: Node, first: Node, second: Node) -> tuple[str, str]:
    """The two sides of a where, by their names if both have one, and otherwise by the condition."""
    if isinstance(first, Name | Defined) and isinstance(second, Name | Defined):
        return first.name, second.name
    text = unparse(condition)
    return f"the case {text}", f"the case not ({text})"
