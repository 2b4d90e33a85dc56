"""Wall time, memory and longest silence of whole commands. Run it on an idle Linux or macOS machine.

    python benchmarks/runs.py [NAME ...]                       # this checkout, beside its targets
    python benchmarks/runs.py --against REVISION [NAME ...]    # in turn with another, which may also be a folder

Each command runs on a terminal of its own, or with --pipe into a pipe, and starts with empty compile caches. The
quickest of its runs counts, since other work on a machine only ever slows one down.
"""

import argparse
import compileall
import io
import json
import math
import os
import pty
import select
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

ROOT = Path(__file__).resolve().parents[1]
FIT = "--observed fb --formula min(0.05*r/d+0.3,1)*fu --group series"
#: name: arguments, target in seconds, target in MB
COMMANDS = {
    "help": ("--help", 0.5, None),
    "bend-exact": ("run bend --engine exact", 15, 600),
    "bend": ("run bend", 90, 1500),
    "stirrup-beams": ("run stirrup-beams", 45, None),
    "cable": ("run cable", 60, None),
    "anchor": ("run anchor", 60, None),
    "eccentric-tension": ("run eccentric-tension", 60, None),
    "flexure": ("run flexure", 60, None),
    "codecal": ("run codecal", 5, None),
    "fit-1000": (f"fit 1000.csv {FIT}", 4, None),
    "fit-100000": (f"fit 100000.csv {FIT}", 20, 1000),
    "censored-400": ("run censored-400.toml", None, None),
    "censored-700": ("run censored-700.toml", 30, None),
    "members-1000": ("run members.toml", 60, 1000),
}
#: These are timed against another checkout unless others are named. An old one can take many minutes over the rest.
COMPARED = ("bend", "censored-400", "fit-1000")
#: The memory of a command and its helpers is read this often, in seconds.
GLANCE = 0.1
#: Results agree if they are within this many of their standard errors, or where they have none, within this share.
AGREE, ROUNDING = 3.0, 1e-3

#: Half of the tests are lower bounds. The first is one model of 400 tests, and the second ranks three on 700.
CENSORED = """format = 1
[data]
file = "{rows}.csv"
observed = "fb"
group = "series"
censored = "d >= 13"
[models.line]
formula = "min(0.05 * r / d + 0.3, 1) * fu"
"""
RIVALS = """[models.flatter]
formula = "min(0.04 * r / d + 0.35, 1) * fu"
[models.root]
formula = "0.25 * sqrt(r / d) * fu"
"""
#: 1,000 members whose resistance is the sum of two parts, each with the error of a table of its own.
MEMBERS = f"""format = 1
[models.first]
formula = "min(0.05 * r / d + 0.3, 1) * fu"
data = {{ file = "200.csv", observed = "fb", group = "series" }}
[models.second]
formula = "min(0.05 * r / d + 0.3, 1) * fu"
data = {{ file = "80.csv", observed = "fb", group = "series" }}
[situations]
share = {np.linspace(0.2, 0.8, 25).round(3).tolist()}
part = {np.linspace(0.2, 0.8, 40).round(3).tolist()}
[variables]
M = {{ dist = "lognormal", mean = 1.1, cov = 0.08 }}
[design]
code = "asce7"
resistance = "M * (part * theta.first + (1 - part) * theta.second)"
"""


def write_tests(path, rows, groups):
    rng = np.random.default_rng(0)
    series = np.sort(rng.integers(groups, size=rows))
    d, fu = rng.uniform(6, 20, rows), rng.uniform(600, 2000, rows)
    r = d * rng.uniform(2, 10, rows)
    fb = (0.05 * r / d + 0.3) * fu * np.exp(rng.normal(0, 0.2, groups)[series] + rng.normal(0, 0.15, rows))
    table = np.column_stack([series, d, r, fu, fb])
    np.savetxt(path, table, "series %d,%.2f,%.2f,%.1f,%.1f", header="series,d,r,fu,fb", comments="")


def write_inputs(folder):
    for rows, groups in ((80, 12), (200, 20), (400, 40), (700, 120), (1000, 50), (100_000, 1000)):
        write_tests(folder / f"{rows}.csv", rows, groups)
    (folder / "members.toml").write_text(MEMBERS)
    (folder / "censored-400.toml").write_text(CENSORED.format(rows=400))
    (folder / "censored-700.toml").write_text(CENSORED.format(rows=700) + RIVALS)


def importable(checkout, folder):
    """Return a new folder in which `frpcal` is this checkout, which is a path or else a git revision."""
    package = Path(tempfile.mkdtemp(dir=folder)) / "frpcal"
    if Path(checkout, "studies").is_dir():
        package.symlink_to(Path(checkout).resolve())
    else:
        archive = subprocess.run(["git", "archive", checkout], cwd=ROOT, stdout=subprocess.PIPE, check=False)
        if archive.returncode:
            sys.exit(f"{checkout} is neither a checkout of frpcal nor a git revision.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(package, filter="data")
    for part in ("core", "reliability", "capacity", "datasets", "calibration", "studies"):
        compileall.compile_dir(package / part, quiet=2)
    return package.parent


class Measured(NamedTuple):
    """`cpu` and `megabytes` include the command's helpers. `results` is None for a command that writes none."""

    seconds: float
    cpu: float
    megabytes: float
    silence: float
    results: dict | None


def measure(arguments, folder, path, in_a_pipe):
    scratch = Path(tempfile.mkdtemp(dir=folder))
    settings = {"PYTENSOR_FLAGS": f"base_compiledir={scratch}", "NUMBA_CACHE_DIR": str(scratch)}
    settings |= {"PYTHONPATH": str(path), "TERM": "xterm"}
    output = [] if arguments.startswith("-") else ["-o", scratch / "out"]
    command = [sys.executable, "-P", "-m", "frpcal.studies", *arguments.split(), *output]
    reading, writing = os.pipe() if in_a_pipe else pty.openpty()
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=os.environ | settings, stdout=writing, stderr=writing)
    os.close(writing)
    shown, times, memory = watch(process, reading)
    _, status, usage = os.wait4(process.pid, 0)
    end = time.perf_counter()
    if status:
        sys.exit(shown.decode(errors="replace"))
    largest = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1e3)
    results = json.loads((scratch / "out" / "results.json").read_bytes()) if output else None
    silence = np.diff([start, *times, end]).max()
    return Measured(end - start, usage.ru_utime + usage.ru_stime, max(memory, largest) / 1e6, silence, results)


def quickest(names, folder, paths, options):
    """Run every command in every checkout, round after round, and return for each its quickest run in each checkout."""
    found = {name: [[] for _ in paths] for name in names}
    for _ in range(options.repeats):
        for name in names:
            for runs, path in zip(found[name], paths, strict=True):
                runs.append(measure(COMMANDS[name][0], folder, path, options.pipe))
    return {name: [min(runs, key=lambda run: run.seconds) for runs in found[name]] for name in names}


def watch(process, reading):
    """Return all that a process shows, the time at which each piece came, and the most bytes that it held."""
    shown, times, memory, family = b"", [], 0, psutil.Process(process.pid)
    with os.fdopen(reading, "rb", buffering=0) as screen, suppress(OSError):  # A terminal ends with an error.
        while True:
            if select.select([screen], [], [], GLANCE)[0]:
                if not (piece := screen.read(65536)):
                    break
                shown += piece
                times.append(time.perf_counter())
            else:
                with suppress(psutil.Error):
                    members = [family, *family.children(recursive=True)]
                    memory = max(memory, sum(each.memory_info().rss for each in members))
    return shown, times, memory


def answers(results):
    """Yield the name, the value and the standard error of each main result."""
    for name, model in results.get("models", {}).items():
        for fractile in ("q05", "design"):
            yield f"θ {fractile} of {name}", model["theta"][fractile], model["theta"].get("error", {}).get(fractile)
    for name, factors in results.get("factors", {}).items():
        yield f"β today of {name}", factors["current"]["beta_mean"], factors["current"].get("beta_error")
        if calibrated := factors.get("calibrated"):
            for factor, error in calibrated["error"].items():
                yield f"{factor} of {name}", calibrated["values"][factor], error
    for name, critical in results.get("critical", {}).items():
        for model, found in {critical["model"]: critical, **critical["compare"]}.items():
            yield f"{name} of {model}", found["value"], found.get("error")
    if reliability := results.get("reliability"):
        yield "β", reliability["beta"], reliability.get("beta_error")


def agreement(ours, theirs):
    """Yield lines on how far the results of two runs differ, and on the effective draws of each sampled model."""
    other, gaps = {name: (value, error) for name, value, error in answers(theirs)}, []
    for name, value, error in answers(ours):
        before, error_before = other.get(name, (None, None))
        if value is not None and before is not None:
            scale = max(math.hypot(error or 0, error_before or 0), ROUNDING * abs(before) / AGREE)
            gaps.append((abs(value - before) / scale, f"{name}, {before:.4g} then and {value:.4g} now"))
    gaps.sort(reverse=True)
    apart = [each for each in gaps if each[0] > AGREE]
    yield f"{len(gaps) - len(apart)} of {len(gaps)} results agree within {AGREE:g} standard errors."
    for gap, words in apart or gaps[:1]:
        yield f"  {'Apart' if apart else 'Furthest apart'}: {words} ({gap:.1f} standard errors)."
    for name, model in ours.get("models", {}).items():
        now, then = model["diagnostics"], theirs["models"].get(name, {}).get("diagnostics")
        if now and then:
            draws = [f"{each['ess_bulk']:,.0f} and {each['ess_tail']:,.0f}" for each in (then, now)]
            yield f"  Effective draws of {name}, in the bulk and the tails: {draws[0]} then, {draws[1]} now."


def row(*cells):
    print(f"| {' | '.join(str('' if each is None else each) for each in cells)} |", flush=True)


def heading(*titles):
    row(*titles)
    print("|---" * len(titles) + "|")


def label(name):
    return f"`frpcal {COMMANDS[name][0].removesuffix(f' {FIT}')}`"


def against_targets(names, folder, options):
    runs = quickest(names, folder, [importable(ROOT, folder)], options)
    heading("Command", "Seconds", "Target", "CPU seconds", "MB", "Target", "Longest silence")
    for name, (found,) in runs.items():
        _, most_seconds, most_memory = COMMANDS[name]
        times = f"{found.seconds:.1f}", most_seconds, f"{found.cpu:.1f}"
        row(label(name), *times, f"{found.megabytes:.0f}", most_memory, f"{found.silence:.1f}")


def against_a_checkout(checkout, names, folder, options):
    runs, notes = quickest(names, folder, [importable(checkout, folder), importable(ROOT, folder)], options), []
    heading("Command", f"Seconds at {checkout}", "Seconds", "Times as fast", "CPU seconds", "Longest silence")
    for name, (then, now) in runs.items():
        times = f"{then.seconds:.1f}", f"{now.seconds:.1f}", f"{then.seconds / now.seconds:.1f}"
        row(label(name), *times, f"{then.cpu:.1f} to {now.cpu:.1f}", f"{then.silence:.1f} to {now.silence:.1f}")
        if now.results and then.results:
            notes.append(f"\n{name}: " + "\n".join(agreement(now.results, then.results)))
    print(*notes, sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(COMMANDS))
    parser.add_argument("--against", metavar="REVISION", help="a git revision, or the folder of another checkout")
    parser.add_argument("--pipe", action="store_true", help="give each command a pipe, and not a terminal")
    parser.add_argument("--repeats", type=int, default=3, help="how often to run each command")
    given = parser.parse_args()
    if unknown := set(given.names) - set(COMMANDS):
        parser.error(f"there is no command called {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))
        if given.against:
            against_a_checkout(given.against, given.names or COMPARED, Path(folder), given)
        else:
            against_targets(given.names or COMMANDS, Path(folder), given)


if __name__ == "__main__":
    main()
