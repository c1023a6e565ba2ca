"""What 7ff45bc offered still works: its folders, images, names, flags, C functions and boards."""

import importlib
import inspect
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import released
from images import Rig
from recordings import small_speller

import edgespell
from edgespell.cli.arguments import COMMANDS
from edgespell.eeg.simulation.recordings import save_as_competition
from edgespell.export.signal import IntegerChain
from edgespell.firmware.board import SOURCES
from edgespell.firmware.toolchain import WARNINGS
from edgespell.hostlink import wire
from edgespell.hostlink.machine import DirectPort

needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="needs a host C compiler")

DESCRIBE = """
import inspect, json, pkgutil, edgespell
from edgespell.arguments import _COMMANDS
public = {name: getattr(edgespell, name) for name in edgespell.__all__ if name != "stages"}
public |= {f"stages.{name}": getattr(edgespell.stages, name) for name in edgespell.stages.__all__}
print(json.dumps({
    "modules": [m.name for m in pkgutil.walk_packages(edgespell.__path__, "edgespell.")],
    "parameters": {
        name: list(inspect.signature(value).parameters)
        for name, value in public.items() if not name.endswith("Error")
    },
    "flags": {name: [f for g in c[1].values() for f in g] for name, c in _COMMANDS.items()},
}))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    if not (package := released.check_out(tmp_path_factory.mktemp("release"))):
        pytest.skip(f"git history with {released.FIRST} is not at hand")
    return package


def keys(results, path=""):
    if not isinstance(results, dict):
        return set()
    return {
        k for name, value in results.items() for k in (path + name, *keys(value, path + name + "."))
    }


def test_a_folder_of_the_first_release_streams_and_rebuilds(release, tmp_path, cli):
    train, test, out = tmp_path / "train.mat", tmp_path / "test.mat", tmp_path / "out"
    save_as_competition(small_speller("TRAINING", 1), train)
    save_as_competition(small_speller("YES", 2), test)
    flags = ["--train", train, "--test", test, "--sensors", 4, "--model", "lda", "--out", out]
    released.python(release, "-m", "edgespell", "run", *flags)
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    stored = json.loads(before["results.json"])
    assert (stored["format"], stored["spelling"]["text"]) == (1, "YES")

    def stream():
        assert "YES: 3 of 3" in (printed := cli("stream", "--out", out))
        assert " 0 mismatches" in printed
        return {name for name, content in before.items() if (out / name).read_bytes() != content}

    assert stream() == {"results.json", "report.html"}
    assert keys(stored) <= keys(json.loads((out / "results.json").read_text()))
    assert "was trained on" in cli("stream", "--test", train, "--out", out, status=2)

    cli("build", "--out", out)
    changed = stream()
    assert "firmware.bin" in changed and not changed & {"model.onnx", "model.tflite"}
    assert (out / "library/src/edgespell.h").exists()
    for stages in (("export", "build"), ("train", "export", "build")):
        for stage in stages:
            cli(stage, "--out", out)
        stream()


def test_its_modules_arguments_and_flags_remain(release):
    offered = json.loads(released.python(release, "-c", DESCRIBE))
    for module in set(offered["modules"]) - {"edgespell.__main__"}:
        if not module.endswith("joulescope"):  # It needs an extra.
            importlib.import_module(module)
    for name, parameters in offered["parameters"].items():
        owner = edgespell.stages if "." in name else edgespell
        now = list(inspect.signature(getattr(owner, name.split(".")[-1])).parameters)
        assert now[: len(parameters)] == parameters
    for command, flags in offered["flags"].items():
        assert set(flags) <= {f for group in COMMANDS[command].groups.values() for f in group}
    from edgespell.comparing import compare
    from edgespell.eeg.dataset import Dataset
    from edgespell.eeg.errors import InputError
    from edgespell.pipeline import run
    from edgespell.stages import train

    assert (compare, run, InputError) == (edgespell.compare, edgespell.run, edgespell.InputError)
    assert train is edgespell.stages.train and Dataset.__name__ == "EventSet"


def test_its_board_folders_build(release, folder, sets):
    board = Path(shutil.copytree(release / "firmware/boards/virtual", folder / "my-board"))
    edgespell.stages.build(folder, edgespell.Device(str(board)))
    rig = Rig(folder, sets[1])
    rig.check(rig.stream(DirectPort(rig.product.elf)))


def run_old_program(out, program, sources, records):
    """Built from the paths that the first release had."""
    includes = [f"-I{path}" for path in (SOURCES / "core", SOURCES / "engines/native", out)]
    main = Path(__file__).parent / "c/first_release.c"
    subprocess.run(["cc", *WARNINGS, *includes, main, *sources, "-o", program], check=True)
    return subprocess.run([program], input=records, capture_output=True, check=True).stdout


@needs_cc
@pytest.mark.parametrize("model", ["finished", "network"])
def test_its_c_functions_give_the_same_scores(model, request, sets, tmp_path):
    out = request.getfixturevalue(model)
    rig = Rig(out, sets[1].only(sets[1].trial == 0))
    chain, test = rig.product.info.preprocessing, rig.test
    counts = chain.counts(test.runs[0].signal)
    records = [sample.tobytes() for sample in wire.sample_records(counts)]

    sources = ["-DONLY_SIGNAL", SOURCES / "core/signal_chain.c"]
    window = run_old_program(out, tmp_path / "signal", sources, b"".join(r[1:] for r in records))
    integers = IntegerChain(chain, rig.product.graph.input)
    assert window == integers.windows(integers.filtered([counts])[0], np.array([0])).tobytes()

    for onset, line in zip(test.onset, test.line, strict=True):
        records[onset] = wire.flash_record(line, 0, bool(onset == test.onset[-1])) + records[onset]
    sources = [SOURCES / f"core/{name}.c" for name in ("speller", "signal_chain", "decision")]
    sources += [*SOURCES.glob("engines/native/*.[cS]"), out / "model_native.c"]
    printed = run_old_program(out, tmp_path / "speller", sources, b"".join(records))
    choice, n_scored = rig.expected.decisions[0]
    scores = [f"score {i} {rig.expected.outputs[i, -1]}" for i in range(n_scored)]
    assert printed.decode().splitlines() == [*scores, f"chose {choice} {n_scored}"]
