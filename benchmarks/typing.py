"""How fast and how accurately people type, on the virtual board.

Usage: python benchmarks/typing.py [DATA_FOLDER] [TABLE...]

The folder defaults to EDGESPELL_DATA. The tables are headline, people, papers, prior, online, idle,
loop and errors. The last two are simulated and need no folder.
"""

import os.path
import sys
from importlib import import_module

# A script's folder is searched first, so this file would hide the standard library's `typing`
# from every script beside it. It moves the folder last, and hands over if it was taken for that.
_FOLDER = os.path.dirname(os.path.realpath(__file__))  # noqa: PTH120
sys.path.sort(key=lambda entry: os.path.realpath(entry) == _FOLDER)
if __name__ == "typing":
    del sys.modules["typing"]
    import_module("typing")
elif __name__ == "__main__":
    import_module("typists").main(sys.argv[1:])
