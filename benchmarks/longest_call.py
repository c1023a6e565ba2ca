"""Estimated Cortex-M4 cycles of the library's calls, with word keys on a 9 x 8 matrix.

This is the last table of `edgespell bench`, by itself. LANGUAGE is as for `--language`, and must be
written in Latin letters.

Usage: python benchmarks/longest_call.py [LANGUAGE]
"""

import sys

from edgespell import Device, InputError
from edgespell.benching import calls
from edgespell.cli import benching

if __name__ == "__main__":
    try:
        costs = calls.measure(Device().toolchain(), *sys.argv[1:2])
    except InputError as error:
        sys.exit(str(error))
    print(benching.calls(costs))
    longest = max(cost["longest_cycles"][2] for name, cost in costs.items() if name != "offers")
    print(f"{longest:,} cycles at most in one call, estimated")
