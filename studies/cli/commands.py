"""What each command does. `cli` only declares them, so that asking for help imports none of this."""

import itertools
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...reliability import workers
from ..bundled import PAPERS
from ..comparison import compare
from ..loading import load
from ..output.safe_writing import Saved, distinct_names, is_untouched, require_writable, staged, write_somewhere
from ..planning.plan import prepare
from ..report.render import page
from ..reporting import build_brief
from ..results import Results, blaming_damage, load_results, record_of, save_results
from ..runner import execute, helpers_for
from ..sections.journal import Journal
from ..starters import STARTERS
from ..stopping import STOP
from ..verification import verify
from . import terminal

_RESULTS = Path("results")


def run(
    studies: Sequence[str],
    everything: bool,
    output: Path | None,
    as_json: bool,
    settings: Mapping[str, Any],
    cluster: Mapping[str, Any],
) -> None:
    studies = [*studies, *(name for name in PAPERS if everything and name not in studies)]
    if not studies:
        raise InputError("no study is named", remedy=f"Give a .toml file, --all, or one of: {', '.join(PAPERS)}.")
    with terminal.progress(), workers.cluster(**cluster):  # A costly model needs the workers for the tests too.
        plans = [prepare(load(study), **settings) for study in studies]
        for plan in plans if len(plans) > 1 else ():  # so that a fault in the last does not wait for the first
            verify(plan)
    names = distinct_names([plan.loaded.name for plan in plans])
    root = output or _RESULTS
    require_writable(root)
    done: dict[str, Results] = {}
    by_folder: dict[Path, Results] = {}
    for name, plan in zip(names, plans, strict=True):
        folder = root if output and len(plans) == 1 else root / name
        with terminal.progress() as step, helpers_for(plan) as helpers:
            if len(plans) > 1:
                step(f"Running {name}")
            results = done[name] = execute(plan, journal=Journal(step), helpers=helpers, **cluster)
            step("Writing the report")
            saved = write_somewhere(folder, partial(save_results, results, helpers=helpers))
        by_folder[saved.page.parent] = results
        _conclude(results, saved, as_json)
    if len(plans) > 1:
        index = write_somewhere(root, partial(_write_index, by_folder))
        terminal.show_saved("\nIndex", index, errors=as_json)
    if as_json:
        print(
            results.to_json() if len(plans) == 1 else json.dumps({k: dict(v) for k, v in done.items()}) + "\n", end=""
        )


def _write_index(by_folder: Mapping[Path, Results], root: Path) -> Saved:
    briefs = {
        Path(os.path.relpath(folder, root)).as_posix(): build_brief(record_of(results))
        for folder, results in by_folder.items()
        if folder.absolute().drive == root.absolute().drive  # No relative link leads to another drive.
    }
    with staged(root) as scratch:
        (scratch / "index.html").write_text(page.index(briefs), encoding="utf-8")
    return Saved(root / "index.html")


def fit(
    table: str,
    options: Mapping[str, Any],
    ways: Mapping[str, Any],
    define: Mapping[str, str],
    seed: int,
    lower_tail: float | None,
    output: Path | None,
    as_json: bool,
) -> None:
    from ..fitting import plan_fit
    from ..templates import study_text

    with terminal.progress():
        plan = plan_fit(table, options, ways, define, seed, "--{}", lower_tail)
    folder = output or _RESULTS / distinct_names([Path(table).stem])[0]
    require_writable(folder)

    def save(place: Path) -> Saved:
        # A study that the user has gone on to edit is never replaced.
        names = (f"study{f'-{number}' if number > 1 else ''}.toml" for number in itertools.count(1))
        name = next(each for each in names if not (place / each).exists() or is_untouched(place, each))
        results["provenance"]["study_file"] = str(place / name)
        return save_results(results, place, also={name: study_text(plan.study.model_dump(exclude_unset=True), place)})

    with terminal.progress() as step:
        results = execute(plan, journal=Journal(step))
        step("Writing the report")
        saved = write_somewhere(folder, save)
    _conclude(results, saved, as_json)
    study = results["provenance"]["study_file"]
    terminal.say(f"Study:  {study} (repeats this fit, and is ready to extend to a factor)", errors=as_json)
    if as_json:
        print(results.to_json(), end="")


def _conclude(results: Results, saved: Saved, as_json: bool) -> None:
    terminal.show_results(record_of(results), quietly=as_json)
    terminal.show_saved("\nReport", saved, errors=as_json)


def new(source: str, output: Path | None, options: Mapping[str, Any]) -> None:
    from ..templates import new_study

    if options["file"] and source not in STARTERS:
        remedy = f"Leave it out, or start from one of {', '.join(STARTERS)}."
        raise InputError("only a study to start from takes --table", place=source, remedy=remedy)
    file = output or Path(f"{Path(source).stem}.toml")
    file = file / f"{Path(source).stem}.toml" if file.is_dir() else file
    text = new_study(source, folder=file.parent, **options)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with STOP.postponed(), file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        cause = "this file already exists" if file.exists() else f"it cannot be written ({error.strerror})"
        raise InputError(cause, place=str(file), remedy="Choose another name with -o.") from None
    terminal.say(f"Wrote {file}. Edit it, then: frpcal check {file}")


def report(path: Path, output: Path | None) -> None:
    results = load_results(path)
    folder = output or (path if path.is_dir() else path.parent)
    require_writable(folder)
    with blaming_damage({path: results}):
        saved = write_somewhere(folder, partial(save_results, results, rebuild=True))
    terminal.show_saved("Report", saved)


def differences(before: Path, after: Path, as_json: bool) -> None:
    sides = load_results(before), load_results(after)
    with blaming_damage({before: sides[0], after: sides[1]}):
        comparison = compare(*sides)
    if as_json:
        terminal.write(json.dumps(asdict(comparison), indent=1) + "\n")
    else:
        terminal.show_comparison(comparison)
