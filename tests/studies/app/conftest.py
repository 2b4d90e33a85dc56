import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """`frpcal app`, started as a user would start it. It keeps its last study in a folder of the test's."""
    home = tmp_path_factory.mktemp("home")
    environment = os.environ | dict.fromkeys(("XDG_DATA_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(home))
    command = [sys.executable, "-m", "frpcal.studies", "app", "--no-browser"]
    with subprocess.Popen(command, cwd=home, env=environment, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:(\d+)/\?token=([\w-]{32})$", process.stdout.readline())
            yield SimpleNamespace(address=address[0], port=int(address[1]), token=address[2], home=home)
        finally:
            process.terminate()
