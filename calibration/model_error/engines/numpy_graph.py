"""A PyTensor graph as a straight line of NumPy expressions.

On a few hundred tests this runs nearly as fast as PyTensor's Numba backend, which takes up to 45 s and 600 MB to
compile the same graph. It needs no compiler and writes no cache.

On arrays so small, the time goes to calls and not to arithmetic. So the graph is written out as the source of one
function, with operators in place of calls. That source holds only the templates below and numbered names.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..likelihoods import Tensor

Function = Callable[..., Any]

#: The operator that joins the arguments of each of these scalar operations of PyTensor.
_OPERATORS = {
    "Add": "+",
    "Sub": "-",
    "Mul": "*",
    "TrueDiv": "/",
    "Pow": "**",
    "EQ": "==",
    "GE": ">=",
    "GT": ">",
    "LE": "<=",
    "LT": "<",
}

#: The template for each other scalar operation. One that is not listed still works, by its own slower implementation.
_ELEMENTWISE = {
    "Neg": "-{0}",
    "Sqr": "{0} * {0}",
    "Reciprocal": "1.0 / {0}",
    "Sqrt": "np.sqrt({0})",
    "Exp": "np.exp({0})",
    "Log": "np.log({0})",
    "Log1p": "np.log1p({0})",
    "Softplus": "np.logaddexp(0.0, {0})",
    "Sigmoid": "special.expit({0})",
    "GammaLn": "special.gammaln({0})",
    "Psi": "special.psi({0})",
    "Abs": "abs({0})",
    "Sign": "np.sign({0})",
    "Maximum": "np.maximum({0}, {1})",
}

#: The template for each operation on vectors, by its name in PyTensor 2 or 3 and the dimensions of its arguments.
_VECTOR: dict[tuple[str | int, ...], str] = {
    ("Shape_i", 1): "np.size({0})",
    ("AdvancedSubtensor1", 1, 1): "{0}[{1}]",
    ("AdvancedSubtensor", 1, 1): "{0}[{1}]",
    ("AdvancedIncSubtensor1", 1, 1, 1): "{0} + np.bincount({2}, {1}, len({0}))",
    ("AdvancedIncSubtensor", 1, 1, 1): "{0} + np.bincount({2}, {1}, len({0}))",
    ("Dot", 2, 1): "np.dot({0}, {1})",
    ("Dot", 1, 2): "np.dot({0}, {1})",
    ("Dot", 2, 2): "np.dot({0}, {1})",
    ("Alloc", 0, 0): "np.full({1}, {0})",
    ("Alloc", 1, 0): "np.full({1}, {0})",
}

#: The changes of shape about a product with a matrix, by the dimensions of the argument and then their new order.
_REARRANGEMENTS: dict[tuple[int | str, ...], str] = {
    (1, 0, "x"): "np.reshape({0}, (-1, 1))",
    (2, 0): "np.ravel({0})",
    (2, 1, 0): "np.transpose({0})",
}


class _Expression(NamedTuple):
    """A `template` with a numbered field for each of its `arguments`, which are variables of the graph or functions."""

    template: str
    arguments: Sequence[Tensor]


def translate(inputs: Sequence[Tensor], fixed: Sequence[Tensor], outputs: Sequence[Tensor]) -> Callable[..., Function]:
    """Return a function that takes the `fixed` values, and gives the function from `inputs` to `outputs`.

    Whatever depends on the fixed values alone is worked out once, by the first of the two. Values must be NumPy's.
    """
    graph = _optimised([*inputs, *fixed], outputs)
    namespace: dict[str, object] = {"np": np, "special": special}
    names: dict[object, str] = {}

    def name_of(each: Tensor) -> str:
        if each not in names:
            names[each] = f"v{len(names)}"
            if hasattr(each, "data"):
                namespace[names[each]] = _constant(each.data)
            elif not hasattr(each, "owner"):
                namespace[names[each]] = each
        return names[each]

    def listed(variables: Sequence[Tensor]) -> str:
        return ", ".join(map(name_of, variables))

    free_inputs, fixed_inputs = graph.inputs[: len(inputs)], graph.inputs[len(inputs) :]
    varying, once, each_time = set(free_inputs), list[str](), list[str]()
    for results, (template, arguments) in _steps(graph):
        line = f"{listed(results)} = {template.format(*map(name_of, arguments))}"
        if varying.isdisjoint(arguments):
            once.append(line)
        else:
            each_time.append(line)
            varying.update(results)
    inner = [f"def function({listed(free_inputs)}):", *_indented([*each_time, f"return [{listed(graph.outputs)}]"])]
    outer = [f"def given({listed(fixed_inputs)}):", *_indented([*once, *inner, "return function"])]
    defined: dict[str, Callable[..., Function]] = {}
    exec("\n".join(outer), namespace, defined)
    return defined["given"]


def _optimised(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Any:
    from pytensor.compile.mode import get_mode
    from pytensor.graph.fg import FunctionGraph

    graph = FunctionGraph(list(inputs), list(outputs), clone=True)
    mode = get_mode("FAST_COMPILE").including("canonicalize", "stabilize", "specialize", "merge", "ShapeOpt")
    mode = mode.including("local_remove_all_assert")  # they compare lengths, which NumPy does anyway
    mode.excluding("cxx_only", "BlasOpt", "fusion", "inplace", "local_pow_to_nested_squaring").optimizer.rewrite(graph)
    return graph


def _steps(graph: Any) -> list[tuple[list[Tensor], _Expression]]:
    """Return the results and the expression of each node, in order. A node that another has absorbed is left out."""
    needed, steps = set(graph.outputs), []
    for node in reversed(graph.toposort()):
        if not needed.isdisjoint(node.outputs):
            expression = _expression(node)
            steps.append((node.outputs, expression))
            needed.update(expression.arguments)
    return steps[::-1]


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _constant(value: Any) -> Any:
    array = np.asarray(value)
    return array.ravel()[0] if array.size == 1 else array


def _is_single(variable: Tensor) -> bool:
    """Say whether a variable has one value. If it is a vector only to be broadcast, it stays a scalar, for speed."""
    return all(getattr(variable.type, "broadcastable", ()))


def _kind(node: Any) -> str:
    """Return the name of a node's operation, or of the scalar operation that it applies to each element."""
    if node is None:
        return ""
    kind = type(node.op).__name__
    return type(node.op.scalar_op).__name__ if kind == "Elemwise" else kind


def _joined(operator: str, count: int) -> str:
    return f" {operator} ".join(f"{{{position}}}" for position in range(count))


def _expression(node: Any) -> _Expression:
    kind, arguments, ranks = _kind(node), node.inputs, [each.ndim for each in node.inputs]
    if kind in ("Add", "Mul"):  # The scalars come first, so that they are combined before they meet a vector.
        arguments = sorted(arguments, key=lambda each: not _is_single(each))
    if kind in _OPERATORS:
        return _Expression(_joined(_OPERATORS[kind], len(arguments)), arguments)
    if kind in _ELEMENTWISE:
        return _Expression(_ELEMENTWISE[kind], arguments)
    if kind == "Switch" and not any(ranks):
        return _Expression("{1} if {0} else {2}", arguments)
    if kind == "ScalarFromTensor" or (kind == "DimShuffle" and _is_single(arguments[0])):
        return _Expression("{0}", arguments)
    if kind == "Sum" and ranks == [1] and node.outputs[0].ndim == 0:
        return _sum(arguments[0])
    if kind == "DimShuffle" and (template := _REARRANGEMENTS.get((*ranks, *node.op.new_order))):
        return _Expression(template, arguments)
    is_plain = "IncSubtensor" not in kind or not (node.op.set_instead_of_inc or any(map(_is_single, arguments)))
    if is_plain and (template := _VECTOR.get((kind, *ranks))):
        return _Expression(template, arguments)
    fields = ", ".join(f"{{{position + 1}}}" for position in range(len(arguments)))
    return _Expression(f"{{0}}({fields})", [_own_implementation(node), *arguments])


def _sum(vector: Tensor) -> _Expression:
    """The sum of a product of vectors is a dot product, which takes a third of the time."""
    factors = vector.owner.inputs if _kind(vector.owner) == "Mul" else []
    if sum(not _is_single(each) for each in factors) < 2:
        return _Expression("np.add.reduce({0})", [vector])
    last = len(factors) - 1
    return _Expression(
        f"({_joined('*', last)}).dot({{{last}}})", sorted(factors, key=lambda each: not _is_single(each))
    )


def _own_implementation(node: Any) -> Function:
    """Return the operation's own, slower, Python implementation."""
    types, single = [(each.dtype, each.ndim) for each in node.inputs], [_is_single(each) for each in node.outputs]

    def perform(*args: Any) -> Any:
        results: list[list[Any]] = [[None] for _ in node.outputs]
        arrays = [np.array(arg, dtype, copy=None, ndmin=rank) for arg, (dtype, rank) in zip(args, types, strict=True)]
        node.op.perform(node, arrays, results)
        values = [np.ravel(value)[0] if one else value for (value,), one in zip(results, single, strict=True)]
        return values[0] if len(values) == 1 else values

    return perform
