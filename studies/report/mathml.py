"""Formulas typeset as MathML, which browsers draw without scripts or fonts from elsewhere."""

from markupsafe import Markup, escape

from ...capacity import MODELS
from ...core.formula import Formula
from ...core.formula.tree import BINDING, Apply, Chain, Defined, ModelCall, Name, Node, Number, Text, binding
from .words import GREEK, printable

#: MathML does not break lines, so a longer formula is shown as it was written.
_LONGEST = 125
_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "neg": "−"}
_FUNCTIONS = {"log": "ln", "where": "if"}


def equation(name: str, text: str) -> Markup:
    if len(text) > _LONGEST:
        return Markup("<code>{} = {}</code>").format(printable(name), printable(text))
    body = _node(Formula(text, models=MODELS).tree)
    return Markup(f'<math display="block" alttext="{escape(text)}"><mrow>{_name(name)}<mo>=</mo>{body}</mrow></math>')


def _name(name: str) -> str:
    head, _, tail = printable(name).partition("_")
    if not (head and tail) or (len(head) > 1 and head not in GREEK):
        return f"<mi>{escape(GREEK.get(name, printable(name)))}</mi>"
    return f"<msub><mi>{escape(GREEK.get(head, head))}</mi><mtext>{escape(tail.replace('_', ','))}</mtext></msub>"


def _fenced(body: str, signs: str = "()") -> str:
    stretch = "" if "<mfrac>" in body else ' stretchy="false"'
    return f"<mrow><mo{stretch}>{signs[0]}</mo>{body}<mo{stretch}>{signs[1]}</mo></mrow>"


def _within(node: Node, level: int) -> str:
    return _fenced(_node(node)) if binding(node) <= level else _node(node)


def _product(factors: list[Node]) -> str:
    if len(factors) == 1:
        return _node(factors[0])
    parts = (
        _fenced(_node(each)) if binding(each) in (BINDING["neg"], *range(BINDING["*"])) else _node(each)
        for each in factors
    )
    return f"<mrow>{'<mo>·</mo>'.join(parts)}</mrow>"


def _quotient(operators: tuple[str, ...], args: tuple[Node, ...]) -> str:
    """Each division takes what stands before it, back to the last division, as its numerator."""
    done, run = [], [args[0]]
    for operator, arg in zip(operators, args[1:], strict=True):
        if operator == "*":
            run.append(arg)
        else:
            done.append(f"<mfrac>{_product(run) if run else done.pop()}{_node(arg)}</mfrac>")
            run = []
    if len(run) == 1 and done:
        done.append(_within(run[0], BINDING["+"]) if binding(run[0]) != BINDING["neg"] else _fenced(_node(run[0])))
    elif run:
        done.append(_product(run))
    return f"<mrow>{'<mo>·</mo>'.join(done)}</mrow>"


def _call(name: str, arguments: list[str]) -> str:
    return f'<mrow><mi mathvariant="normal">{escape(name)}</mi>{_fenced("<mo>,</mo>".join(arguments))}</mrow>'


def _node(node: Node) -> str:
    """Always one element, as mfrac and msup need."""
    match node:
        case Number(text=text):
            return "<mi>π</mi>" if text == "pi" else f"<mn>{text}</mn>"
        case Text(value=value):
            return f"<mtext>“{escape(printable(value))}”</mtext>"
        case Name(name=name) | Defined(name=name):
            return _name(name)
        case Chain(operators, args) if operators[0] in "*/":
            return _quotient(operators, args)
        case Chain(operators, args):
            rest = (
                f"<mo>{_SIGNS.get(op, op)}</mo>{_within(arg, BINDING['+'])}"
                for op, arg in zip(operators, args[1:], strict=True)
            )
            return f"<mrow>{_within(args[0], BINDING['+'] - 1)}{''.join(rest)}</mrow>"
        case ModelCall(model, keywords, args):
            named = zip(keywords, args, strict=True)
            return _call(
                model.name, [_name(k) if a == Name(k) else f"{_name(k)}<mo>=</mo>{_node(a)}" for k, a in named]
            )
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
    return _call(_FUNCTIONS.get(node.operation, node.operation), [_node(arg) for arg in node.args])
