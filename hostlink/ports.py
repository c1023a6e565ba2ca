"""Finding and opening a board's serial port."""

import errno
import re
from collections.abc import Sequence
from pathlib import Path

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from edgespell.base.errors import DeviceError
from edgespell.hostlink import wire
from edgespell.hostlink.link import READ_TIMEOUT_S

_BITS_PER_BYTE = 10
_REPLY_BYTES = 20
_WRITE_TIMEOUT_S = 5
# USB bridges pass data on once a millisecond, in each direction.
_TURNAROUND_S = 0.002
# A pseudo-terminal has no speed, and on macOS it refuses the call that sets a high one.
_PSEUDO_TERMINAL, _PLAIN_BAUD = r"/dev/(pts/|ttys)\d+", 9600


def find_port(usb_ids: Sequence[str], board_name: str) -> str:
    """The port of the one connected board with any of these `vid:pid`."""
    found = [p for p in list_ports.comports() if p.vid and f"{p.vid:04x}:{p.pid:04x}" in usb_ids]
    if not found:
        raise DeviceError(f"No {board_name} is connected by USB. Connect it, or give --port.")
    if len({port.serial_number for port in found}) > 1:
        names = ", ".join(sorted(port.device for port in found))
        raise DeviceError(f"Several boards are connected ({names}). Choose one with --port.")
    # A debug probe with two ports bridges its first interface to the chip.
    return str(min(found, key=lambda port: (_interface(port), port)).device)


def _interface(port: ListPortInfo) -> int:
    """Linux and Windows end the location with it. macOS does not, but names ports in its order."""
    match = re.search(r":\w+\.(\d+)$", port.location or "")
    return int(match[1]) if match else 0


def is_hardware(name: str) -> bool:
    """True for a USB serial port. A pseudo-terminal or a socket may lead to an emulator."""
    path = Path(name).resolve()
    return any(p.vid and Path(p.device).resolve() == path for p in list_ports.comports())


def open_port(name: str, baud: int) -> serial.Serial:
    """`name` is a device, or a pyserial URL such as `socket://localhost:5000`."""
    if re.fullmatch(_PSEUDO_TERMINAL, str(Path(name).resolve())):
        baud = _PLAIN_BAUD
    try:
        return serial.serial_for_url(
            name, baud, timeout=READ_TIMEOUT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
        )
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None)
        if code in (errno.EBUSY, errno.EAGAIN) or "Access is denied" in str(error):
            raise DeviceError(f"{name} is busy. Close the program that has it open.") from error
        if code == errno.EACCES:
            raise DeviceError(f"{name}: permission denied. Join the group that owns it.") from error
        raise DeviceError(f"{name} cannot be opened ({error}). Check --port.") from error


def realtime_load(n_sensors: int, rate_hz: float, baud: int, frame_bytes: int) -> float:
    """The estimated seconds of link time that a second of EEG takes."""
    frames_per_s = rate_hz * (1 + 3 * n_sensors) / (frame_bytes - wire.OVERHEAD_BYTES)
    return frames_per_s * ((frame_bytes + _REPLY_BYTES) * _BITS_PER_BYTE / baud + _TURNAROUND_S)
