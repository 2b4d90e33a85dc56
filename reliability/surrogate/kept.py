"""A file that keeps a function's evaluations, so that a run which is stopped loses none."""

import hashlib
import inspect
import itertools
import json
import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from ...core.errors import InputError
from ..python_limit_state import Function

#: The value of each argument of a function.
Point = tuple[float, ...]
SUFFIX = ".evaluations.jsonl"


class EvaluationFile:
    """Lines of JSON: a heading that says which function this is, and then the inputs and the output of each call.

    A line is only ever added, and one that a kill cut short is not valid JSON, so it is passed over. `version` is a
    checksum of the function's source.
    """

    def __init__(self, path: Path, names: Sequence[str], version: str) -> None:
        self.path, self._inputs = path, len(names)
        self._heading = json.dumps({"inputs": list(names), "version": version})

    def read(self) -> dict[Point, float] | None:
        """The evaluations in the order in which they were made, or None if they are those of another version."""
        try:
            lines = self.path.read_text(encoding="utf-8", errors="replace").splitlines()
            if len(lines) < 2:  # It was cut short within its heading.
                self.path.unlink()
                return {}
        except FileNotFoundError:
            return {}
        except OSError as error:
            raise self._refusal(error) from None
        found = {}
        for line in lines[1:]:
            try:
                *point, value = map(float, json.loads(line))
                if len(point) == self._inputs:
                    found[tuple(point)] = value
            except (ValueError, TypeError):
                logging.getLogger(__name__).debug("A kept evaluation cannot be read", exc_info=True)
        return found if lines[:1] == [self._heading] else None

    def add(self, point: Point, value: float) -> None:
        """Each line begins with its line break, so that it cannot run on from one that was cut short."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="utf-8") as file:
                file.write(f"{'' if file.tell() else self._heading}\n{json.dumps([*point, value])}")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise self._refusal(error) from None

    def set_aside(self) -> Path:
        """Begin afresh. The old file is only renamed, since the change may have been a slip and its hours matter."""
        names = (self.path.with_suffix(f".old{number if number > 1 else ''}") for number in itertools.count(1))
        try:
            return self.path.replace(next(name for name in names if not name.exists()))
        except OSError as error:
            raise self._refusal(error) from None

    def _refusal(self, error: OSError) -> InputError:
        return InputError(
            f"the evaluations cannot be kept in {self.path} ({error.strerror or error})",
            remedy="Close that file if it is open, or work in a folder that you can write to.",
        )


def files_in(folder: str | os.PathLike[str] | None) -> Callable[[Function], EvaluationFile | None]:
    """What gives each function of a limit state its own file in `folder`, or none if there is no folder."""
    taken: Counter[str] = Counter()

    def file_for(function: Function) -> EvaluationFile | None:
        if folder is None:
            return None
        stem = re.sub(r"\W", "", function.text)
        taken[stem.casefold()] += 1
        number = f"-{count}" if (count := taken[stem.casefold()]) > 1 else ""
        source = ""
        try:
            source = inspect.getsource(function.function)
        except (OSError, TypeError):  # A function that was typed at a prompt has no source.
            logging.getLogger(__name__).debug("The function's source cannot be read", exc_info=True)
        version = hashlib.sha256(source.encode()).hexdigest()
        return EvaluationFile(Path(folder) / f"{stem}{number}{SUFFIX}", function.names, version)

    return file_for
