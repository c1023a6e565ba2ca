"""The default selector on Dataset II over five seeds: montages, time, and the device's AUC.

Usage: python benchmarks/selection.py DATA_FOLDER
"""

import sys
import tempfile
import time
from pathlib import Path

import edgespell
from edgespell.cli.summaries import table
from edgespell.comparing.studies import read_study
from edgespell.pipeline import stages


def main(root: Path) -> None:
    data = read_study(Path(__file__).with_name("flashes.toml"), root)["II"]
    rows = []
    for count in (4, 8):
        for seed in range(5):
            with tempfile.TemporaryDirectory() as out:
                start_s = time.perf_counter()
                sensors = stages.select(
                    data, out, edgespell.Training(count, stop="never", seed=seed)
                )
                seconds = time.perf_counter() - start_s
                for stage in (stages.train, stages.export, stages.build):
                    stage(out)
                area = stages.stream(out)["flash"]["auc_all_flashes"]
            rows.append([seed, " ".join(sorted(sensors)), round(seconds, 1), f"{area:.3f}"])
    print(table(["seed", "sensors", "seconds to select", "AUC"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
