"""A firmware image in the Unicorn emulator."""

import io
import struct
from collections.abc import Callable

import unicorn
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection
from unicorn import arm_const

from edgespell.base.errors import DeviceError

_PAGE = 0x1000
_RETURN = 0x1FFF0000
_MAILBOX, _MAILBOX_BYTES = 0x3000_0000, 0x10000
_PERIPHERALS = ((0x4000_0000, 0x10_0000), (0x5000_0000, _PAGE), (0xE000_0000, 0x10_0000))
_PAINT = b"\xa5"
_RETURN_INSTRUCTION = b"\x70\x47"
_ARGUMENTS = (arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1, arm_const.UC_ARM_REG_R2)
_DATA = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE


class Machine:
    """A core with its memories. Unused RAM holds a pattern that shows how deep the stack got."""

    def __init__(self, elf: bytes) -> None:
        file = ELFFile(io.BytesIO(elf))
        table = file.get_section_by_name(".symtab")
        assert isinstance(table, SymbolTableSection)
        self.symbols: dict[str, int] = {s.name: s["st_value"] for s in table.iter_symbols()}
        sections = (file.get_section_by_name(name) for name in (".text", ".data"))
        image = b"".join(section.data() for section in sections if section)
        self.origin, ram = self.symbols["es_flash_origin"], self.symbols["es_ram_origin"]
        self._stack_top = self.symbols["es_stack_top"]

        self.cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self.cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        code = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        self.cpu.mem_map(self.origin, -(-(len(image) + 4) // _PAGE) * _PAGE, code)
        self.cpu.mem_write(self.origin, image)
        self.cpu.mem_map(_RETURN, _PAGE, code)
        self.cpu.mem_map(ram, self._stack_top - ram, _DATA)
        self.cpu.mem_write(ram, _PAINT * (self._stack_top - ram))

    def address(self, function: str) -> int:
        return self.symbols[function] & ~1

    def replace(self, function: str, stand_in: Callable[[int, int], None]) -> None:
        """From now on, the function only calls `stand_in` with its first two arguments."""

        def on_call(cpu: unicorn.Uc, *_: object) -> None:
            stand_in(cpu.reg_read(_ARGUMENTS[0]), cpu.reg_read(_ARGUMENTS[1]))

        address = self.address(function)
        self.cpu.mem_write(address, _RETURN_INSTRUCTION)
        self.cpu.hook_add(unicorn.UC_HOOK_CODE, on_call, begin=address, end=address)

    def boot(self) -> None:
        """Run from the reset vector until something stops the emulator."""
        stack, reset = struct.unpack("<II", self.cpu.mem_read(self.origin, 8))
        self._run(reset, stack)

    def call(self, function: str, *arguments: int, limit: int = 0) -> int:
        """Run one function, for at most `limit` instructions if that is given."""
        for register, value in zip(_ARGUMENTS, arguments, strict=False):
            self.cpu.reg_write(register, value)
        self.cpu.reg_write(arm_const.UC_ARM_REG_LR, _RETURN | 1)
        self._run(self.symbols[function], self._stack_top, limit)
        if self.cpu.reg_read(arm_const.UC_ARM_REG_PC) != _RETURN:
            raise DeviceError(f"The emulated firmware did not return from {function}.")
        return int(self.cpu.reg_read(arm_const.UC_ARM_REG_R0))

    def _run(self, start: int, stack: int, limit: int = 0) -> None:
        self.cpu.reg_write(arm_const.UC_ARM_REG_SP, stack)
        try:
            self.cpu.emu_start(start | 1, _RETURN, count=limit)
        except unicorn.UcError as error:
            at = self.cpu.reg_read(arm_const.UC_ARM_REG_PC)
            raise DeviceError(f"The emulated firmware crashed at {at:#x}: {error}.") from error

    def paint_stack(self) -> None:
        bottom = self.symbols["es_bss_end"]
        self.cpu.mem_write(bottom, _PAINT * (self._stack_top - bottom))

    def stack_bytes(self) -> int:
        bottom = self.symbols["es_bss_end"]
        return len(self.cpu.mem_read(bottom, self._stack_top - bottom).lstrip(_PAINT))


class DirectPort:
    """A port that hands bytes straight to any board's image, bypassing its UART driver.

    It needs no thread and no clock, so the profiler's counts are repeatable.
    """

    timeout: float | None = None

    def __init__(self, elf: bytes) -> None:
        self.machine, self._output = Machine(elf), bytearray()
        cpu = self.machine.cpu
        for start, size in (*_PERIPHERALS, (_MAILBOX, _MAILBOX_BYTES)):
            cpu.mem_map(start, size, _DATA)
        self.machine.replace("es_board_write", self._on_write)
        self.reset()

    def reset(self) -> None:
        self.machine.call("es_start_runtime")

    def watch_blocks(self, callback: Callable[..., None]) -> None:
        self.machine.cpu.hook_add(unicorn.UC_HOOK_BLOCK, callback)
        self.machine.cpu.ctl_flush_tb()  # type: ignore[attr-defined]

    @property
    def in_waiting(self) -> int:
        return len(self._output)

    def read(self, size: int) -> bytes:
        taken = bytes(self._output[:size])
        del self._output[:size]
        return taken

    def write(self, data: bytes, /) -> int:
        self.machine.cpu.mem_write(_MAILBOX, data)
        self.machine.call("es_link_receive", _MAILBOX, len(data))
        return len(data)

    def _on_write(self, address: int, count: int) -> None:
        self._output += self.machine.cpu.mem_read(address, count)
