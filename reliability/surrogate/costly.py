"""A costly function: called for each point, over the workers, with every result kept as it arrives."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.caveats import REMARK, Caveat
from ...core.errors import AnalysisError
from .. import workers
from ..python_limit_state import Function, at_one_point
from .kept import EvaluationFile, Point

#: This many kept points are evaluated again before any is trusted. Only that can show a change in a program or a file
#: that the function uses.
RECHECKS = 4
#: A result that moves by less than this share of the typical one is the same but for a solver's rounding.
_SAME = 1e-7
#: No result is this large. It is a solver's sign of failure, as are infinity and NaN.
_LARGEST = 1e100
#: A message shows at most this many inputs, and this many of the last letters that a program wrote as it failed.
_MOST_SHOWN, _LAST_LETTERS = 12, 200


@dataclass(frozen=True)
class SolverOutcome:
    """What one call gave: a finite `value`, or else NaN and the `fault`. `as_arrays` is how it had to be called."""

    value: float
    fault: str = ""
    as_arrays: bool | None = None


class CostlyFunction:
    """Evaluates `function`, or takes its results from a `file` if it still gives them.

    A point at which it fails is not kept there, since the cause may pass, as when a licence server is down. A function
    that `is_local` is a formula, for which no worker is started.
    """

    def __init__(self, function: Function, file: EvaluationFile | None = None, *, is_local: bool = False) -> None:
        self.function, self.file, self._is_local = function, file, is_local
        #: Why it has no value, at each point where it failed.
        self.faults: dict[Point, str] = {}
        self.caveats: tuple[Caveat, ...] = ()
        self._values: dict[Point, float] = {}
        self._is_file_read = file is None
        self._as_arrays: bool | None = None

    def at(self, points: Sequence[Point], on_each: Callable[[], None] = lambda: None) -> list[float]:
        """The value at each point, or NaN where it fails. `on_each` is called as each new result arrives."""
        self._read_file()
        new = [point for point in dict.fromkeys(points) if point not in self._values]

        def keep(point: Point, outcome: SolverOutcome) -> None:
            self._values[point] = outcome.value
            if outcome.fault:
                self.faults[point] = outcome.fault
            elif self.file:
                self.file.add(point, outcome.value)
            on_each()

        self._call(new, keep)
        return [self._values[point] for point in points]

    def describe(self, point: Point) -> str:
        shown = [f"{name} = {value:.6g}" for name, value in zip(self.function.names, point, strict=True)]
        return ", ".join(shown[:_MOST_SHOWN]) + (", ..." if shown[_MOST_SHOWN:] else "")

    def failure(self, point: Point, consequence: str, remedy: str) -> AnalysisError:
        """The error for a `point` at which the function failed."""
        return AnalysisError(
            f"{self.function.text} fails at {self.describe(point)}, where it {self.faults[point]}. {consequence}",
            remedy=remedy,
            diagnostics={"inputs": dict(zip(self.function.names, point, strict=True))},
        )

    def _call(self, points: list[Point], receive: Callable[[Point, SolverOutcome], None]) -> None:
        """A point that fails is tried again after the others, since a licence or a file may only have been in use."""
        failed = []
        for point, outcome in self._outcomes(points):
            if outcome.fault:
                failed.append(point)
            else:
                receive(point, outcome)
        for point, outcome in self._outcomes(failed):
            receive(point, outcome)

    def _outcomes(self, points: list[Point]) -> Iterator[tuple[Point, SolverOutcome]]:
        """The first call is made alone, to learn whether the function takes numbers or only arrays."""
        for batch in (points[:1], points[1:]) if self._as_arrays is None else (points,):
            call = partial(_outcome, self.function.function, self.function.names, self._as_arrays)
            for index, outcome in enumerate(map(call, batch)) if self._is_local else workers.as_finished(call, batch):
                self._as_arrays = outcome.as_arrays if self._as_arrays is None else self._as_arrays
                yield batch[index], outcome

    def _read_file(self) -> None:
        if self._is_file_read or self.file is None:
            return
        kept = self.file.read()
        change = "its source has changed" if kept is None else self._change_since(kept)
        if change:
            message = (
                f"The kept evaluations of {self.function.text} were not used, because {change}. They were moved to "
                f"{self.file.set_aside().name}."
            )
            self.caveats = (Caveat("function_changed", message, REMARK),)
        self._values = {} if change or kept is None else kept
        self._is_file_read = True

    def _change_since(self, kept: dict[Point, float]) -> str:
        """Evaluate the first and the last point again, and those with the extreme values. Say what differs."""
        if not kept:
            return ""
        points = list(kept)
        chosen = dict.fromkeys(
            [points[0], points[-1], min(kept, key=kept.__getitem__), max(kept, key=kept.__getitem__)]
        )
        again: dict[Point, SolverOutcome] = {}
        self._call(list(chosen), again.__setitem__)
        typical = float(np.median(np.abs(list(kept.values()))))
        for point in chosen:
            if abs(again[point].value - kept[point]) > _SAME * max(typical, abs(kept[point])):
                return f"it gives {again[point].value:.9g} at {self.describe(point)}, where it gave {kept[point]:.9g}"
        for point in (point for point in chosen if again[point].fault):
            assert self.file is not None
            self.faults[point] = again[point].fault
            remedy = f"Mend the solver and run again. If the model has changed, delete {self.file.path}."
            raise self.failure(point, "It had a value there in an earlier run", remedy)
        return ""


def _outcome(function: Callable[..., Any], names: Sequence[str], as_arrays: bool | None, point: Point) -> SolverOutcome:
    """Call the function once. Until it is known to take numbers, an error that suggests arrays gets a second try."""
    first_fault = ""
    for way in (False, True) if as_arrays is None else (as_arrays,):
        try:
            value = at_one_point(function, dict(zip(names, point, strict=True)), as_arrays=way)
        except (Exception, SystemExit) as error:
            logging.getLogger(__name__).debug("The costly function fails at a point", exc_info=True)
            first_fault = first_fault or _fault(error)
            if isinstance(error, TypeError | AttributeError | IndexError):
                continue
            break
        return (
            SolverOutcome(value, "", way) if abs(value) < _LARGEST else SolverOutcome(np.nan, f"returns {value}", way)
        )
    return SolverOutcome(np.nan, first_fault)


def _fault(error: BaseException) -> str:
    """What was raised, with the last words of the program if it came from `subprocess`."""
    written = getattr(error, "stderr", None) or ""
    written = written.decode(errors="replace") if isinstance(written, bytes) else str(written)
    last_words = " ".join(written.split())[-_LAST_LETTERS:]
    return f"raises {type(error).__name__}: {str(error).rstrip('.')}" + (f" ({last_words})" if last_words else "")
