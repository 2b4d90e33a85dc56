"""What a section of a study is: its keys, its stage, its record and its chapter.

To add one, describe it with a `Section` and put that in `registry.SECTIONS`. The study file's schema, the run,
`frpcal check`, `frpcal compare`, the report and the schema of results.json all follow from that.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..planning.limit_states.limit_state import LimitState
from ..planning.plan import Plan
from ..report.blocks import Block, Equation, Figure, ReportTable
from ..study_file.keys import StudySpec
from .run import Run

Keys = TypeVar("Keys", bound=StudySpec)
Part = TypeVar("Part", bound=Mapping[str, object])


@dataclass(frozen=True)
class Checked:
    """What a section has found to be in order before the run starts.

    Attributes
    ----------
    lines
        What it will find, for `frpcal check`, such as "the critical value retention_80".
    limit_states
        Every limit state that it will analyse. A variable that none of them uses is warned of.
    """

    lines: Sequence[str]
    limit_states: Sequence[LimitState] = ()


@dataclass
class Opening:
    """The findings of the report, to which the sections add in the order of their prominence.

    The section that speaks first has the first page. The others add to it only what qualifies its finding.

    Attributes
    ----------
    statements
        The first page's finding in plain words. The first is the headline.
    topics
        The results whose caveats belong on the first page, by the `about` of those caveats.
    models
        The models whose errors the headline rests on.
    equation
        That of the one model that the headline is about, if a line can hold it all.
    picture
        The first page's figure. A chapter's figure with the same key is left out.
    table
        The first page's table. A chapter's table with the same key is left out.
    further
        The other findings in plain words, for the chapter that follows.
    further_topics, further_models
        What the caveats on those findings are about.
    further_tables
        Tables to close that chapter with.
    """

    statements: list[str] = field(default_factory=list)
    topics: list[str] = field(default_factory=list)
    models: list[str] = field(default_factory=list)
    equation: Equation | None = None
    picture: Figure | None = None
    table: ReportTable | None = None
    further: list[str] = field(default_factory=list)
    further_topics: list[str] = field(default_factory=list)
    further_models: list[str] = field(default_factory=list)
    further_tables: list[ReportTable] = field(default_factory=list)


def _no_tables(results: object) -> list[ReportTable]:
    return []


@dataclass(frozen=True, kw_only=True)
class Section(Generic[Keys, Part]):
    """One thing that a study can ask for.

    The functions of the report are given the whole of results.json, and only if it has some key of this section's
    `record`. Each declares what it reads with a TypedDict that inherits from `CommonResults` and from that record.

    Attributes
    ----------
    keys
        A subclass of `StudySpec` that adds this section's tables to the study file.
    is_asked_for
        Whether a study asks for this section. If not, it is neither checked nor run.
    check
        Builds all that the stage will need, so that bad input stops a run before its slow parts.
    stage
        Does the work, by calling the layers below `studies`, and translates the outcome into the record.
    record
        A TypedDict, with `total=False`, of the keys that the stage adds at the top of results.json. By custom it is
        called `…Part`, and the tables inside it are called `…Record`.
    chapters
        The report's chapters by title. One that yields no block is left out.
    appendices
        The same for its diagnostics and details, which stand at the end of the report.
    opening
        Adds this section's finding to the opening of the report.
    prominence
        Sections speak in the opening from the most prominent down: factors (50), critical values (40), reliability
        (30), model error (20) and sensitivity (10). The first to speak has the first page, so a section that should
        not take it from them keeps the default of 0.
    headline
        The value of the study's `headline` that makes this section speak first.
    summary
        Tables for a terminal or a notebook.
    assumptions
        Tables for the report's chapter on assumptions.
    compared
        The dotted keys of the results that `frpcal compare` looks at. A * stands for every name.
    """

    keys: type[Keys]
    is_asked_for: Callable[[Keys], bool]
    check: Callable[[Plan, Keys], Checked]
    stage: Callable[[Run, Keys], Part]
    record: type[Part]
    chapters: Mapping[str, Callable[[Any], Iterable[Block]]]
    appendices: Mapping[str, Callable[[Any], Iterable[Block]]] = field(default_factory=dict)
    opening: Callable[[Any, Opening], None] | None = None
    prominence: int = 0
    headline: str | None = None
    summary: Callable[[Any], Iterable[ReportTable]] = _no_tables
    assumptions: Callable[[Any], Iterable[ReportTable]] = _no_tables
    compared: Sequence[str] = ()

    def is_in(self, results: Mapping[str, object]) -> bool:
        """Whether this section ran in the run that gave `results`."""
        return any(key in results for key in self.record.__annotations__)
