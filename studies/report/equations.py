"""Built-in models, limit states and named formulas, set out as equations."""

from collections.abc import Iterator, Mapping, Sequence

from ...capacity import MODELS, CapacityModel
from ...core.formula import Formula
from ...core.formula.tree import ModelCall, walk
from ...core.symbols import symbol
from ...core.words import listed
from ..records import CommonResults, LimitStateRecord
from .blocks import Block, Equation, Record, Text


def built_in(model: CapacityModel, coefficients: Mapping[str, float] | None = None) -> list[Equation]:
    """Its equations as the source prints them, with the published `coefficients` unless others are given."""
    lines = model.printed or ([(model.output.name, model.equation)] if model.equation else [])
    values = {**model.coefficients, **(coefficients or {})}
    return [Equation(name, text, model.symbols, values) for name, text in lines]


def limit_state(
    results: CommonResults, spec: LimitStateRecord, local: Record | None = None, more: Sequence[str] = ()
) -> Iterator[Block]:
    """Its equations, with the named formulas that they and `more` use."""
    if "python" in spec:
        yield Text(f"g is the Python function {spec['python']}.")
    parts = spec.get("series") or spec.get("parallel") or ({"g": spec["g"]} if "g" in spec else {})
    if "g" not in spec and parts:
        yield Text(f"Failure is {'any one' if 'series' in spec else 'every one'} of these being negative:")
    yield from (Equation(name, text) for name, text in parts.items())
    yield from definitions(results, [*parts.values(), *more], local)


def definitions(results: CommonResults, texts: list[str], local: Record | None = None) -> Iterator[Block]:
    """The named formulas that `texts` use, directly or through others."""
    study = results["provenance"]["study"]
    design = study.get("design", {})
    of_designer = _formulas({**design.get("factors", {}), "nominal": design.get("nominal")})
    named = _formulas({**study.get("formulas", {}), **study.get("variables", {}), **of_designer, **(local or {})})
    used: list[str] = []
    for text in (pending := list(texts)):
        for name in (name for name in _names_in(text) if name in named and name not in used):
            used.append(name)
            pending.append(named[name])
    if used:
        yield Text("where", "small")
        yield from (Equation(name, named[name]) for name in used)
    if at_nominal := [symbol(name) for name in used if name in of_designer]:
        yield Text(f"In {listed(at_nominal)}, each variable is at its nominal value, and θ is 1.", "small")
    trees = (Formula(text, models=MODELS).tree for text in pending if text)
    called = dict.fromkeys(node.model.name for tree in trees for node, _ in walk(tree) if isinstance(node, ModelCall))
    if called:
        yield Text(" ".join(f"{name} is the built-in “{MODELS[name].title}”." for name in called), "small")


def _formulas(values: Record) -> dict[str, str]:
    return {name: value for name, value in values.items() if isinstance(value, str)}


def _names_in(text: str) -> tuple[str, ...]:
    return Formula(text, models=MODELS).names if text else ()
