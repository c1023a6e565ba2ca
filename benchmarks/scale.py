"""Time and peak memory as the data grows, on simulated EEG. Each case is a process of its own.

Usage: python benchmarks/scale.py readers
       python benchmarks/scale.py pipeline [flags of edgespell run]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import mne
import numpy as np

from edgespell.cli.summaries import table
from edgespell.eeg.simulation.recordings import save_as_competition, simulate
from edgespell.eeg.spelling import COMPETITION_MATRIX


def measure(*arguments: str | Path, status: int = 0) -> list[float]:
    """Seconds, CPU seconds and peak MB of one edgespell command, which must end with `status`."""
    start_s = time.perf_counter()
    command = [sys.executable, "-m", "edgespell", *arguments]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, preexec_fn=_forget_peak)
    _, ending, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(ending) != status:
        sys.exit(f"edgespell {arguments[0]} failed")
    seconds = time.perf_counter() - start_s, usage.ru_utime + usage.ru_stime
    return [*(round(value, 1) for value in seconds), usage.ru_maxrss // 1000]


def _forget_peak() -> None:
    """Forces a real fork. A child that shares memory until it starts inherits the peak of this."""


def write_speller(path: Path, n_characters: int, labelled: bool = True) -> str:
    text = COMPETITION_MATRIX.text(
        np.random.default_rng(n_characters).integers(36, size=n_characters)
    )
    save_as_competition(simulate(text, seed=n_characters), path, labelled)
    return text


def pipeline(folder: Path, flags: list[str]) -> None:
    rows = []
    for n_train, n_test in ((21, 25), (85, 100)):
        train, test = folder / "train.mat", folder / "test.mat"
        write_speller(train, n_train)
        text = write_speller(test, n_test, False)
        data = ["--train", str(train), "--test", str(test), "--test-text", text]
        rows.append(
            [f"{n_train} + {n_test}", *measure("run", *data, *flags, "--out", folder / "out")]
        )
    print(table(["characters", "seconds", "CPU seconds", "peak MB"], rows))


def write_formats(folder: Path, factor: int) -> list[Path]:
    values = np.random.default_rng(0).normal(0, 20, (30_000 * factor, 9))
    # Stamped in bursts of 12, with a gap every 10,000 samples, and with markers.
    samples = np.arange(len(values))
    values[:, 0] = samples // 12 * 12 / 256 + samples // 9996
    values[:, 8] = (samples % 64 == 0) * (1 + (samples % 320 == 0))
    text, binary, matlab = folder / "a.csv", folder / "a.dat", folder / "a.mat"
    np.savetxt(text, values, "%.4f", ",", header="time,a,b,c,d,e,f,g,marker", comments="")
    header = "HeaderLen= 128 SourceCh= 8 StatevectorLen= 2\r\nSource int SamplingRate= 256\r\n"
    binary.write_bytes(header.encode().ljust(128) + values.astype("<i2").tobytes())
    write_speller(matlab, 2 * factor)
    info = mne.create_info([*"abcdefg", "STI 014"], 256, ["eeg"] * 7 + ["stim"])
    raw = mne.io.RawArray(values[:, 1:].T * ([[1e-6]] * 7 + [[1]]), info, verbose="error")
    raw.save(fif := folder / "a_raw.fif", overwrite=True, verbose="error")
    return [text, binary, matlab, fif, *write_edf_and_bdf(folder, values)]


def write_edf_and_bdf(folder: Path, values: np.ndarray) -> list[Path]:
    """With the events as a trigger channel, as annotations and, for EDF, in a BIDS table too."""
    values = values[: len(values) // 256 * 256]
    onsets = np.flatnonzero(values[:, 8])
    codes = values[onsets, 8].astype(int)
    rows = np.c_[onsets / 256, onsets, codes]
    header = "onset\tsample\tvalue"
    np.savetxt(folder / "sub-1_events.tsv", rows, "%.2f\t%d\t%d", header=header, comments="")
    marks = [edfio.EdfAnnotation(o / 256, None, str(c)) for o, c in zip(onsets, codes, strict=True)]
    named = list(zip([*"abcdefg", "Trigger"], values[:, 1:].T, strict=True))
    edf, bdf = folder / "sub-1_eeg.edf", folder / "b.bdf"
    edfio.Edf([edfio.EdfSignal(v, 256, label=n) for n, v in named], annotations=marks).write(edf)
    edfio.Bdf([edfio.BdfSignal(v, 256, label=n) for n, v in named], annotations=marks).write(bdf)
    return [edf, bdf]


def refusals(folder: Path) -> None:
    """Files beyond the limits. They are sparse, and so take no room."""
    rows = []
    for path in write_formats(folder, 1):
        # 3 GiB of EDF or BDF are too many values, and 5 GiB are too large for any format.
        size = (3 if path.suffix in (".edf", ".bdf") else 5) << 30
        os.truncate(path, size)
        rows.append([path.suffix, size >> 30, *measure("inspect", path, status=2)])
    print(table(["refused", "file GiB", "seconds", "CPU seconds", "peak MB"], rows))


def readers(folder: Path) -> None:
    rows = []
    for factor in (1, 10, 100):
        for path in write_formats(folder, factor):
            rows.append(
                [path.suffix, round(path.stat().st_size / 1e6, 1), *measure("inspect", path)]
            )
    print(table(["format", "file MB", "seconds", "CPU seconds", "peak MB"], sorted(rows)))
    refusals(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        pipeline(Path(name), sys.argv[2:]) if sys.argv[1] == "pipeline" else readers(Path(name))
