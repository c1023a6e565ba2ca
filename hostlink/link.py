"""Numbered requests, each sent again until it is answered."""

import math
import secrets
import time
from typing import Protocol

from edgespell.base.errors import DeviceError
from edgespell.hostlink import wire

# The wait for each try. The first ones mend lost bytes quickly; the last ones outlast a slow model.
_WAITS_S = (0.25, 0.25, 0.25, 0.25, 0.5, 0.5, 1.0, 1.0, 2.0, 4.0)
# Each change of a port's timeout sets the port up anew, and a DAPLink bridge then drops what it
# holds. So there is one timeout, and a longer wait is several reads.
READ_TIMEOUT_S = 0.25


class Port(Protocol):
    """What is used of `serial.Serial`. `read` returns nothing only after `timeout` seconds."""

    timeout: float | None

    @property
    def in_waiting(self) -> int: ...
    def read(self, size: int) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...


class SessionLost(DeviceError):
    """The device forgot the stream. Sending the run again from its start mends that."""


class Link:
    """A connection to a device that must hold the model `model_id`."""

    def __init__(self, port: Port, model_id: str, build_id: int | None = None) -> None:
        self.n_retries = 0
        self._port, self._parser = port, wire.Parser()
        self._model_id, self._build_id = model_id, build_id
        # A random start, so that a reply left over from an earlier program matches nothing.
        self._number = secrets.randbelow(1 << 16)
        self._has_answered = self._has_heard = False
        if port.timeout != READ_TIMEOUT_S:
            port.timeout = READ_TIMEOUT_S
        self.device = self.hello()

    def hello(self) -> wire.Hello:
        """Start a new session, and check who answers."""
        payload = self.request(wire.HELLO, b"")
        if not payload or payload[0] not in wire.VERSIONS:
            raise DeviceError(
                f"Wrong firmware: the device speaks another wire format than 1 to {wire.VERSION}. "
                "Upgrade edgespell, or run `edgespell flash`."
            )
        hello = wire.Hello.decode(payload)
        if hello.model_id != self._model_id:
            raise DeviceError(
                f"Wrong firmware: the device holds model {hello.model_id}, not {self._model_id}. "
                "Run `edgespell flash`."
            )
        if self._build_id not in (None, hello.build_id):
            raise DeviceError(
                "Wrong firmware: the device holds this model, but built for another board, engine, "
                "compiler or release. Run `edgespell flash`."
            )
        return hello

    def request(self, kind: int, payload: bytes) -> bytes:
        return self.finish(self.start(kind, payload))

    def send_data(self, records: bytes) -> bytes:
        """Send as much of `records` as one frame holds. The reply says how much was taken."""
        limit = self.device.frame_bytes
        payload, number = records[: limit - wire.OVERHEAD_BYTES], (self._number + 1) % (1 << 16)
        while (excess := len(wire.Frame(wire.DATA, number, payload).encode()) - limit) > 0:
            payload = payload[: -((excess + 1) // 2)]
        return self.request(wire.DATA, payload)

    def start(self, kind: int, payload: bytes) -> wire.Frame:
        """Send a request without waiting. `finish` must follow."""
        self._number = (self._number + 1) % (1 << 16)
        frame = wire.Frame(kind, self._number, payload)
        self._write(frame)
        return frame

    def finish(self, frame: wire.Frame, busy_s: float = 0.0) -> bytes:
        """The reply's payload. The device is left in peace for the first `busy_s` seconds."""
        for attempt, wait_s in enumerate((busy_s + _WAITS_S[0], *_WAITS_S[1:])):
            if attempt:
                self.n_retries += 1
                self._write(frame)
            if reply := self._await(frame, wait_s):
                self._has_answered = True
                if reply.kind != wire.REFUSAL:
                    return reply.payload
                code = int.from_bytes(reply.payload[:1])
                error = SessionLost if code in (wire.NO_SESSION, wire.OUT_OF_ORDER) else DeviceError
                raise error(f"The device stopped: {wire.REFUSALS.get(code, f'error {code}')}.")
        if self._has_answered:
            raise DeviceError(
                "The device stopped answering. Check its cable and power, and reset it."
            )
        if self._has_heard:
            raise DeviceError(
                "Wrong firmware or baud rate: the device sends bytes, but not edgespell's. "
                "Run `edgespell flash`."
            )
        raise DeviceError("Nothing answers on the port. Check --port, and run `edgespell flash`.")

    def _write(self, frame: wire.Frame) -> None:
        try:
            self._port.write(frame.encode())
        except OSError as error:
            raise _unplugged(error) from error

    def _await(self, frame: wire.Frame, wait_s: float) -> wire.Frame | None:
        deadline, n_silences = time.monotonic() + wait_s, math.ceil(wait_s / READ_TIMEOUT_S)
        try:
            while n_silences:
                if not (received := self._port.read(self._port.in_waiting or 1)):
                    n_silences -= 1
                    continue
                self._has_heard = True
                for reply in self._parser.feed(received):
                    is_answer = reply.kind in (frame.kind | wire.REPLY, wire.REFUSAL)
                    if is_answer and reply.number == frame.number:
                        return reply
                if time.monotonic() > deadline and not self._port.in_waiting:
                    break
                if time.monotonic() > deadline + wait_s:
                    break  # Noise without end.
        except OSError as error:
            raise _unplugged(error) from error
        return None


def _unplugged(error: OSError) -> DeviceError:
    return DeviceError(f"The device was unplugged, or its port closed ({error}). Reconnect it.")
