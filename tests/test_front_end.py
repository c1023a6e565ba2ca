"""`--front-end ads1299`, from recordings to typed text."""

import ctypes
import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from images import Rig
from recordings import SENSORS

import edgespell
from edgespell import Data, Device, InputError, Training
from edgespell.eeg.event_set import Run
from edgespell.eeg.simulation.person import Person, Traits
from edgespell.firmware.toolchain import WARNINGS
from edgespell.hostlink import profiler, wire
from edgespell.hostlink.streaming import Transcript, stream
from edgespell.hostlink.virtual_ads1299 import VirtualAds1299
from edgespell.pipeline import adapting, front_end, stages
from edgespell.pipeline.folder import Folder
from edgespell.pipeline.products import Built, built

CHIP = Device(front_end="ads1299")
WIRED = Device(front_end="ads1299", channels="Oz,Cz,-,Pz,Fz,PO7", srb=2)
CLEAR = Traits(response_uv=20, lapse_share=0)


@pytest.fixture(scope="module")
def staged(data, tmp_path_factory):
    """Only `select` is told of the front end. The recordings are at 240 Hz."""
    out = tmp_path_factory.mktemp("staged")
    stages.select(data, out, Training(sensors=2, model="lda"), WIRED)
    stages.train(out, data)
    stages.export(out)
    stages.build(out)
    stages.stream(out, data)
    return out


@pytest.fixture(scope="module")
def personal(tmp_path_factory):
    out = tmp_path_factory.mktemp("personal")
    recording = Person(("Cz", "Pz"), traits=CLEAR).record([0, 7, 14, 21, 28, 35, 3], repetitions=6)
    stages.select(data := Data([recording], holdout=0.15), out, Training("all", model="lda"), CHIP)
    stages.train(out, data)
    stages.export(out)
    stages.build(out)
    return built(Folder.at(out), None)


def test_a_recording_through_the_chip_is_bit_exact_and_its_reading_counts(staged):
    results = json.loads((staged / "results.json").read_text())
    device, chip = results["device"], results["device"]["front_end"]
    assert (results["spelling"]["text"], device["mismatches"], results["rate_hz"]) == (
        "YES",
        0,
        250,
    )
    assert dict(zip(results["sensors"], chip["channels"], strict=True)) == {"Cz": 2, "PO7": 6}
    assert chip["channels_off"] == [1, 3, 4, 5, 7, 8]
    n_samples = 250 * results["flash_interval_s"]
    assert 50 < device["instructions_by_stage"]["front_end"] / n_samples < 500
    assert device["instructions_per_flash"] == sum(device["instructions_by_stage"].values())
    bus_share = 250 * 27 * 8 / 4e6
    assert bus_share < results["power_mw"]["busy_share"] < 2 * bus_share


def test_a_loose_lead_and_missed_samples_reach_the_results(staged, data, tmp_path, monkeypatch):
    chip = VirtualAds1299(srb=2)
    chip.loose, play = {6}, chip.play
    chip.play = lambda microvolts: (play(microvolts), chip.garble(5 < chip.now_s < 6))
    monkeypatch.setattr(front_end, "VirtualAds1299", lambda srb: chip)
    out = shutil.copytree(staged, tmp_path / "out")
    with pytest.raises(edgespell.DeviceError, match="disagreed"):
        stages.stream(out, data)
    notes = " ".join(json.loads((out / "results.json").read_text())["notes"])
    assert "The lead of PO7 is loose" in notes and "of the ADS1299's samples" in notes


def test_a_physical_chip_is_tested_but_replays_nothing(staged, data, tmp_path, monkeypatch):
    connect = Built.connect
    monkeypatch.setattr(front_end, "_chip", lambda *_: None)
    monkeypatch.setattr(Built, "connect", lambda product, _: connect(product, VirtualAds1299(2)))
    results = stages.stream(shutil.copytree(staged, tmp_path / "out"), data)
    assert (results["spelling"]["text"], results["device"]["mismatches"]) == ("YES", 0)
    assert results["device"]["front_end"]["channels_off"] is None
    assert any("cannot replay a recording" in note for note in results["notes"])


def test_training_data_is_still_refused_wherever_it_was_cut(staged, data):
    with pytest.raises(InputError, match="was trained on"):
        stages.stream(staged, Data(data.train, holdout=0.3))


@pytest.mark.parametrize("rate_hz", [128, 240, 250, 256, 1000, 2048, 499.7])
def test_resampling_keeps_the_signal_and_its_events_together(sets, rate_hz):
    def signal(times_s):
        return (20 * np.sin(2 * np.pi * 7 * times_s) + 2000 * times_s + 30_000)[:, None]

    times_s, test = (77 + np.arange(int(6 * rate_hz))) / rate_hz, sets[1].only(np.arange(3))
    onsets, runs = (
        (np.array([1.0, 2.13, 4.9]) * rate_hz).astype(int),
        (Run("r", signal(times_s), 77),),
    )
    moved = adapting.through_chip(replace(test, rate_hz=rate_hz, runs=runs, onset=onsets))
    (run,) = moved.runs
    new_times_s = (run.first_sample + np.arange(len(run.signal))) / 250
    assert new_times_s[moved.onset] == pytest.approx(times_s[onsets], abs=0.00201)
    assert run.signal[50:-50] == pytest.approx(signal(new_times_s)[50:-50], abs=0.2)
    assert len(run.signal) >= 6 * 250 - 1


def test_more_than_eight_sensors_are_refused_or_never_chosen(sets):
    names = (*SENSORS, "P3", "P4")
    runs = tuple(replace(r, signal=np.tile(r.signal, 2)[:, :10]) for r in sets[0].runs)
    train = replace(sets[0], sensors=names, runs=runs)
    for wanted in (9, "all", names[:9]):
        with pytest.raises(InputError, match="one ADS1299 has 8 channels"):
            adapting.for_training(train, Training(wanted), CHIP)
    assert adapting.for_training(train, Training(), CHIP)[1].most_sensors == 8
    assert len(adapting.for_training(train, Training("all"), WIRED)[0].sensors) == 5


def test_an_unknown_unit_is_told_or_refused(sets, caplog):
    unknown = replace(sets[0], in_microvolts=False)
    adapting.for_training(unknown, Training(), CHIP)
    assert "taken for microvolts" in caplog.text
    volts = replace(unknown, runs=tuple(replace(r, signal=r.signal / 1e6) for r in unknown.runs))
    with pytest.raises(InputError, match=r"cannot be microvolts.*--unit"):
        adapting.for_training(volts, Training(), CHIP)


def test_a_model_that_is_not_for_the_chip_is_refused(folder):
    with pytest.raises(InputError, match="not trained at the chip's rate"):
        stages.build(folder, CHIP)
    with pytest.raises(InputError, match="Add --front-end ads1299"):
        Device(channels="Cz").check()


def test_the_board_spells_from_its_chip_while_the_host_flashes(personal):
    person, now_s, typed = Person(("Cz", "Pz"), seed=1, traits=CLEAR), [0.0], []
    with front_end.for_spelling(personal, person.read, lambda: now_s[0]) as amplifier:
        amplifier.start()
        now_s[0], speller = 3.0, amplifier.speller
        for trial, target in enumerate((7, 8)):
            while len(typed) == trial and now_s[0] < 90:
                samples = amplifier.read()
                onset, cells = samples.first + len(samples.microvolts), speller.suggest(trial, 2)
                person.see(onset, cells[target])
                speller.announce(onset, cells, trial)
                typed += [r.choice for r in speller.poll() if isinstance(r, wire.Decision)]
                now_s[0] += 0.176
    assert typed == [7, 8]


def test_guessed_wiring_on_a_physical_board_is_told(personal, monkeypatch, caplog):
    monkeypatch.setattr(front_end, "_chip", lambda *_: None)
    with front_end.for_spelling(personal):
        assert "Cz, Pz are taken to be on channels 1, 2" in caplog.text


def test_a_replay_in_real_time_goes_through_the_chip_too(staged, sets):
    rig, transcript = Rig(staged, profiler.excerpt(sets[1], 3)), Transcript()
    with front_end.for_replay(rig.product) as (link, _, amplifier):
        chain, n_outputs = rig.product.info.preprocessing, rig.product.graph.output.size
        stream(link, rig.test, chain, n_outputs, transcript, True, amplifier)
    rig.check(transcript)
    assert len(transcript.delays_s) == 3 and transcript.channels_on == (2, 6)


class ArdEeg:
    """The sketch's pins, with the chip's model and a simulated person behind them."""

    def __init__(self, target):
        self.chip, self.person = VirtualAds1299(), Person(("Cz", "Pz"), seed=2, traits=CLEAR)
        self.target, self.printed, self.errors, self.bus = target, "", [], ()

    def __call__(self, call, first, second):
        try:
            return int(getattr(self, call.decode())(first, second) or 0)
        except Exception as error:
            self.errors.append(error)
            return 0

    def write(self, pin, level):
        assert pin == 10
        self.chip.select(not level)

    def read(self, pin, _):
        assert pin == 7
        return not self.chip.is_drdy_low

    def wait(self, microseconds, _):
        self.chip.wait(microseconds / 1e6)

    def micros(self, *_):
        return self.chip.now_s * 1e6

    def settings(self, *bus):
        self.bus = bus

    def transfer(self, address, count):
        received = self.chip.transfer(ctypes.string_at(address, count), *self.bus)
        ctypes.memmove(address, received, count)

    def print(self, address, _):
        self.printed += ctypes.string_at(address).decode()
        word, *cells = self.printed.splitlines()[-1].split()
        if self.printed.endswith("\n") and word == "flash":
            self.person.see(self.person.n_samples, str(self.target) in cells)

    def run_until(self, sketch, word):
        while word not in self.printed and self.chip.now_s < 60 and not self.errors:
            if not self.chip.n_queued:
                self.chip.play(np.pad(self.person.read(1), ((0, 0), (0, 6))))
            sketch.loop()
        assert not self.errors
        return [line for line in self.printed.splitlines() if not line.startswith("flash")]


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a host C++ compiler")
def test_the_ardeeg_sketch_types_and_tells_of_faults(personal, tmp_path):
    library, fake = personal.folder.path / "library", Path(__file__).parent / "ardeeg"
    flags = [
        *WARNINGS,
        "-shared",
        "-fPIC",
        f"-I{library}/src",
        f"-I{fake}",
        "-o",
        tmp_path / "s.so",
    ]
    sources = [*library.glob("src/*.c"), "-x", "c++", *library.glob("examples/ArdEeg*/*.ino")]
    subprocess.run(["cc", *flags, *sources], check=True)
    sketch, board = ctypes.CDLL(str(tmp_path / "s.so")), ArdEeg(target=10)
    signature = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint32)
    ctypes.c_void_p.in_dll(sketch, "pins").value = ctypes.cast(
        callback := signature(board), ctypes.c_void_p
    ).value
    sketch.setup()
    assert board.run_until(sketch, "typed") == ["typed K"] and callback
    assert board.chip.channels_on == (1, 2)
    board.chip.loose = {2}
    assert board.run_until(sketch, "loose")[1:] == ["loose Pz"]
    board.chip.loose, board.printed = set(), ""
    board.run_until(sketch, "flash")
    board.chip.wait(0.013)
    assert board.run_until(sketch, "missed") == ["missed"]


def test_four_sensors_of_a_real_person(shared, tmp_path):
    files = sorted(shared.glob("bigp3bci/*Train0*"))
    results = edgespell.run(Data(files[:3], files[3:]), tmp_path, Training(sensors=4), CHIP)
    assert results["spelling"]["correct"] >= 11 and results["device"]["mismatches"] == 0
    assert len(results["device"]["front_end"]["channels_off"]) == 4
