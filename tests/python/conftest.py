import os
import subprocess

import pytest


@pytest.fixture(scope="session")
def program():
    def run(*words, cwd=None):
        return subprocess.run([os.environ["SPARSELOC_PROGRAM"], *map(str, words)], check=True, capture_output=True,
                              text=True, cwd=cwd).stdout
    return run
