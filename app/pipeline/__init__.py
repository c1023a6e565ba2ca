"""The stages, their output folder and their results."""

from edgespell.moved import forward

__getattr__ = forward("edgespell.pipeline.running", "checked_sets", "demo", "deploy", "run")
