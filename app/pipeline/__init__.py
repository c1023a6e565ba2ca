"""The stages, and the output folder through which they meet."""

from edgespell.moved import forward

__getattr__ = forward(
    **dict.fromkeys(("checked_sets", "demo", "deploy", "run"), "pipeline.running")
)
