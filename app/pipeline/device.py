"""Which device to build for and talk to, and how to reach it."""

import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from edgespell.base.errors import DeviceError, InputError, look_up
from edgespell.base.search import smallest_passing
from edgespell.firmware import building, tflm_library
from edgespell.firmware.board import VIRTUAL, Board, get_board
from edgespell.firmware.toolchain import ZIG, Toolchain
from edgespell.hostlink import ports
from edgespell.hostlink.link import Link
from edgespell.hostlink.machine import DirectPort
from edgespell.hostlink.meters import METERS
from edgespell.hostlink.meters.base import Supply
from edgespell.hostlink.power import PowerProfile, load_profile
from edgespell.hostlink.virtual import VirtualBoard

log = logging.getLogger("edgespell")

_BAUD = (9600, 1_000_000)
_ALLOCATION_INSTRUCTIONS = 20_000_000
_REBOOT_S = 10


class _Default(str):
    """A value that the user did not give, so that what a folder remembers may replace it."""


_PROFILE = _Default("ads1299")


@dataclass(frozen=True)
class Device:
    """Fields match the command line's flags."""

    board: str = VIRTUAL
    engine: str = "native"
    tflm: str | os.PathLike[str] | None = None
    cc: str | None = None
    baud: int | None = None
    port: str | None = None
    drive: str | os.PathLike[str] | None = None
    no_flash: bool = False
    realtime: bool = False
    profile: str | os.PathLike[str] = _PROFILE
    meter: str | None = None
    meter_volts: float | None = None
    meter_power: str = "leave"

    def __post_init__(self) -> None:
        look_up(dict.fromkeys(building.ENGINES), self.engine, "--engine")
        if self.meter is not None:
            look_up(METERS, self.meter, "--meter")
        if self.baud is not None and not _BAUD[0] <= self.baud <= _BAUD[1]:
            raise InputError(f"--baud: must be from {_BAUD[0]} to {_BAUD[1]}.")

    def to_remember(self) -> dict[str, str]:
        """The flags that hold from `select` on."""
        profile = os.fspath(self.profile)
        return {"profile": str(Path(profile).resolve()) if Path(profile).is_file() else profile}

    def completed(self, remembered: Mapping[str, Any]) -> "Device":
        silent = {k: v for k, v in remembered.items() if isinstance(getattr(self, k), _Default)}
        return replace(self, **silent)

    def get_board(self) -> Board:
        board = get_board(self.board)
        return replace(board, baud=self.baud or board.baud)

    def power_profile(self) -> PowerProfile:
        return load_profile(os.fspath(self.profile), self.get_board().processor)

    def supply(self) -> Supply:
        return Supply(self.meter_power, self.meter_volts)

    def toolchain(self) -> Toolchain:
        if self.engine == "tflm" and self.cc == ZIG:
            raise InputError("--engine tflm: links with GCC, as the library did. Drop --cc zig.")
        cc = self.cc or ("gcc" if self.engine == "tflm" else ZIG)
        return Toolchain.find(cc, self.get_board().core)

    def library(self) -> tflm_library.Library:
        if not self.tflm:
            raise InputError("--engine tflm: give your build of TFLite Micro with --tflm DIR.")
        return tflm_library.find(Path(self.tflm), self.toolchain())

    def check_link(self) -> None:
        if self.board == VIRTUAL and (self.port or self.meter):
            flag = "--port" if self.port else "--meter"
            raise InputError(f"{flag}: the virtual board has none. Name a real one with --board.")
        self.power_profile()
        self.supply()

    def check(self) -> None:
        """Find mistakes before minutes of training, not after."""
        self.check_link()
        self.toolchain()
        if self.engine == "tflm":
            self.library()


def build_image(
    model: Mapping[str, bytes], ample_arena_bytes: int, device: Device
) -> tuple[building.Image, int | None]:
    """The image, and for TFLM the smallest arena that allocates on the target."""
    board, toolchain = device.get_board(), device.toolchain()
    if device.engine == "native":
        return building.build_native(model, board, toolchain), None
    library = device.library()
    roomy = replace(board, ram_kb=ample_arena_bytes // 1024 + 1024)
    probe = building.compile_tflm(model, roomy, toolchain, library, ample_arena_bytes)

    def allocates(size: int) -> bool:
        try:
            machine = DirectPort(probe.elf).machine
            return bool(machine.call("es_engine_load", size, limit=_ALLOCATION_INSTRUCTIONS))
        except DeviceError:
            return False

    if not allocates(ample_arena_bytes):
        raise InputError(f"--tflm: {library.archive} cannot load this model. Build a newer TFLM.")
    arena_bytes = smallest_passing(allocates, ample_arena_bytes, step=16)
    image = building.compile_tflm(model, board, toolchain, library, arena_bytes)
    return building.check_fit(image, board, "tflm"), arena_bytes


@contextmanager
def connect(
    device: Device, elf: bytes, model_id: str, build_id: int
) -> Iterator[tuple[Link, bool]]:
    """A link that has passed the handshake, and whether it leads to real hardware."""
    board = device.get_board()
    with ExitStack() as stack:
        if device.board == VIRTUAL:
            name = stack.enter_context(VirtualBoard(elf)).port
        else:
            name = device.port or ports.find_port(board.usb_ids, board.name)
        port = stack.enter_context(ports.open_port(name, board.baud))
        yield Link(port, model_id, build_id), ports.is_hardware(name)


def confirm(device: Device, elf: bytes, model_id: str, build_id: int) -> None:
    """Shake hands with a board that was just flashed, and may still be restarting."""
    deadline = time.monotonic() + _REBOOT_S
    while True:
        try:
            with connect(device, elf, model_id, build_id):
                return
        except DeviceError:
            if time.monotonic() > deadline:
                raise
            time.sleep(1)


def warn_if_slow(board: Board, n_sensors: int, rate_hz: float) -> None:
    load = ports.realtime_load(n_sensors, rate_hz, board.baud, board.frame_bytes)
    if load > 1 and board.name != VIRTUAL:
        log.warning(
            "%d baud cannot carry %d sensors at %g Hz in real time: the stream takes an estimated "
            "%.1f times as long as the recording. Scores are not affected.",
            *(board.baud, n_sensors, rate_hz, load),
        )
