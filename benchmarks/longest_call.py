"""Estimated Cortex-M4 cycles of the library's longest calls, with word keys on a 9 x 8 matrix.

The model is the default one, on six sensors of a simulated person. The calls run in the emulator.

Usage: python benchmarks/longest_call.py [LANGUAGE]
"""

import logging
import struct
import sys
from collections import Counter, defaultdict
from functools import cache
from string import ascii_uppercase

import numpy as np
import unicorn

from edgespell import Data, Device, Matrix, Training
from edgespell.cli.summaries import table
from edgespell.eeg.language import Language
from edgespell.eeg.loading import load_train
from edgespell.eeg.simulation.person import SENSORS, Person
from edgespell.eeg.words import WORD_KEYS
from edgespell.export import exporting, reference
from edgespell.firmware import building
from edgespell.hostlink.cycles import block_cost
from edgespell.hostlink.link import Link
from edgespell.hostlink.machine import DirectPort, Machine
from edgespell.train import training

_KEYS = (*WORD_KEYS[:6], *ascii_uppercase, *"_⌫.,?'1234567890", *(f"F{n}" for n in range(24)))
_MATRIX = Matrix(_KEYS, 8)
_N_FLASHES = 30
# (flashes of rest, samples from one flash to the next). `live` is near the first.
_PACES = ((2, 44), (4, 25))
_ARGUMENTS = 0x7000_0000


class Calls:
    """Calls on the firmware's speller, which is its link's first field. `longest` has the cycles of
    each function's longest call, by the lowest, typical and highest estimate.
    """

    def __init__(self, machine: Machine) -> None:
        self.longest = defaultdict[str, np.ndarray](lambda: np.zeros(3))
        self.machine, self._blocks, self._last = machine, Counter[tuple[int, int, bool]](), (0, 0)
        machine.cpu.mem_map(_ARGUMENTS, 0x1000)
        machine.cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block)
        machine.cpu.ctl_flush_tb()  # type: ignore[attr-defined]

    def _on_block(self, _cpu: object, address: int, size: int, _user: object) -> None:
        self._blocks[*self._last, address != sum(self._last)] += 1
        self._last = address, size

    @cache  # noqa: B019
    def _cycles(self, start: int, size: int, jumps: bool) -> np.ndarray:
        code = bytes(self.machine.cpu.mem_read(start, size))
        return np.array(block_cost(code, "cortex-m4f", jumps).cycles)

    def __call__(self, name: str, *arguments: int) -> int:
        self._blocks.clear()
        if len(arguments) > 2:
            self.machine.cpu.reg_write(unicorn.arm_const.UC_ARM_REG_R3, arguments[2])
        answer = self.machine.call(f"edgespell_{name}", self.machine.symbols["es_link"], *arguments)
        cycles = sum(n * self._cycles(*block) for block, n in self._blocks.items() if block[1])
        self.longest[name] = np.maximum(self.longest[name], cycles)
        return answer


def type_the_hardest(call: Calls, language: Language) -> None:
    """After the words with the most followers, the letters that begin the most words."""
    words = language.words
    assert words
    n_followers = np.diff(words.leaders["end"].astype(int), prepend=0)
    leaders = [n for n in words.leaders["word"][np.argsort(-n_followers)] if n < len(words.words)]
    initials = np.argsort(-np.bincount(words.grid[:, 0]))[:4].tolist()
    for before in [b"", *(words.words[n] for n in leaders[:2])]:
        for initial in initials:
            last = max(word for word in words.words if word[0] == initial)
            call("new_text")
            for letter in (*before, 0, *last[:-1]):
                call("type", language.letters.index(letter))
            call("preview", words.keys[0], _ARGUMENTS)
            call("type", words.keys[0])
            call("type", _KEYS.index("⌫"))


def run_trials(call: Calls, counts: np.ndarray) -> None:
    """Suggested flashes, with one sample in each push."""
    now, samples = 0, iter(counts.astype("<i4"))
    for trial, (n_rest, n_per_flash) in enumerate(_PACES):
        call("new_text")
        for number in range(_N_FLASHES + 10):
            if number < _N_FLASHES:
                call("suggest", trial, n_rest, _ARGUMENTS + 4)
                ending = struct.pack("<HH?", trial, number, number == _N_FLASHES - 1)
                call.machine.cpu.mem_write(_ARGUMENTS, struct.pack("<I", now))
                call.machine.cpu.mem_write(_ARGUMENTS + 16, ending)
                if call("announce", _ARGUMENTS):
                    sys.exit("The library refused a flash.")
            for _ in range(n_per_flash):
                call.machine.cpu.mem_write(_ARGUMENTS, next(samples).tobytes())
                call("push", _ARGUMENTS, 1)
            now += n_per_flash
            while call("poll", _ARGUMENTS):
                pass


def main(language: str = "en") -> None:
    logging.getLogger("edgespell").setLevel(logging.ERROR)
    recording = Person(SENSORS[:6]).record([6, 15, 24, 33, 42], _MATRIX, repetitions=6)
    data = load_train(Data([recording]))
    trained = training.train(data, Training(model="lda", language=language, words=6))
    info, device = reference.read_onnx(trained.onnx)[1], Device()
    exported = exporting.export(trained.onnx, trained.calibration)
    image = building.build_native(exported.files, device.get_board(), device.toolchain())
    print(f"{len(image.binary):,} bytes of flash memory and {image.ram_bytes:,} of static RAM")
    port = DirectPort(image.elf)
    Link(port, exported.model_id).hello()
    call, counts = Calls(port.machine), info.preprocessing.counts(data.runs[0].signal)
    assert info.language
    run_trials(call, counts)
    type_the_hardest(call, info.language)
    longest = {f"edgespell_{name}": cycles for name, cycles in call.longest.items()}
    # A push that decides also types, and the trials need not have chosen the hardest key.
    longest["push and type together"] = call.longest["push"] + call.longest["type"]
    rows = [[name, *(f"{n:,.0f}" for n in cycles)] for name, cycles in longest.items()]
    print(table(["Longest call, estimated cycles", "Lowest", "Typical", "Highest"], rows))
    print(f"The stack reached {port.machine.stack_bytes():,} bytes.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
