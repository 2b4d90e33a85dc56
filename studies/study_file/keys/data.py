"""[data]: the table of tests, and which of its rows count."""

from typing import Annotated, Self

from pydantic import Field, Tag, model_validator

from ....datasets.selection import CopiesToDrop
from .base import AsText, Filled, Number, Spec, Value, one_of

Marking = Annotated[Annotated[bool, Tag("<number>")] | AsText, one_of("true, false or a condition")]
ColumnNames = Annotated[
    AsText | Annotated[list[str], Field(min_length=1), Tag("<list>")], one_of("a column, or a list of columns")
]
#: One specimen, by its name in the `label` column or by cells of its row.
Specimen = Annotated[
    Annotated[int, Tag("<number>")] | AsText | Annotated[dict[str, Value], Tag("<table>")],
    one_of("a name, or cells such as { d = 250, V = 91.5 }"),
]


class ExclusionSpec(Spec):
    """Tests left out on purpose."""

    reason: Filled
    """Why. The report prints it."""
    rows: list[int] = []
    """Row numbers as the spreadsheet shows them. They do not follow a specimen that moves."""
    specimens: list[Specimen] = []
    """Each is a name in the `label` column, or cells of the specimen's row: { COLUMN = value, ... }."""
    where: str | None = None
    """A condition that picks the rows."""


class RowsSpec(Spec):
    """Which tests count. Given for a model, `where`, `exclude` and `trends` add to those of [data]."""

    where: str | None = None
    """A condition that a row must meet."""
    exclude: list[ExclusionSpec] = []
    """Tests left out, each with a reason."""
    censored: Marking | None = None
    """A condition for tests whose capacity is at least the value shown, or true for all."""
    at_most: Marking | None = None
    """A condition for tests whose capacity is at most the value shown."""
    trends: list[str] = []
    """Columns or formulas to check for trends, besides each model's inputs."""


class DataSpec(RowsSpec):
    """The table of tests."""

    file: str | None = None
    """A CSV, TSV, xlsx, xls or ods file, relative to the study file."""
    dataset: str | None = None
    """A bundled dataset, instead of `file`."""
    observed: Filled
    """The column of test results."""
    group: ColumnNames | None = None
    """The column that names each test's series, or several that do so together, such as author and year."""
    laboratory: str | None = None
    """The column that names the laboratory of each series. A series is then a label within its laboratory."""
    merge: dict[str, list[str]] = {}
    """Labels of series or laboratories that mean the same: "label to keep" = ["another", ...]."""
    other_groups: list[str] = []
    """Other ways to group the tests, such as by programme, for the ranking and the robustness table."""
    label: str | None = None
    """The column that names each specimen."""
    map: dict[str, str] = {}
    """Names for columns: NAME = "header"."""
    blank: dict[str, Number] = {}
    """What an empty cell or a dash stands for in a column: COLUMN = number."""
    drop_copies: CopiesToDrop | None = None
    """Leaves out the rows that repeat an earlier one: "exact" copies only, or "all", with the near copies."""
    sheet: str | None = None
    """The sheet of a workbook."""
    encoding: str | None = None
    """The encoding of a text file."""
    separator: str | None = None
    """The separator of a text file."""
    decimal: str | None = None
    """The decimal mark: a point or a comma."""
    header_row: Annotated[int, Field(ge=0)] | None = None
    """The row that holds the column names, or 0 for none."""

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        self._at_most_one("file", "dataset")
        return self
