import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from frpcal.studies.report.render import page
from frpcal.studies.report.render.pictures import pictures
from frpcal.studies.reporting import build_document


@pytest.fixture
def chromium(tmp_path):
    """Opens a file in a headless browser, and gives what that prints."""
    names = ("chromium", "chromium-browser", "google-chrome", "msedge")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None and not os.environ.get("CI"):
        pytest.skip("no Chromium on the PATH")
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update "
        "disable-sync"
    )
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]

    def open_file(path, *options):
        return subprocess.run([*command, *options, path.as_uri()], capture_output=True, text=True, timeout=120).stdout

    return open_file


@pytest.fixture
def sheets_of_first_page(chromium, tmp_path):
    """Prints the first chapter of a report, and counts the sheets of A4 before that of the contents."""

    def count(results):
        whole = build_document(results)
        first = replace(whole, chapters=whole.chapters[:1])
        text = page.render(first, [pictures(each).svg for each in first.figures], results["provenance"]["created"])
        (tmp_path / "first.html").write_text(text, encoding="utf-8")
        chromium(tmp_path / "first.html", f"--print-to-pdf={tmp_path / 'first.pdf'}")
        return len(re.findall(rb"/Type /Page\b", (tmp_path / "first.pdf").read_bytes())) - 1

    return count
