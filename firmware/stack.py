"""How deep the library's calls can take the stack, read from the instructions of a Thumb image."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import capstone
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

_DECODER = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS)
_CONDITION = r"(?:eq|ne|hs|lo|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?(?:\.w)?"
_BRANCH = re.compile(rf"bl?{_CONDITION} #(\w+)")
_THROUGH_POINTER = re.compile(rf"bl?x{_CONDITION} (?!lr)\w+")
_PUSH = re.compile(rf"v?push{_CONDITION} {{(.*)}}")
_RESERVE = re.compile(r"subw?(?:\.w)? sp, (?:sp, )?#(\w+)|str.* \[sp, #-(\w+)\]!")
# The engine calls through pointers in three tiers (edgespell_kernels.h): steps, which call
# products, which call tiles. By the caller's name, this gives the names that it may call.
_TIERS = {"edgespell_multiply_": r".*_tile", "edgespell_run_": r"edgespell_multiply_.*"}
_STEPS = r"edgespell_run_.*"


def deepest_stack_bytes(elf: ELFFile) -> int:
    """An upper bound over every path of calls, whether or not any input takes it."""
    functions = {start: (name, code) for start, name, code in _functions(elf)}

    @cache
    def depth(start: int) -> int:
        name, code = functions[start]
        callees = {int(found[1], 0) for line in code if (found := _BRANCH.fullmatch(line))}
        if any(map(_THROUGH_POINTER.fullmatch, code)):
            tier = next((to for of, to in _TIERS.items() if name.startswith(of)), _STEPS)
            callees |= {at for at, (other, _) in functions.items() if re.fullmatch(tier, other)}
        below = max(map(depth, callees & functions.keys() - {start}), default=0)
        return sum(map(_bytes_taken, code)) + below

    return max(depth(at) for at, (name, _) in functions.items() if name.startswith("edgespell_"))


def _bytes_taken(line: str) -> int:
    if pushed := _PUSH.fullmatch(line):
        return sum(8 if register.startswith("d") else 4 for register in pushed[1].split(", "))
    reserved = _RESERVE.fullmatch(line)
    return int(reserved[1] or reserved[2], 0) if reserved else 0


def _functions(elf: ELFFile) -> Iterator[tuple[int, str, list[str]]]:
    """Each function's address, name and instructions as text."""
    table = elf.get_section_by_name(".symtab")
    assert isinstance(table, SymbolTableSection)
    symbols = list(table.iter_symbols())
    # Arm's mapping symbols mark where instructions ($t) and constants ($d) begin.
    marks = sorted((s["st_value"], s.name[:2]) for s in symbols if s.name[:2] in ("$t", "$d"))
    for symbol in symbols:
        if symbol["st_info"]["type"] != "STT_FUNC" or not symbol["st_size"]:
            continue
        section = elf.get_section(symbol["st_shndx"])
        content, origin = section.data(), section["sh_addr"]
        start = symbol["st_value"] & ~1
        end = start + symbol["st_size"]
        inside = [(start, "$t"), *(mark for mark in marks if start < mark[0] < end), (end, "")]
        code = [
            f"{mnemonic} {operands}"
            for (at, kind), (until, _) in pairwise(inside)
            if kind == "$t"
            for _, _, mnemonic, operands in _DECODER.disasm_lite(
                content[at - origin : until - origin], at
            )
        ]
        yield start, symbol.name, code
