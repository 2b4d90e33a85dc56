"""What a reader sees in place of the key of a model."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeVar

from ...capacity import MODELS
from ...core.words import listed
from ..records import CommonResults
from .blocks import Record, Titled

_Value = TypeVar("_Value")
#: The key that `fit` gives its one model, which says nothing, and the title that a formula then has.
_NO_NAME, UNNAMED = "model", "The equation"


def model_titles(models: Mapping[str, Record]) -> dict[str, Titled]:
    """The title of each of a study's `models`, from its keys. Models that would share one have their names added."""
    titles = {name: _title(name, keys) for name, keys in models.items()}
    uses = Counter(titles.values())
    return {name: Titled(title if uses[title] == 1 else f"{title} ({name})", name) for name, title in titles.items()}


def _title(name: str, keys: Record) -> str:
    """A formula without a title goes by the name that its author gave it."""
    if title := (keys.get("title") or "").strip():
        return title
    if keys.get("use") in MODELS:
        changed = ", refitted" if keys.get("refit") else ", with other coefficients" if keys.get("coefficients") else ""
        return MODELS[keys["use"]].title + changed
    if name != _NO_NAME:
        return name.replace("_", " ").strip() or name
    return f"Predictions in {keys['column']}" if keys.get("column") else UNNAMED


def title_of(results: CommonResults, name: str) -> Titled:
    """The title of the model `name`. A set of factors that is of no one model keeps its name."""
    return model_titles(results["provenance"]["study"].get("models") or {}).get(name) or Titled(name, name)


def by_title(results: CommonResults, by_name: Mapping[str, _Value]) -> dict[Titled, _Value]:
    """The same mapping, with the models' titles in place of their names."""
    return {title_of(results, name): value for name, value in by_name.items()}


def quoted(*titles: str) -> str:
    """Titles as they stand in a sentence."""
    return listed(title.lower() if title == UNNAMED else f"“{title}”" for title in titles)


def named(results: CommonResults, *names: str) -> str:
    """The models of these `names`, as they stand in a sentence."""
    return quoted(*(title_of(results, name) for name in names))


def in_one_cell(titles: Iterable[Titled]) -> Titled:
    """Several titles for a table. A title may have commas of its own."""
    several = list(titles)
    return Titled("; ".join(several), ", ".join(title.key for title in several))
