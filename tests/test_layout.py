import ast
import subprocess
import sys
from pathlib import Path

import pytest

import edgespell

ROOT = Path(__file__).parents[1]
HEAVY = {"torch": "train", "tensorflow": "export", "unicorn": "hostlink"}


@pytest.mark.parametrize("package", ["eeg", "train", "export", "firmware", "hostlink"])
def test_stages_import_only_base_eeg_and_themselves(package):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
    own = {name.split(".")[1] for name in imported if name.startswith("edgespell.")}
    assert own <= {"base", "eeg", package}
    assert {HEAVY.get(name.split(".")[0], package) for name in imported} == {package}


def test_torch_and_tensorflow_load_only_when_used():
    code = "import sys, edgespell.cli; from edgespell import *"
    code += "; print({'torch', 'tensorflow'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for name in (*edgespell.__all__, *edgespell.stages.__all__):
        assert f"`{name}" in manual or f".{name}(" in manual
