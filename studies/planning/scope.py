"""What the names in a study's formulas mean."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...calibration.theta import is_theta
from ...capacity import MODELS
from ...core import limits
from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.formula import Formula
from ...core.formula.parser import RESERVED, is_name
from ...core.formula.tree import Defined, Name, Node, Number, substituted
from ..study_file.keys import VariableSpec
from ..study_file.source import Source
from .measurements import Measurements

#: The name by which a limit state knows the code's nominal resistance, and the key that gives it.
NOMINAL, NOMINAL_KEY = "nominal", "design.nominal"


@dataclass(frozen=True)
class AtNominal:
    """A formula as a designer works it out: with each variable at its nominal value, and every θ at 1."""

    text: str


#: A number, a number or a label for each situation, a formula, a distribution, or None for a value supplied later.
Meaning = float | Floats | tuple[str, ...] | str | AtNominal | Formula | VariableSpec | None


@dataclass(frozen=True)
class Entry:
    """What a name means, and the dotted key at which the study says so."""

    meaning: Meaning
    key: str


@dataclass(frozen=True)
class Scope:
    """The names that a formula may use. A scope never changes: adding names gives a new one."""

    source: Source
    entries: Mapping[str, Entry] = field(default_factory=dict)
    #: The years to which loads that state their own period are converted.
    reference_period: float | None = None
    #: The files that variables have read. Every scope that comes from this one shares them.
    measurements: Measurements = field(default_factory=Measurements)
    _compiled: dict[str, Formula] = field(default_factory=dict, init=False)

    def adding(self, section: str, meanings: Mapping[str, Meaning]) -> "Scope":
        """With more names, none of which may be taken."""
        for name in meanings:
            if name in self.entries:
                raise InputError(
                    f"the name {name!r} is already taken by {self.entries[name].key.removesuffix(f'.{name}')}",
                    place=self.source.place(f"{section}.{name}"),
                    remedy="Rename one of them.",
                )
        return self.replacing(section, meanings)

    def replacing(self, section: str, meanings: Mapping[str, Meaning]) -> "Scope":
        """With more names, which hide any that are there. Only the section "models" has names such as theta.NAME."""
        for name in meanings:
            if not is_name(name) or ("." in name and section != "models"):
                raise InputError(
                    f"{name!r} cannot be used as a name in formulas",
                    place=self.source.place(f"{section}.{name}"),
                    remedy=(
                        "Use plain letters, digits and _, starting with a letter, and none of "
                        f"{', '.join(sorted(RESERVED))}."
                    ),
                )
        added = {name: Entry(meaning, f"{section}.{name}") for name, meaning in meanings.items()}
        return replace(self, entries={**self.entries, **added})

    def without(self, names: Collection[str]) -> "Scope":
        return replace(self, entries={name: entry for name, entry in self.entries.items() if name not in names})

    def formula(self, text: str, key: str, _within: tuple[str, ...] = ()) -> Formula:
        """`text`, with every name that stands for a formula filled in. Other names are not checked here."""
        place = self.source.place(key)
        limits.require_at_most(len(_within), limits.FORMULA_DEPTH, "formulas within formulas", place=place)
        plain = Formula(text, models=MODELS, place=place)
        for name in (
            name for name in plain.names if name in self.entries and isinstance(self.entries[name].meaning, tuple)
        ):
            raise InputError(
                f"{name} only names the situations, and has no value to work with",
                place=place,
                remedy=f'Give each its numbers under [situations]: {name} = [{{ name = "beam", k = 1.2 }}, ...].',
            )
        scope = self
        if _within and _within[-1] in plain.unknowns:
            # In c = solve(c, force, ...), the formula for force means the unknown by c, so there is no circle.
            scope, _within = self.without(_within[-1:]), ("",) * len(_within)
        definitions = {name: scope._definition(name, _within) for name in plain.names if scope.defines(name)}
        return Formula(text, definitions=definitions, models=MODELS, place=place) if definitions else plain

    def defines(self, name: str) -> bool:
        return name in self.entries and isinstance(self.entries[name].meaning, str | AtNominal | Formula)

    @property
    def has_nominal(self) -> bool:
        """Whether the study gives the code's nominal resistance."""
        return NOMINAL in self.entries and self.entries[NOMINAL].key == NOMINAL_KEY

    def knows(self, names: Iterable[str]) -> bool:
        return all(name in self.entries for name in names)

    def circle_error(self, names: Sequence[str]) -> InputError:
        """The error for formulas of which each uses the next, and the last is the first."""
        return InputError(
            f"the formulas go round in a circle: {' uses '.join(names)}",
            place=self.source.place(self.entries[names[0]].key),
            remedy="Break it. A formula may use its own name only directly, and only if that is a column of the table.",
        )

    def _definition(self, name: str, within: tuple[str, ...]) -> Formula:
        entry, within = self.entries[name], self._then(within, name)
        if isinstance(entry.meaning, str) and name not in self._compiled:
            self._compiled[name] = self.formula(entry.meaning, entry.key, within)
        if isinstance(entry.meaning, AtNominal) and name not in self._compiled:
            self._compiled[name] = self._at_nominal(entry.meaning.text, entry.key, within)
        return entry.meaning if isinstance(entry.meaning, Formula) else self._compiled[name]

    def _at_nominal(self, text: str, key: str, within: tuple[str, ...]) -> Formula:
        formula = self.formula(text, key, within)

        def nominal_value(node: Node) -> Node | None:
            if isinstance(node, Name | Defined) and is_theta(node.name):
                return Number(1.0, "1")
            entry = self.entries.get(node.name) if isinstance(node, Name) else None
            if not (isinstance(node, Name) and entry and isinstance(entry.meaning, VariableSpec)):
                return None
            if entry.meaning.nominal is None:
                raise InputError(
                    f"{node.name} is random and has no nominal value",
                    place=formula.place,
                    remedy=f"Give {node.name} its nominal and bias at {entry.key}, or leave it out of this formula.",
                )
            deeper = self._then(within, node.name)
            return self._at_nominal(str(entry.meaning.nominal), f"{entry.key}.nominal", deeper).tree

        return formula.part(substituted(formula.tree, nominal_value))

    def _then(self, within: tuple[str, ...], name: str) -> tuple[str, ...]:
        """The names being looked into, and then `name`, which must not be among them."""
        if name in within:
            raise self.circle_error((*within[within.index(name) :], name))
        return (*within, name)
