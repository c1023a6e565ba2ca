"""What the library costs in a program of the user's."""

import io
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from edgespell.firmware.building import unpack
from edgespell.firmware.stack import deepest_stack_bytes
from edgespell.firmware.toolchain import Toolchain, run

# Room for the larger frames of another compiler, core or level of optimisation.
_OTHER_COMPILERS_BYTES = 128
_NOT_CALLED = ("link", "ads129")
_PROGRAM = """#include "edgespell.h"
edgespell_speller speller;
void *volatile used[] = {&speller, edgespell_init, edgespell_push, edgespell_announce,
                         edgespell_poll, edgespell_suggest, edgespell_add_row};
void es_reset(void) { for (unsigned i = 0; i < sizeof used / sizeof *used; i++) used[0] = used[i]; }
"""


@dataclass(frozen=True)
class Footprint:
    """`stack_bytes` is for the library's deepest call, without its caller or any interrupt."""

    flash_bytes: int
    ram_bytes: int
    stack_bytes: int


def measure(files: Mapping[str, bytes]) -> Footprint:
    """Link one speller and its main calls for a Cortex-M4, at -Os as Arduino does."""
    toolchain = Toolchain("cortex-m4f")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        library = unpack({**files, "main.c": _PROGRAM.encode()}, folder)
        sources = [path for path in library if not path.name.startswith(_NOT_CALLED)]
        sources.append(folder / "main.c")
        # Without -g, Zig strips the symbols by which the stack's depth is found.
        flags = ["-Os", "-g", "-ffunction-sections", "-fdata-sections", "-fno-unwind-tables"]
        objects = toolchain.objects([*flags, "-I", str(folder / "library/src")], sources, folder)
        flags += ["-Wl,--gc-sections", *toolchain.link_flags()]
        run([*toolchain.command(), *flags, *objects, "-o", "main.elf"], folder)
        elf = ELFFile(io.BytesIO((folder / "main.elf").read_bytes()))
    loaded = [each for each in elf.iter_sections() if each["sh_flags"] & SH_FLAGS.SHF_ALLOC]
    return Footprint(
        sum(section["sh_size"] for section in loaded if section["sh_type"] != "SHT_NOBITS"),
        sum(section["sh_size"] for section in loaded if section["sh_type"] == "SHT_NOBITS"),
        -(-(deepest_stack_bytes(elf) + _OTHER_COMPILERS_BYTES) // 32) * 32,
    )
