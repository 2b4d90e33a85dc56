"""How long the app takes to answer, in Chromium, with 700 simulated tests in 120 series.

    python benchmarks/app.py

It needs the test extra and Chromium. Each time runs from the user's action until the page shows the answer.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

TESTS, SERIES, REPEATS = 700, 120, 5
STUDY = """
[data]
file = "beams.csv"
observed = "V"
group = "series"
[models.shear]
formula = "0.17 * sqrt(fc) * b * d / 1000"
[design]
code = "asce7"
resistance = "theta * M"
[variables]
M = { dist = "lognormal", mean = 1.1, cov = 0.08 }
"""
POINTS = "(count) => [...document.querySelectorAll('.plot')].filter((plot) => "
POINTS += "getElement(plot)?.chart?.getOption()?.series[0].data.length === count).length === 2"


def table() -> str:
    rng = np.random.default_rng(0)
    series = np.sort(np.r_[np.arange(SERIES), rng.integers(SERIES, size=TESTS - SERIES)])
    b, d, fc = (rng.uniform(low, high, TESTS) for low, high in ((150, 500), (150, 900), (25, 70)))
    theta = np.exp(0.1 + rng.normal(0, 0.12, SERIES)[series] + rng.normal(0, 0.15, TESTS))
    rows = zip(series, b, d, fc, theta * 0.17 * np.sqrt(fc) * b * d / 1000, strict=True)
    return "series,b,d,fc,V\n" + "".join("S{},{:.0f},{:.0f},{:.1f},{:.1f}\n".format(*row) for row in rows)


def seconds(act: Callable[[], object], wait: Callable[[], object]) -> float:
    start = time.perf_counter()
    act()
    wait()
    return time.perf_counter() - start


def measure(page: Page) -> dict[str, list[float]]:
    def press(name: str) -> None:
        page.get_by_role("button", name=name).first.click()

    times: dict[str, list[float]] = {"Both plots, after an exclusion": [], "A first factor": [], "The whole run": []}
    press("3 Model error")
    for row in range(2, 2 + REPEATS):
        page.get_by_text("5 % fractile of").wait_for()
        press("Exclude tests")
        page.get_by_label("Rows").fill(str(row))
        page.get_by_label("Reason").fill("a trial")
        redrawn = lambda left=TESTS + 1 - row: page.wait_for_function(POINTS, arg=left)  # noqa: E731
        times["Both plots, after an exclusion"].append(seconds(lambda: page.keyboard.press("Enter"), redrawn))
        page.get_by_role("dialog").wait_for(state="detached")
    press("5 Result")
    for _ in range(REPEATS):  # Each run follows the last at once, so that no worker has had time to load.
        first = seconds(lambda: press("Run"), page.get_by_text("a first look").wait_for)
        times["A first factor"].append(first)
        times["The whole run"].append(first + seconds(lambda: None, page.get_by_text("Open the report").wait_for))
    return times


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        files = {Path(scratch, "beams.toml"): STUDY, Path(scratch, "beams.csv"): table()}
        for path, text in files.items():
            path.write_text(text)
        command = [sys.executable, "-m", "frpcal.studies", "app", "--no-browser"]
        environment = os.environ | dict.fromkeys(("XDG_DATA_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), scratch)
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as app:
            try:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
                page = browser.new_page(viewport={"width": 1366, "height": 680})
                page.set_default_timeout(120_000)
                page.goto(re.search(r"http\S+", app.stdout.readline())[0])
                page.locator("input[type=file]").first.set_input_files(list(files))
                page.get_by_text(f"{TESTS} used").wait_for()
                times = measure(page)
            finally:
                app.terminate()
    print(f"| Answer | Median of {REPEATS} (s) | Slowest (s) |\n|---|---|---|")
    for name, found in times.items():
        print(f"| {name} | {statistics.median(found):.2f} | {max(found):.2f} |")


if __name__ == "__main__":
    main()
