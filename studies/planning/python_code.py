"""Users' own Python functions, which a study may run only with their consent."""

import hashlib
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.caveats import REMARK, Caveat
from ...core.errors import InputError, suggest
from ...reliability.analysis import SURROGATE
from ...reliability.python_limit_state import Function
from ...reliability.surrogate.costly import CostlyFunction
from ...reliability.surrogate.kept import SUFFIX, EvaluationFile
from ...reliability.surrogate.model import Surrogate
from ..study_file.keys import ReliabilitySpec
from ..study_file.source import Source


@dataclass
class PythonCode:
    """`given` holds functions that were passed in Python, by the reference that stands for them in the study."""

    source: Source
    allowed: bool
    given: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    settings: ReliabilitySpec = field(default_factory=ReliabilitySpec)
    checksums: dict[str, str] = field(default_factory=dict)
    #: Under the method "surrogate", that of each function, by its reference and its arguments.
    surrogates: dict[tuple[str, tuple[str, ...]], Surrogate] = field(default_factory=dict)
    _files: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def may_run(self) -> bool:
        """Whether the study has been given any functions, or leave to load them."""
        return self.allowed or bool(self.given)

    def function(self, reference: str) -> Callable[..., Any]:
        if reference in self.given:
            return self.given[reference]
        if not self.allowed:
            remedy = "Read that file, and if you trust it add --allow-python (allow_python=True in Python)."
            if self.source.confined_to is not None:
                remedy = "The app never does that. Write it as a formula, or run the study with frpcal run."
            raise InputError(f"the study asks to run the Python code {reference!r}", remedy=remedy)
        file, _, name = reference.rpartition(":")
        if not file.endswith(".py") or not name.isidentifier():
            raise InputError(f"{reference!r} does not name a function", remedy='Write "file.py:function".')
        if file not in self._files:
            self._files[file] = self._run(file)
        functions = {key: value for key, value in self._files[file].items() if callable(value)}
        if name not in functions:
            raise InputError(f"{file} has no function {name!r}", remedy=suggest(name, functions))
        function: Callable[..., Any] = functions[name]
        return function

    def surrogate(self, reference: str, function: Function, *, is_margin: bool) -> Surrogate | None:
        """What stands in for a function in every analysis of the run, if the study asks for the method "surrogate".

        Its evaluations are kept beside its own file. So they outlast a failed run, touch no results, and serve every
        study that uses it.
        """
        if self.settings.method != SURROGATE:
            return None
        if (key := (reference, function.names)) not in self.surrogates:
            file, _, name = reference.rpartition(":")
            namesakes = sum(other == reference for other, _ in self.surrogates)
            path = self.source.path(
                f"{file.removesuffix('.py')}.{name}{f'-{namesakes + 1}' if namesakes else ''}{SUFFIX}"
            )
            costly = CostlyFunction(function, EvaluationFile(path, function.names, self.checksums[file]))
            self.surrogates[key] = Surrogate(costly, self.settings.max_evaluations, is_margin=is_margin)
        return self.surrogates[key]

    def surrogate_caveats(self) -> Iterator[Caveat]:
        """What each surrogate has cost in the whole run, and where its evaluations are."""
        for surrogate in self.surrogates.values():
            if surrogate.results and surrogate.costly.file:
                message = (
                    f"The surrogate of {surrogate.name} took {len(surrogate.results)} evaluations, of at most "
                    f"{surrogate.max_evaluations}. They are kept for later runs in {surrogate.costly.file.path.name}."
                )
                yield Caveat("evaluations_kept", message, REMARK)

    def _run(self, file: str) -> dict[str, Any]:
        path = self.source.path(file)
        if not path.is_file():
            raise InputError(f"there is no file {str(path)!r}", remedy="Give its path from the study's folder.")
        code = path.read_bytes()
        self.checksums[file] = hashlib.sha256(code).hexdigest()
        if (beside := str(path.resolve().parent)) not in sys.path:
            sys.path.append(beside)
        module = sys.modules["__frpcal_study__"] = types.ModuleType("__frpcal_study__")
        module.__file__ = str(path.resolve())
        try:
            exec(compile(code, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{file} could not be loaded: {describe_failure(error)}", remedy="Correct that file."
            ) from error
        finally:
            del sys.modules[module.__name__]  # so that its functions go to Dask workers by value
        return vars(module)


def describe_failure(error: BaseException) -> str:
    """An exception from a user's code, with its line."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if "site-packages" not in frame.filename and frame is not frames[0]]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"
