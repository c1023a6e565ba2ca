import sys

from edgespell.cli import program

sys.exit(program())
