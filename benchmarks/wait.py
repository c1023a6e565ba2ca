"""Wall time of whole runs on Dataset II, beside the first release's. Use a quiet machine.

Usage, in a clone: python benchmarks/wait.py DATA_FOLDER
"""

import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from edgespell.cli.summaries import table

_RELEASED = runpy.run_path(str(Path(__file__).parents[1] / "tests/released.py"))
_N_TIMES = 3
_COMMANDS = {
    "run": ["run"],
    "select --select sles": [
        "select",
        "--select",
        "sles",
        "--sensors",
        "8",
        "--stop",
        "never",
        "--model",
        "oclnn",
    ],
    "run, the papers' route": [
        "run",
        "--select",
        "sles",
        "--sensors",
        "8",
        "--model",
        "oclnn",
        "--recipe",
        "paper",
        "--stop",
        "never",
    ],
}


def main(root: Path) -> None:
    train, test = (sorted(root.resolve().glob(f"bci2-iib/AAS{n}*.mat")) for n in ("01[01]", "012"))
    rows = []
    with tempfile.TemporaryDirectory() as name:
        release = _RELEASED["check_out"](Path(name))
        for label, words in _COMMANDS.items():
            flags = [
                "-m",
                "edgespell",
                *words,
                "--train",
                *map(str, train),
                "--test",
                *map(str, test),
            ]
            flags += ["--test-text", "HAMPIE", "--out"]
            then_s, now_s = [], []
            for _ in range(_N_TIMES if label == "run" else 1):
                start_s = time.perf_counter()
                _RELEASED["python"](release, *flags, f"{name}/then")
                middle_s = time.perf_counter()
                subprocess.run(
                    [sys.executable, *flags, f"{name}/now"], capture_output=True, check=True
                )
                then_s.append(middle_s - start_s)
                now_s.append(time.perf_counter() - middle_s)
            rows.append([label, min(then_s), min(now_s), min(then_s) / min(now_s)])
    print(table(["command", f"{_RELEASED['FIRST']}, s", "now, s", "times faster"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
