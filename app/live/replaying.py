"""Playing a session's recording to a virtual board, to see that it types the same again."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from edgespell.base.errors import DeviceError, InputError
from edgespell.eeg import language
from edgespell.firmware.board import VIRTUAL
from edgespell.hostlink import wire
from edgespell.hostlink.remote import RemoteSpeller
from edgespell.live.segment import DeviceSpeller
from edgespell.pipeline import stages
from edgespell.pipeline.device import SERIAL, Device
from edgespell.pipeline.folder import Folder, PathLike
from edgespell.pipeline.products import Built, built

# A marker: its sample, its first word, and the numbers that follow.
Marker = tuple[int, str, list[int]]


def replay(out: PathLike, files: Sequence[PathLike]) -> list[str]:
    """What the device types in each recording. Unlike `stream`, this gives it the context that it
    had, so a `DeviceError` says that its choices are not those recorded."""
    product = built(Folder.at(out), None)
    with tempfile.TemporaryDirectory() as name:
        if product.device.board != VIRTUAL or product.device.has_ads1299:
            product = _for_virtual_board(product.folder, Folder.at(name))
        return [_replay(product, Path(file)) for file in files]


def _for_virtual_board(folder: Folder, copy: Folder) -> Built:
    for pattern in ("model.onnx", "calibration.npy", "*.json"):
        for path in folder.path.glob(pattern):
            shutil.copy(path, copy.path)
    stages.export(copy.path)
    stages.build(copy.path, Device(front_end=SERIAL))
    return built(copy, None)


def _replay(product: Built, path: Path) -> str:
    channels, microvolts, markers = _read(path)
    recorded = {numbers[0]: numbers[1] for _, word, numbers in markers if word == "typed"}
    matrix = product.info.task.matrix
    if not matrix:
        raise InputError("--out: its model is no speller. Give the folder of the session.")
    with product.connect() as (link, _):
        speller = RemoteSpeller(link, product.graph.output.size, len(matrix.symbols))
        choices = dict(
            _choices(DeviceSpeller(speller, product.info, channels), microvolts, markers)
        )
    # A trial that was broken off typed nothing, whatever the device made of it.
    replayed = {trial: choices[trial] for trial in recorded if trial in choices}
    text, then = (language.written(matrix.symbols, c.values()) for c in (replayed, recorded))
    if replayed != recorded:
        raise DeviceError(
            f"{path}: replays as {text!r}, but was typed as {then!r}. The folder's model is "
            "probably another than the one that typed it."
        )
    return text


def _choices(
    decider: DeviceSpeller, microvolts: np.ndarray, markers: list[Marker]
) -> Iterator[tuple[int, int]]:
    """Each decided trial's number and choice."""
    n_pushed, trials = 0, dict[int, int]()
    lasts = {(numbers[0], at) for at, word, numbers in markers if word == "last"}
    for at, word, numbers in [*markers, (len(microvolts), "end", [])]:
        decider.push(microvolts[n_pushed : at + 1])
        n_pushed = at + 1
        if word == "flash":
            trial, *cells = numbers
            trials[trial % 256] = trial
            decider.announce(at, cells, trial, (trial, at) in lasts)
        elif word == "context":
            decider.set_context(numbers)
        elif word == "delay":
            decider.set_delay(*numbers)
        for result in decider.poll():
            if isinstance(result, wire.Decision):
                yield trials[result.trial], result.choice


def _read(path: Path) -> tuple[list[str], np.ndarray, list[Marker]]:
    import mne

    try:
        with warnings.catch_warnings(action="ignore"):  # of markers past the end, after a crash
            raw = mne.io.read_raw_brainvision(path, ignore_marker_types=True, verbose="error")
        onsets = np.rint(raw.annotations.onset * raw.info["sfreq"]).astype(int).tolist()
        words = [text.split() for text in raw.annotations.description]
        markers = [
            (at, word, [] if word == "speller" else [int(number) for number in rest])
            for at, (word, *rest) in zip(onsets, words, strict=True)
        ]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: is no recording of `edgespell live` ({error}).") from error
    if not any(word == "typed" for _, word, _ in markers):
        raise InputError(f"{path}: holds nothing typed. Give a check's or a spelling's .vhdr file.")
    return raw.ch_names, (raw.get_data().T * 1e6).astype(np.float32), markers
