"""Formulas typeset as MathML, which browsers draw without scripts or fonts from elsewhere."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from markupsafe import Markup, escape

from ....capacity import MODELS
from ....core.formula import Formula
from ....core.formula.tree import (
    BINDING,
    Apply,
    Chain,
    Defined,
    ModelCall,
    Name,
    Node,
    Number,
    Quoted,
    Solve,
    Unknown,
    binding,
    substituted,
    unparse,
    walk,
)
from ....core.symbols import notations
from ..words import printable

#: MathML does not break lines, so parts of a formula with more characters than this get names of their own.
_LONGEST, _SHORTEST_PART = 100, 14
_PART_NAMES = "ABCHJKQUVWXY"
_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "neg": "−"}
_FUNCTIONS = {"log": "ln", "where": "if", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
#: Factors stand side by side, a thin space apart, unless they would then read as one word or one number.
_BESIDE, _DOT = '<mspace width="0.17em"></mspace>', "<mo>·</mo>"
_STARTS_WITH_NUMBER = re.compile(r"(<m(row|sup|frac)>)*<mn>")
_STARTS_WITH_WORD = re.compile(r"(<m(row|sup|sub)>)*<mi>[^<]{2}")


def equations(
    name: str, text: str, symbols: Mapping[str, str] | None = None, values: Mapping[str, float] | None = None
) -> list[Markup]:
    """`name` = the formula `text`, and then any parts that were taken out of it, each as one <math> element.

    A name is shown as its number in `values`, or else as its entry in `symbols`, such as "f_u", or else as an engineer
    would write it. A formula that is still too long is shown as it was written, in a <code> element.
    """
    formula = Formula(text, models=MODELS)
    shown = notations([name, *formula.names, *formula.unknowns], symbols or {})
    lines = {shown[name]: _as_shown(formula.tree, shown, values or {})}
    unused = [each for each in _PART_NAMES if each not in shown.values()]
    while len(unparse(longest := max(lines.values(), key=lambda tree: len(unparse(tree))))) > _LONGEST:
        if not unused or len(text) > _LONGEST * len(_PART_NAMES) or not (part := _part(longest)):
            written = unparse(_as_shown(formula.tree, {}, values)) if values else text
            return [Markup("<code>{} = {}</code>").format(printable(name), printable(written))]
        letter = unused.pop(0)
        lines = {key: _replaced(tree, part, Name(letter)) for key, tree in lines.items()} | {letter: part}
    return [
        Markup(f'<math display="block"><mrow>{_name(key)}<mo>=</mo>{_node(tree)}</mrow></math>')
        for key, tree in lines.items()
    ]


def _as_shown(tree: Node, symbols: Mapping[str, str], values: Mapping[str, float]) -> Node:
    """The tree with numbers and symbols in place of its names."""

    def shown(node: Node) -> Node | None:
        match node:
            case Name(name) if name in values:
                number = Number(abs(values[name]), f"{abs(values[name]):.10g}")
                return Apply("neg", (number,)) if values[name] < 0 else number
            case Name(name) | Unknown(name):
                return replace(node, name=symbols.get(name, name))
            case Solve(name, args):
                return Solve(symbols.get(name, name), tuple(substituted(arg, shown) for arg in args))
        return None

    return substituted(tree, shown)


def _part(tree: Node) -> Node | None:
    """The part to name: the longest that is repeated, or else the longest that fits on a line."""
    counts = Counter(
        node for node, depth in walk(tree) if depth > 1 and _SHORTEST_PART <= len(unparse(node)) <= _LONGEST
    )
    return max(counts, key=lambda node: (counts[node] > 1, len(unparse(node))), default=None)


def _replaced(tree: Node, part: Node, name: Name) -> Node:
    if tree == part:
        return name
    if not isinstance(tree, Chain | Apply | ModelCall | Solve):
        return tree
    return replace(tree, args=tuple(_replaced(arg, part, name) for arg in tree.args))


def _name(symbol: str) -> str:
    """A symbol such as f_u. A name of several letters, such as bar_area, is a word and has no subscript."""
    if "/" in symbol:
        return f"<mrow>{'<mo>/</mo>'.join(map(_name, symbol.split('/')))}</mrow>"
    head, _, tail = printable(symbol).partition("_")
    letter, prime = head.removesuffix("′"), head.endswith("′")
    if len(letter) != 1 or not tail:
        return f"<mi>{escape(printable(symbol))}</mi>"
    parts = f"<mi>{escape(letter)}</mi><mtext>{escape(tail.replace('_', ','))}</mtext>"
    return f"<msubsup>{parts}<mo>′</mo></msubsup>" if prime else f"<msub>{parts}</msub>"


def _number(text: str) -> str:
    if text == "pi":
        return "<mi>π</mi>"
    digits, _, exponent = text.lower().partition("e")
    if not exponent:
        return f"<mn>{text}</mn>"
    size = f"<mn>{abs(int(exponent))}</mn>"
    power = f"<msup><mn>10</mn>{f'<mrow><mo>−</mo>{size}</mrow>' if int(exponent) < 0 else size}</msup>"
    return power if digits == "1" else f"<mrow><mn>{digits}</mn><mo>×</mo>{power}</mrow>"


def _fenced(body: str, signs: str = "()") -> str:
    stretch = "" if "<mfrac>" in body else ' stretchy="false"'
    return f"<mrow><mo{stretch}>{signs[0]}</mo>{body}<mo{stretch}>{signs[1]}</mo></mrow>"


def _within(node: Node, level: int) -> str:
    return _fenced(_node(node)) if binding(node) <= level else _node(node)


def _times(factors: list[str]) -> str:
    joined = factors[:1]
    for before, after in pairwise(factors):
        is_unclear = _STARTS_WITH_NUMBER.match(after) or any(map(_STARTS_WITH_WORD.match, (before, after)))
        joined += [_DOT if is_unclear else _BESIDE, after]
    return f"<mrow>{''.join(joined)}</mrow>"


def _factor(node: Node) -> str:
    return _fenced(_node(node)) if binding(node) in (BINDING["neg"], *range(BINDING["*"])) else _node(node)


def _fraction(above: list[Node], below: Node) -> list[str]:
    """The factors of a quotient. The coefficient of a plain ratio stands before it, as in 0.05 r/d."""
    match [*above, below]:
        case [Number(text=text) as coefficient, Name() as top, Name()] if "." in text:
            return [_node(coefficient), *_fraction([top], below)]
    numerator = _node(above[0]) if len(above) == 1 else _times([_factor(each) for each in above])
    return [f"<mfrac>{numerator}{_node(below)}</mfrac>"]


def _quotient(operators: tuple[str, ...], args: tuple[Node, ...]) -> str:
    """Each division takes what stands before it, back to the last division, as its numerator."""
    done: list[str] = []
    run = [args[0]]
    for operator, arg in zip(operators, args[1:], strict=True):
        if operator == "*":
            run.append(arg)
        else:
            done += _fraction(run, arg) if run else [f"<mfrac>{done.pop()}{_node(arg)}</mfrac>"]
            run = []
    return _times([*done, *map(_factor, run)])


def _term(sign: str, node: Node) -> str:
    """A further term of a sum. To add a negative number, such as a refitted coefficient, is to subtract."""
    if isinstance(node, Apply) and node.operation == "neg":
        return _term("-" if sign == "+" else "+", node.args[0])
    return f"<mo>{_SIGNS.get(sign, sign)}</mo>{_within(node, BINDING['+'])}"


def _call(name: str, arguments: list[str]) -> str:
    return f'<mrow><mi mathvariant="normal">{escape(name)}</mi>{_fenced("<mo>,</mo>".join(arguments))}</mrow>'


def _node(node: Node) -> str:
    """Always one element, as mfrac and msup need."""
    match node:
        case Number(text=text):
            return _number(text)
        case Quoted(value=value):
            return f"<mtext>“{escape(printable(value))}”</mtext>"
        case Name(name=name) | Defined(name=name) | Unknown(name=name):
            return _name(name)
        case Solve(name, (expression, lower, upper)):
            bounds = f"{_node(lower)}<mo>≤</mo>{_name(name)}<mo>≤</mo>{_node(upper)}"
            condition = f"{_node(expression)}<mo>=</mo><mn>0</mn><mtext>&#160;and&#160;</mtext>{bounds}"
            return _fenced(f"{_name(name)}<mtext>&#160;such that&#160;</mtext>{condition}", "[]")
        case Chain(operators, args) if operators[0] in "*/":
            return _quotient(operators, args)
        case Chain(operators, args):
            rest = (_term(sign, arg) for sign, arg in zip(operators, args[1:], strict=True))
            return f"<mrow>{_within(args[0], BINDING['+'] - 1)}{''.join(rest)}</mrow>"
        case ModelCall(model, keywords, args):
            inputs = notations(keywords, {})
            named = ((_name(inputs[keyword]), _node(arg)) for keyword, arg in zip(keywords, args, strict=True))
            return _call(model.name, [key if key == value else f"{key}<mo>=</mo>{value}" for key, value in named])
        case Apply("^", (Number(text=text) as base, exponent)) if "e" in text.lower():
            return f"<msup>{_fenced(_node(base))}{_node(exponent)}</msup>"
        case Apply("^", (base, exponent)):
            return f"<msup>{_within(base, BINDING['^'])}{_node(exponent)}</msup>"
        case Apply("sqrt", (arg,)):
            return f"<msqrt>{_node(arg)}</msqrt>"
        case Apply("abs", (arg,)):
            return _fenced(_node(arg), "||")
        case Apply(operation, args) if operation in BINDING:
            sign = f"<mo>{escape(_SIGNS.get(operation, operation))}</mo>"
            parts = [_within(arg, BINDING[operation]) for arg in args]
            return f"<mrow>{sign + parts[0] if len(parts) == 1 else sign.join(parts)}</mrow>"
    assert isinstance(node, Apply)
    return _call(_FUNCTIONS.get(node.operation, node.operation), [_node(arg) for arg in node.args])
