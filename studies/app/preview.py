"""What can be said of a study at once, as it is edited: its tables as they are read, and each model's predictions."""

import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ...core.caveats import Caveat
from ...core.errors import FrpcalError
from ...datasets import Table
from ...datasets.formats.workbooks import is_workbook, sheet_sizes
from ...datasets.selection import Selection
from ..loading import load_content
from ..planning.candidates import Candidate
from ..planning.database.rows import select_rows
from ..planning.database.tables import READING_OPTIONS, read_data, read_tables, table_caveats
from ..planning.model_sources import unconfirmed_caveats
from ..planning.plan import prepare
from ..planning.scope import Scope
from ..study_file.loaded import Loaded
from ..verification import verify
from .draft import Draft, Key
from .wording import as_error

_log = logging.getLogger(__name__)
#: Stands in for a model, or for a column, while the user has yet to choose one.
_STAND_IN = "stand_in"
_Found = TypeVar("_Found")


@dataclass(frozen=True, eq=False)
class Predictions:
    """A model on its tests, with the warnings that need no fit."""

    candidate: Candidate
    caveats: tuple[Caveat, ...]


@dataclass(frozen=True, eq=False)
class Preview:
    """Each part is what was found, the error that stopped it, or None if the `draft` does not give it yet.

    The `sheets`, the `table` and its `rows` are those of the `model` in view. `rows` are chosen without any equation.
    """

    draft: Draft
    model: str | None = None
    sheets: Mapping[str, int] = field(default_factory=dict)
    table: Table | FrpcalError | None = None
    rows: Selection | FrpcalError | None = None
    tables: Mapping[str, Table | FrpcalError | None] = field(default_factory=dict)
    models: Mapping[str, Predictions | FrpcalError] = field(default_factory=dict)

    @property
    def predictions(self) -> Predictions | None:
        """Those of the model in view, if it works."""
        found = self.models.get(self.model or "")
        return found if isinstance(found, Predictions) else None


def one_model(draft: Draft, name: str, spec: Any = None) -> dict[str, Any]:
    """The study cut down to one model, so that a mistake elsewhere does not hide it. `spec` replaces its keys."""
    shared = ["format", "seed", "formulas", "calibration", *(["data"] if draft.table_keys(name) == ("data",) else [])]
    content = {key: draft.content[key] for key in shared if key in draft.content}
    return {**content, "models": {name: draft.value(("models", name)) if spec is None else spec}}


class Previewer:
    """Makes previews. It keeps each part of the last one, and makes it again only if its keys or files changed."""

    def __init__(self) -> None:
        self._kept: dict[str, Any] = {}
        self._used: dict[str, Any] = {}

    def preview(self, draft: Draft, folder: Path, model: str | None) -> Preview:
        """`folder` holds the draft's files, and is another whenever they change."""
        self._kept, self._used = self._used, {}
        names = list(draft.models)
        model = model if model in names else next(iter(names), None)
        tables = {name: self._table(draft, folder, draft.table_keys(name)) for name in names}
        table = self._table(draft, folder, draft.table_keys(model))
        return Preview(
            draft,
            model,
            self._sheets(draft, folder, draft.table_keys(model)),
            table,
            self._rows(draft, folder, model, table) if isinstance(table, Table) else None,
            tables,
            {name: self._predictions(draft, folder, name, tables[name]) for name in names},
        )

    def _once(self, inputs: object, find: Callable[[], _Found]) -> _Found | FrpcalError:
        key = json.dumps(inputs, default=str)
        if key not in self._used:
            self._used[key] = self._kept[key] if key in self._kept else attempt(find)
        found: _Found | FrpcalError = self._used[key]
        return found

    def _sheets(self, draft: Draft, folder: Path, at: Key) -> Mapping[str, int]:
        content = draft.files.get(name := draft.string((*at, "file")), b"")
        found = self._once(["sheets", folder, name], lambda: sheet_sizes(content) if is_workbook(content) else {})
        return {} if isinstance(found, FrpcalError) else found

    def _table(self, draft: Draft, folder: Path, at: Key) -> Table | FrpcalError | None:
        keys = {key: value for key, value in draft.table(at).items() if key in ("file", "dataset", *READING_OPTIONS)}
        if not (keys.get("file") or keys.get("dataset")):
            return None

        def read() -> Table:
            loaded = _loaded({"data": {**keys, "observed": _STAND_IN}}, draft, folder)
            assert loaded.study.data is not None
            return read_data(loaded.study.data, ".".join(at), loaded)

        return self._once(["table", folder, keys], read)

    def _rows(self, draft: Draft, folder: Path, model: str | None, table: Table) -> Selection | FrpcalError | None:
        if not (data := draft.table(draft.table_keys(model))).get("observed"):
            return None
        content = {"data": data, "formulas": draft.table(("formulas",)), "models": {_STAND_IN: {"formula": "1"}}}

        def select() -> Selection:
            loaded = _loaded(content, draft, folder)
            formulas = Scope(loaded.source).adding("formulas", loaded.study.formulas)
            columns = read_tables(loaded, formulas, table)[_STAND_IN]
            observed = columns.name(data["observed"], "data.observed")
            return select_rows(loaded.study, _STAND_IN, columns, observed=observed, needs=(), exclusions=True)

        return self._once(["rows", folder, content], select)

    def _predictions(
        self, draft: Draft, folder: Path, name: str, table: Table | FrpcalError | None
    ) -> Predictions | FrpcalError:
        if isinstance(table, FrpcalError):
            return table
        content = one_model(draft, name)

        def predict() -> Predictions:
            plan = prepare(_loaded(content, draft, folder), table=table if "data" in content else None)
            candidate = plan.candidates[name]
            on_table = table_caveats({name: candidate.columns}, plan.scope)
            return Predictions(candidate, (*on_table, *candidate.caveats, *unconfirmed_caveats(plan.study)))

        return self._once(["model", folder, content], predict)


def review(draft: Draft, folder: Path) -> list[Caveat]:
    """What `frpcal check` finds in the whole study, beyond its tables and models. This may take a second or two."""
    if draft.fault:
        raise draft.fault
    return verify(prepare(_loaded(draft.content, draft, folder)))[1]


def attempt(find: Callable[[], _Found]) -> _Found | FrpcalError:
    """What `find` returns, or the error that it raises. Whatever a study holds, the app must go on."""
    try:
        return find()
    except Exception as error:
        _log.debug("working on the study in the app", exc_info=True)
        return as_error(error)


def _loaded(content: Mapping[str, Any], draft: Draft, folder: Path) -> Loaded:
    return load_content(draft.name, content, draft.source(folder))
