"""The link's clients that are not our firmware, built from an exported library and started."""

import os
import select
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from edgespell.firmware.toolchain import WARNINGS
from edgespell.hostlink import wire


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    missing += ["pseudo-terminals"] * (sys.platform == "win32")
    return pytest.mark.skipif(bool(missing), reason=f"no {', '.join(missing)}")


needs_hostlink = needs("cmake", "cc")


def call(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert not done.returncode, done.stdout + done.stderr


def build_hostlink(out, folder, flags=""):
    flags = f"-DCMAKE_C_FLAGS={' '.join(WARNINGS)} -pedantic {flags}"
    call("cmake", "-S", out / "library", "-B", folder, flags)
    call("cmake", "--build", folder, "--target", "hostlink")
    return folder / "hostlink"


@contextmanager
def running(*command, **options):
    """The first line that a program prints, for as long as it runs."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process.stdout.readline().strip()
            assert process.poll() is None, "it has ended by itself"
        finally:
            process.kill()


class HostlinkPort:
    """`hostlink` on its pseudo-terminal, with the manners of a `DirectPort`.

    `write` returns once each intact request among the bytes has been answered, so that no test
    depends on time. A reset starts the program anew.
    """

    timeout = None

    def __init__(self, program):
        self._program, self._stack, self._output = program, ExitStack(), bytearray()

    def __enter__(self):
        self.reset()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def reset(self):
        self._stack.close()
        path = self._stack.enter_context(running(self._program))
        self._terminal = os.open(path, os.O_RDWR | os.O_NOCTTY)
        self._stack.callback(os.close, self._terminal)
        self._requests, self._replies = wire.Parser(), wire.Parser()

    @property
    def in_waiting(self):
        return len(self._output)

    def read(self, size):
        taken = bytes(self._output[:size])
        del self._output[:size]
        return taken

    def write(self, data):
        os.write(self._terminal, data)
        n_due = sum(not frame.kind & wire.REPLY for frame in self._requests.feed(data))
        while n_due:
            assert select.select([self._terminal], [], [], 60)[0], "a request got no answer"
            received = os.read(self._terminal, 4096)
            assert received, "the program has ended"
            self._output += received
            n_due -= len(self._replies.feed(received))
