"""From text to tree. The grammar has arithmetic and nothing else, so no formula can reach Python."""

import math
import re
import unicodedata
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple, NoReturn

from .. import limits
from ..errors import InputError, suggest
from .operations import FUNCTIONS
from .tree import (
    BINDING,
    COMPARISONS,
    Apply,
    CallableModel,
    Chain,
    Defined,
    ModelCall,
    Name,
    Node,
    Number,
    Quoted,
    Solve,
    binding,
)

# What word processors and equation editors put in place of the plain signs.
_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "²": "^2", "³": "^3"}
)
_QUOTES = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"})
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')""")
_SYNONYMS = {"**": "^", "=": "==", "<>": "!="}
_FUNCTION_SYNONYMS = {"ln": "log", "if": "where", "isblank": "blank"}
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)?)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<sign>\*\*|<=|>=|==|!=|<>|[-+*/^<>=(),])
    |(?P<other>\S))""",
    re.VERBOSE,
)
#: A symbol with a prime, such as As' or f'c.
_PRIMED = re.compile(r"(\w+)['′`´](\w*)")
_HINTS = {
    ",": "Write decimals with a point, as in 0.5.",
    ";": "Separate arguments with commas, and write decimals with a point.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "%": "Divide by 100 instead.",
    "[": "Use round brackets.",
    "{": "Use round brackets.",
    '"': "Close the quotation marks.",
    "'": "Close the quotation marks.",
}
#: The least and the most arguments of everything that is written as a function.
_ARGUMENTS = {**{name: (least, most) for name, (_, least, most) in FUNCTIONS.items()}, "solve": (4, 4)}
RESERVED = frozenset({"and", "or", "not", "pi"})
#: The only names that take a dot, which a model's name follows: theta.bend is the error of the model `bend`.
_OF_A_MODEL = ("theta", "prediction")


def is_name(text: str) -> bool:
    """Whether a formula can use `text` as a name."""
    head, dot, model = text.partition(".")
    is_well_formed = head in _OF_A_MODEL and model.isidentifier() if dot else text.isidentifier()
    return is_well_formed and text not in RESERVED and text == unicodedata.normalize("NFKC", text)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str, definitions: Mapping[str, Node], models: Mapping[str, CallableModel]) -> Node:
    limits.require_at_most(len(text), limits.FORMULA_LENGTH, "characters in a formula", remedy="Shorten it.")
    parts = _QUOTED.split(text.translate(_QUOTES))
    parts[::2] = [part.translate(_TYPESET) for part in parts[::2]]
    return _Parser("".join(parts).strip().removeprefix("="), definitions, models).whole()


class _Parser:
    """Precedence climbing over the table BINDING."""

    def __init__(self, text: str, definitions: Mapping[str, Node], models: Mapping[str, CallableModel]) -> None:
        self.text, self.definitions, self.models = text, definitions, models
        self.tokens = [_token(match) for match in _TOKEN.finditer(text.rstrip())] + [_Token("end", "", len(text))]
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        token = self.next
        self.position = min(self.position + 1, len(self.tokens) - 1)
        return token

    def fail(self, token: _Token, cause: str, remedy: str) -> NoReturn:
        excerpt = " ".join(self.text[max(0, token.start - 25) : token.start + 25].split())
        raise InputError(
            f"{cause} at character {token.start + 1} of the formula, near {excerpt!r}",
            remedy=remedy,
            diagnostics={"formula": self.text, "span": (token.start, token.start + len(token.text))},
        )

    def unexpected(self, token: _Token, remedy: str) -> NoReturn:
        what = "something is missing" if token.kind == "end" else f"unexpected {token.text[:30]!r}"
        self.fail(token, what, _HINTS.get(token.text, remedy))

    def expect(self, sign: str) -> None:
        token = self.take()
        if token.text != sign:
            unbalanced = token.kind == "end" or token.text == ")"
            self.unexpected(token, "Check the brackets." if unbalanced else "Write every operator, as in 2 * d.")

    def whole(self) -> Node:
        if self.next.kind == "end":
            raise InputError("the formula is empty", remedy="Write one, such as 0.6 * fu.")
        node = self.expression(0)
        self.expect("")
        return node

    def expression(self, floor: int) -> Node:
        self.depth += 1
        limits.require_at_most(self.depth, limits.FORMULA_DEPTH, "nested levels in a formula", remedy="Simplify it.")
        node = self.operand()
        while self.next.kind == "sign" and (level := BINDING.get(self.next.text, 0)) > floor:
            node = self.run_of(node, level)
        self.depth -= 1
        return node

    def run_of(self, first: Node, level: int) -> Node:
        """All the operators of one level that follow `first`."""
        operators, args = [], [first]
        while self.next.kind == "sign" and BINDING.get(self.next.text) == level:
            operators.append(self.take().text)
            args.append(self.expression(level - 1 if operators[-1] == "^" else level))
        if operators[0] in COMPARISONS:
            tests = tuple(Apply(op, pair) for op, pair in zip(operators, pairwise(args), strict=True))
            return tests[0] if len(tests) == 1 else Apply("and", tests)
        if operators[0] in ("and", "or", "^"):
            return Apply(operators[0], tuple(args))
        return Chain(tuple(operators), tuple(args))

    def operand(self) -> Node:
        token = self.take()
        if token.kind == "number":
            return Number(float(token.text), token.text)
        if token.kind == "text":
            return Quoted(token.text[1:-1])
        if token.kind == "name":
            if primed := _PRIMED.match(self.text, token.start):
                name = "_".join(filter(None, [*primed.groups(), "prime"]))
                remedy = f"For the column {primed[0]}, write {name}. frpcal check shows the name of every column."
                self.fail(token, "a name cannot hold a prime", remedy)
            return self.call(token) if self.next.text == "(" else self.name(token)
        if token.text == "(":
            node = self.expression(0)
            self.expect(")")
            return node
        if token.text == "+":
            return self.expression(BINDING["neg"])
        if token.text not in ("-", "not"):
            self.unexpected(token, "A number, a name or a bracket belongs here.")
        operation = "neg" if token.text == "-" else "not"
        return Apply(operation, (self.expression(BINDING[operation]),))

    def name(self, token: _Token) -> Node:
        if token.text in ("pi", "π"):
            return Number(math.pi, "pi")
        if "." in token.text and not is_name(token.text):
            self.fail(token, f"{token.text!r} is not a name", "Call a model with its inputs: bend.jsce(r, d, fu).")
        if token.text in self.definitions:
            return Defined(token.text, (self.definitions[token.text],))
        return Name(token.text)

    def call(self, token: _Token) -> Node:
        self.take()
        if token.text in self.models:
            return self.model_call(token, self.models[token.text])
        if token.text == "LOG":
            self.fail(token, "LOG is ambiguous", "Write ln for the natural logarithm, or log10.")
        name = _FUNCTION_SYNONYMS.get(token.text.lower(), token.text.lower())
        if name == "pi":
            self.expect(")")
            return Number(math.pi, "pi")
        if name not in _ARGUMENTS:
            known = self.models if "." in name and self.models else _ARGUMENTS
            self.fail(
                token, f"unknown function {token.text!r}", f"{suggest(name, known, most=30)} To multiply, write *."
            )
        args, tight_commas = [self.expression(0)], []
        while self.next.text == ",":
            before, comma, after = self.tokens[self.position - 1 : self.position + 2]
            if before.kind == after.kind == "number" and after.start == before.start + len(before.text) + 1:
                tight_commas.append((comma, after))
            self.take()
            args.append(self.expression(0))
        self.expect(")")
        least, most = _ARGUMENTS[name]
        for comma, after in tight_commas:  # min(0,5 * x, 1) would otherwise be read, silently, as zero
            if len(args) > least or re.match(r"0\d", after.text):
                self.fail(
                    comma, "this may be a decimal comma", "Write decimals with a point; put a space after commas."
                )
        if not least <= len(args) <= (most or len(args)):
            wanted = f"{least}" if most else f"{least} or more"
            self.fail(token, f"{name} has {len(args)} argument(s)", f"Give it {wanted}.")
        if name != "solve":
            return Apply(name, tuple(args))
        unknown, expression, lower, upper = args
        if not isinstance(unknown, Name | Defined) or "." in unknown.name:
            self.fail(token, "solve does not start with a name", "Write solve(x, expression, lower, upper).")
        if binding(expression) < BINDING["+"]:
            self.fail(token, "solve is given a condition", "Give the expression that is to be zero: a - b for a = b.")
        return Solve.binding(unknown.name, expression, lower, upper)

    def model_call(self, call: _Token, model: CallableModel) -> Node:
        """Inputs go by name, never by position: `r = 2 * d`, or `r` for `r = r`."""
        given: dict[str, Node] = {}
        while self.next.text != ")":
            if given:
                self.expect(",")
            token = self.take()
            if token.text not in model.accepted:
                remedy = f"Name each input, as in {model.accepted[0]} = ... {suggest(token.text, model.accepted)}"
                self.fail(token, f"{model.name} has no input {token.text!r}", remedy)
            if token.text in given:
                self.fail(token, f"{token.text!r} is given twice", "Remove one.")
            if self.next.text == "==":
                self.take()
                given[token.text] = self.expression(0)
            else:
                given[token.text] = self.name(token)
        self.take()
        if missing := [name for name in model.required if name not in given]:
            self.fail(call, f"{model.name} lacks {', '.join(missing)}", f"Add {missing[0]} = ... to the call.")
        return ModelCall(model, tuple(given), tuple(given.values()))


def _token(match: re.Match[str]) -> _Token:
    kind = str(match.lastgroup)
    text, start = match[kind], match.start(kind)
    if kind == "name":
        text = unicodedata.normalize("NFKC", text)
        if text.lower() in ("and", "or", "not"):
            return _Token("sign", text.lower(), start)
    return _Token(kind, _SYNONYMS.get(text, text), start)
