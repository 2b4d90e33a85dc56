"""The results of a run, and the file that holds them."""

import json
import logging
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from ..core.errors import FrpcalError, InputError
from .output.json_text import FILE, to_json
from .output.safe_writing import Saved, require_writable, write_somewhere
from .records import FORMAT, CommonResults

if TYPE_CHECKING:
    import pandas as pd

    from ..calibration.model_error import Posterior
    from .sections.helpers import Helpers


class Results(Mapping[str, Any]):
    """The content of results.json, as a mapping.

    `frpcal schema --results` prints the meaning of every key. Each quantity is in the unit that the study or its table
    gave it. Results are made by `run`, `fit` and `load_results`.

    Parameters
    ----------
    content : mapping
        The keys and values of results.json.
    posteriors : mapping of str to Posterior, optional
        The posterior of each model, which `save` writes beside the results.

    Examples
    --------
    >>> results = run("two-loads")
    >>> factors = results["factors"]["default"]["calibrated"]["values"]
    """

    def __init__(self, content: Mapping[str, Any], posteriors: Mapping[str, "Posterior"] | None = None) -> None:
        self._content = dict(content)
        self._posteriors = posteriors  # None if these results were read from a file

    def __getitem__(self, key: str) -> Any:
        return self._content[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._content)

    def __len__(self) -> int:
        return len(self._content)

    def __repr__(self) -> str:
        from .report.render.summary import as_text
        from .reporting import build_brief

        return as_text(build_brief(record_of(self)))

    def _repr_html_(self) -> str:
        from .report.render.page import notebook_view
        from .reporting import build_brief

        return notebook_view(build_brief(record_of(self)))

    def to_json(self) -> str:
        """The results as they stand in results.json.

        Returns
        -------
        str
            Strict JSON, in which a number that is infinite or undefined is null.
        """
        return to_json(self._content)

    def to_frames(self) -> dict[str, "pd.DataFrame"]:
        """Every table of the report, with its numbers unrounded.

        Returns
        -------
        dict of str to DataFrame
            By the name of the table's sheet in the workbook. A model has its key here, where the report has its title.
        """
        import pandas as pd

        from .reporting import build_document

        tables = (table.with_keys() for table in build_document(record_of(self)).tables)
        return {table.key: pd.DataFrame(table.values(), columns=table.flat_headers()) for table in tables}

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write results.json, both reports, the workbook, the figures and the posteriors. Either all arrive, or none.

        Parameters
        ----------
        folder : str or path
            Where to write them. It is made if need be. If one of its files is locked, as by Word, they all go to a new
            folder, and a warning names it.

        Returns
        -------
        Path
            The path of report.html.
        """
        require_writable(Path(folder))
        saved = write_somewhere(Path(folder), partial(save_results, self))
        if saved.warning:
            warnings.warn(saved.warning, stacklevel=2)
        return saved.page


def record_of(results: Results) -> CommonResults:
    """The content of `results`, with the type by which the report reads it."""
    return cast(CommonResults, results._content)


def save_results(
    results: Results,
    folder: Path,
    *,
    also: Mapping[str, str] | None = None,
    rebuild: bool = False,
    helpers: "Helpers | None" = None,
) -> Saved:
    """`write_results` for these results and their posteriors."""
    from .output.result_files import write_results

    return write_results(record_of(results), results._posteriors, folder, also=also, rebuild=rebuild, helpers=helpers)


def load_results(path: str | os.PathLike[str]) -> Results:
    """Read the results of an earlier run, of this release or of any before it.

    Parameters
    ----------
    path : str or path
        A results.json, or its folder.

    Returns
    -------
    Results
        All that the run returned, apart from the posteriors, which are in files of their own.
    """
    file = Path(path) / FILE if Path(path).is_dir() else Path(path)
    try:
        content = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})", place=str(file), remedy="Check the path.") from None
    except (ValueError, RecursionError):
        logging.getLogger(__name__).debug("The results are not JSON", exc_info=True)
        content = None
    if not (isinstance(content, dict) and isinstance(content.get("format"), int) and "provenance" in content):
        raise InputError("this is not a results file of frpcal", place=str(file), remedy=f"Give the {FILE} of a run.")
    if content["format"] > FORMAT:
        raise InputError(
            f"format {content['format']} is newer than this frpcal reads", place=str(file), remedy="Upgrade frpcal."
        )
    return Results(content)


@contextmanager
def blaming_damage(files: Mapping[Path, Results]) -> Iterator[None]:
    """If the block fails and one of the `files` does not fit the schema, say which key of that file is at fault.

    Any other failure is frpcal's own, and is left as it is. The files are checked only after a failure, so that one
    from an earlier release is never refused for a key that the block does not need.
    """
    try:
        yield
    except FrpcalError:
        raise
    except Exception as error:
        for path, results in files.items():
            if damage := _first_damage(results):
                remedy = f"Run the study again to write a whole {FILE}."
                raise InputError(
                    f"the results are incomplete or were edited ({damage})", place=str(path), remedy=remedy
                ) from error
        raise


def _first_damage(results: Results) -> str | None:
    from pydantic import TypeAdapter, ValidationError

    from .schema import record_types

    for record in record_types():
        try:
            TypeAdapter(record).validate_python(dict(results), strict=True)
        except ValidationError as error:
            first = error.errors()[0]
            return f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
    return None
