"""Earlier releases, taken from git history and run in a process of their own."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FIRST = "7ff45bc"


def check_out(folder, commit=FIRST):
    """The folder of the release's package, or None if the history does not hold it."""
    try:
        done = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    package = (folder / "app").rename(folder / "edgespell")
    for name in ("eeg", "train", "export", "firmware", "hostlink"):
        (folder / name).rename(package / name)
    return package


def python(package, *arguments):
    """Run Python with that release in place of the installed one, and return what it prints."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    done = subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert not done.returncode, done.stderr
    return done.stdout
