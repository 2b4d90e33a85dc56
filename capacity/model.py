"""What a capacity model is: an equation on arrays, with its source, its units and its range of validity."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.arrays import Bools, Floats
from ..core.caveats import LARGE, MODERATE, Caveat
from ..core.errors import InputError, suggest
from ..core.symbols import notation
from .ranges import POSITIVE, Condition, Interval


@dataclass(frozen=True)
class Quantity:
    """An input or the output of a model. An input with a `default` is optional."""

    name: str
    unit: str
    description: str
    default: float | None = None
    assumed: bool = False
    """The source does not give this value: the default is frpcal's assumption."""
    coefficient: bool = False
    """A constant of the equation that may be refitted to tests."""
    domain: Interval = POSITIVE
    """The values that have a meaning. Part of the hard range of every model that takes this input."""
    symbol: str = ""
    """How it is printed, with any subscript after an underscore, such as "f_u". By default it follows the name."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "symbol", self.symbol or notation(self.name))


@dataclass(frozen=True)
class Cases:
    """The modes of a model: their labels, and a function of all its inputs giving the position of the governing one.

    Where the model is the weakest of its modes, `strengths` gives the capacity in each.
    """

    labels: tuple[str, ...]
    select: Callable[..., Any]
    strengths: Callable[..., Sequence[Any]] | None = None

    @classmethod
    def weakest(cls, labels: tuple[str, ...], strengths: Callable[..., Sequence[Any]]) -> "Cases":
        """Modes that compete, so that the one with the least of these `strengths` governs."""
        return cls(labels, lambda **inputs: np.argmin(np.broadcast_arrays(*strengths(**inputs)), axis=0), strengths)


@dataclass(frozen=True)
class CapacityModel:
    """A deterministic model: an equation on arrays, with its source, its units and its range of validity.

    Call it with its inputs by name, as numbers or arrays that broadcast together. Each input is in the unit that
    `inputs` states. The built-in models work in N, mm, MPa and degrees.

    Attributes
    ----------
    name : str
        The family and the model, such as "bend.jsce".
    title : str
        What the model gives, in a few words.
    source : str
        The paper and the equation that it comes from.
    inputs : tuple of Quantity
        The name, unit and description of each input, and the default of an optional one.
    output : Quantity
        The name, unit and description of the result.
    function : callable
        The equation itself. It takes every input by name as an array, and checks nothing.
    equation : str or None
        The model in the formula language, or None where it has no closed form.
    hard : tuple of Condition
        The range outside which the equation has no meaning. A call outside it is refused.
    soft : tuple of Condition
        The range outside which the result is an extrapolation, which `caveats` reports.
    cases : Cases or None
        The model's cases or failure modes, if it has several. `governing` names the one that applies.
    unsolved : str
        For a model that is solved numerically, the part of its hard range that shows only in the solution, in words.
    unconfirmed : str
        What was recalled and could not be confirmed in a source, such as "the strain cap of 0.004". If it is not
        empty, every use of the model gets a caveat.
    printed : tuple of (str, str)
        The equation as its source prints it, where `equation` is not: the output's name and formula, and then those of
        each intermediate quantity. They are for reading, so "x <= cap" is x held to a cap, and angles are in degrees.
    """

    name: str
    title: str
    source: str
    inputs: tuple[Quantity, ...]
    output: Quantity
    function: Callable[..., Any]
    equation: str | None = None
    hard: tuple[Condition, ...] = ()
    soft: tuple[Condition, ...] = ()
    cases: Cases | None = None
    unsolved: str = ""
    unconfirmed: str = ""
    printed: tuple[tuple[str, str], ...] = ()

    @cached_property
    def required(self) -> tuple[str, ...]:
        """The names of the inputs that have no default."""
        return tuple(each.name for each in self.inputs if each.default is None)

    @cached_property
    def accepted(self) -> tuple[str, ...]:
        """The names of all the inputs, with the optional ones."""
        return tuple(each.name for each in self.inputs)

    @cached_property
    def in_each_mode(self) -> tuple["CapacityModel", ...]:
        """For each of the modes, if they compete, the model as it would be if it could fail in no other.

        These check no range, which is left to the model itself.
        """
        if self.cases is None or (strengths := self.cases.strengths) is None:
            return ()

        def capacity(position: int, /, **inputs: Floats) -> Any:
            return strengths(**inputs)[position]

        modes = range(len(self.cases.labels))
        return tuple(replace(self, function=partial(capacity, each), cases=None, hard=()) for each in modes)

    @property
    def coefficients(self) -> dict[str, float]:
        """The published value of each constant that may be refitted, by its name."""
        return {each.name: each.default for each in self.inputs if each.coefficient and each.default is not None}

    @property
    def symbols(self) -> dict[str, str]:
        """The symbol of each input and of the output, by its name."""
        return {each.name: each.symbol for each in (*self.inputs, self.output)}

    @property
    def validity(self) -> str:
        """The hard and the soft range in words."""
        domains: dict[Interval, list[str]] = {}
        for each in self.inputs:
            domains.setdefault(each.domain, []).append(each.name)
        hard = [f"{', '.join(names)} {domain}" for domain, names in domains.items()] + [c.text for c in self.hard]
        hard += [self.unsolved] if self.unsolved else []
        soft = f" Warns unless {'; '.join(each.text for each in self.soft)}." if self.soft else ""
        return f"Needs {'; '.join(hard)}.{soft}"

    @property
    def source_caveats(self) -> tuple[Caveat, ...]:
        """The caveat that the model is unconfirmed, if it is. It holds whatever the inputs are."""
        if not self.unconfirmed:
            return ()
        message = (
            f"“{self.title}” is unconfirmed: no source was found for {self.unconfirmed}. Check the equation, which "
            f"frpcal list {self.name} shows, against the standard, and write it as a formula if it differs."
        )
        return (Caveat("model_unconfirmed", message, MODERATE),)

    def __call__(self, **arrays: ArrayLike) -> Floats:
        """Compute the model's output, and refuse inputs outside the hard range.

        Parameters
        ----------
        **arrays : array_like
            The inputs by name, each in the unit that `inputs` states. Optional inputs may be left out.

        Returns
        -------
        ndarray
            The output in the unit that `output` states, in the broadcast shape of the inputs.

        Raises
        ------
        InputError
            If an input is missing, unknown or not numeric, or if any element lies outside the hard range.
        """
        values = self._checked(arrays)
        result = self.evaluate(values)
        unsolved = np.isnan(result)
        if unsolved.any():
            what = f"needs {self.unsolved or 'a finite result'}, which fails"
            raise self._refusal(what, tuple(arrays), unsolved, values)
        return result

    def evaluate(self, values: Mapping[str, Any]) -> Floats:
        """Compute the model's output, with NaN in place of a refusal outside the hard range.

        This suits a simulation, in which a few samples may fall outside that range.

        Parameters
        ----------
        values : mapping of str to array_like
            The inputs by name, each in the unit that `inputs` states. Names that are not inputs are ignored.

        Returns
        -------
        ndarray
            The output in the unit that `output` states, in the broadcast shape of the inputs.

        Raises
        ------
        InputError
            If a required input is missing or is not numeric.
        """
        values = self._complete(values)
        with np.errstate(all="ignore"):
            result = np.asarray(self.function(**values), dtype=float)
            for _, outside in self._violations(values):
                result = np.where(outside, np.nan, result)
        if not np.isfinite(result).all():
            result = np.where(np.isfinite(result), result, np.nan)
        shape = _shape(values)
        return result if result.shape == shape else np.broadcast_to(result, shape).copy()

    def caveats(self, **arrays: ArrayLike) -> tuple[Caveat, ...]:
        """Tell where the inputs lie outside the soft range, and whether the model is unconfirmed.

        Parameters
        ----------
        **arrays : array_like
            The inputs by name, each in the unit that `inputs` states. Optional inputs may be left out.

        Returns
        -------
        tuple of Caveat
            One caveat for each condition that some element breaks, and then the `source_caveats`.

        Raises
        ------
        InputError
            If an input is missing, unknown or not numeric, or if any element lies outside the hard range.
        """
        return (*self.range_caveats(**arrays), *self.source_caveats)

    def range_caveats(self, **arrays: ArrayLike) -> tuple[Caveat, ...]:
        """Give only those of `caveats` that depend on the inputs.

        Parameters
        ----------
        **arrays : array_like
            The inputs, as for `caveats`.

        Returns
        -------
        tuple of Caveat
            One caveat for each condition of the soft range that some element breaks.
        """
        values = self._checked(arrays)
        found = []
        for condition in self.soft:
            outside = np.broadcast_to(condition.broken(values), _shape(values))
            if outside.any():
                count = f" in {outside.sum():,} of {outside.size:,} cases, first" if outside.size > 1 else ""
                example = self._describe(condition.names, int(outside.argmax()), values)
                message = f"“{self.title}” is used outside its range ({condition.text}){count} at {example}."
                found.append(Caveat("outside_validity", f"{message} {condition.reason}", LARGE))
        return tuple(found)

    def governing(self, **arrays: ArrayLike) -> NDArray[np.str_] | None:
        """Name the case or failure mode that governs each element.

        Parameters
        ----------
        **arrays : array_like
            The inputs by name, each in the unit that `inputs` states. Optional inputs may be left out.

        Returns
        -------
        ndarray of str or None
            The labels, in the broadcast shape of the inputs, or None for a model without cases.

        Raises
        ------
        InputError
            If an input is missing, unknown or not numeric, or if any element lies outside the hard range.
        """
        if self.cases is None:
            return None
        shape = self(**arrays).shape
        with np.errstate(all="ignore"):
            position = np.broadcast_to(self.cases.select(**self._complete(arrays)), shape)
        return np.asarray(np.array(self.cases.labels)[position.astype(np.intp)])

    def _complete(self, given: Mapping[str, Any]) -> dict[str, Floats]:
        """Every input as an array of floats, with the defaults filled in."""
        values = {}
        for each in self.inputs:
            value = given.get(each.name, each.default)
            if value is None:
                unit = f", in {each.unit}" if each.unit else ""
                remedy = f"Give {each.name}: {each.description}{unit}."
                raise InputError(f"{self.name} needs the input {each.name!r}", remedy=remedy)
            try:
                values[each.name] = np.asarray(value, dtype=float)
            except (TypeError, ValueError):
                raise InputError(
                    f"The input {each.name!r} of {self.name} is not numeric", remedy="Give numbers."
                ) from None
        return values

    def _checked(self, given: Mapping[str, Any]) -> dict[str, Floats]:
        """The completed inputs, once their names, their shapes and the hard range are found in order."""
        for name in given:
            if name not in self.accepted:
                raise InputError(f"{self.name} has no input {name!r}", remedy=suggest(name, self.accepted, most=30))
        values = self._complete(given)
        try:
            shape = _shape(values)
        except ValueError:
            shapes = ", ".join(f"{name} {value.shape}" for name, value in values.items() if value.ndim)
            cause = f"The inputs of {self.name} have shapes that do not fit together: {shapes}"
            raise InputError(cause, remedy="Give single numbers, or arrays of one length.") from None
        broken = [(condition, np.broadcast_to(outside, shape)) for condition, outside in self._violations(values)]
        if broken and 0 not in shape:
            first, outside = min(broken, key=lambda each: int(each[1].argmax()))
            raise self._refusal(f"needs {first.text}, which fails", first.names, outside, values, first.reason)
        return values

    def _violations(self, values: Mapping[str, Floats]) -> Iterator[tuple[Condition, Bools]]:
        """Each broken condition of the hard range, and where it is broken."""
        for each in self.inputs:
            if not each.domain.holds_all(values[each.name]):
                reason = f"Check {each.name}: {each.description}."
                condition = Condition(f"{each.name} {each.domain}", (each.name,), each.domain.holds, reason)
                yield condition, condition.broken(values)
        for condition in self.hard:
            outside = condition.broken(values)
            if outside.any():
                yield condition, outside

    def _refusal(
        self, what: str, names: tuple[str, ...], outside: Bools, values: Mapping[str, Floats], remedy: str = ""
    ) -> InputError:
        """The error for the first element that is `outside`, which quotes the inputs `names` there."""
        index = int(outside.argmax())
        return InputError(
            f"{self.name} {what} at {self._describe(names, index, values)}",
            remedy=remedy or "Check these values and their units.",
            diagnostics={"index": index, "count": int(outside.sum())},
        )

    def _describe(self, names: tuple[str, ...], index: int, values: Mapping[str, Floats]) -> str:
        """The inputs `names` at one flat index, as in "r = 5 mm, d = 10 mm"."""
        units = {each.name: each.unit for each in self.inputs}
        shape = _shape(values)
        return ", ".join(
            f"{name} = {np.broadcast_to(values[name], shape).flat[index]:.6g} {units[name]}".rstrip() for name in names
        )


def _shape(values: Mapping[str, Floats]) -> tuple[int, ...]:
    return np.broadcast_shapes(*(value.shape for value in values.values()))
