"""The stages, their output folder and their results."""

from edgespell.moved import forward

__getattr__ = forward(
    **dict.fromkeys(("checked_sets", "demo", "deploy", "run"), "pipeline.running")
)
