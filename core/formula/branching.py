"""Finding the `min` or `max` that a formula amounts to, so that each smooth branch can be analysed by itself."""

from collections.abc import Collection

from .tree import Apply, Chain, Defined, Name, Node, Number, walk

#: How many times `lifted` splits a branch again. Each time can double their number.
_MOST_LEVELS = 3


def branches(
    node: Node, positive: Collection[str] = (), among: Collection[str] | None = None
) -> tuple[bool, tuple[Node, ...]] | None:
    """Whether `node` is a minimum (or else a maximum), and of what.

    A product keeps the order of its branches only if the other factors are `positive`. With `among`, a `min` or `max`
    counts only if it involves one of those names.
    """
    match node:
        case Defined(args=(body,)):
            return branches(body, positive, among)
        case Apply("min" | "max" as operation, args):
            counts = among is None or any(isinstance(each, Name) and each.name in among for each, _ in walk(node))
            return (operation == "min", args) if counts else None
        case Apply("neg", (arg,)) if found := branches(arg, positive, among):
            return not found[0], tuple(Apply("neg", (branch,)) for branch in found[1])
        case Chain(operators, args):
            unsigned = (
                [] if operators[0] in "+-" else [i for i, arg in enumerate(args) if not _is_positive(arg, positive)]
            )
            for index, (operator, arg) in enumerate(zip(("", *operators), args, strict=True)):
                if operator != "/" and unsigned in ([], [index]) and (found := branches(arg, positive, among)):
                    rebuilt = (Chain(operators, (*args[:index], branch, *args[index + 1 :])) for branch in found[1])
                    return found[0] != (operator == "-"), tuple(rebuilt)
    return None


def lifted(node: Node, positive: Collection[str], among: Collection[str], levels: int = _MOST_LEVELS) -> Node:
    """The same value, with the `min` or `max` outermost: `z * min(a, b) - s` becomes `min(z * a - s, z * b - s)`."""
    if not levels or not (found := branches(node, positive, among)):
        return node
    return Apply("min" if found[0] else "max", tuple(lifted(each, positive, among, levels - 1) for each in found[1]))


def _is_positive(node: Node, names: Collection[str]) -> bool:
    match node:
        case Number(value=value):
            return value > 0
        case Name(name):
            return name in names
        case Defined(name, (body,)):
            return name in names or _is_positive(body, names)
        case Chain(operators, args):
            return "-" not in operators and all(_is_positive(arg, names) for arg in args)
    return isinstance(node, Apply) and node.operation == "exp"
