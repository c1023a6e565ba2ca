"""Where live samples come from. A new source is one module and one line in `_SOURCES`."""

from edgespell.base.errors import look_up
from edgespell.live.sources.base import Setup, Source
from edgespell.live.sources.board import BoardSource
from edgespell.live.sources.brainflow import BrainFlowSource
from edgespell.live.sources.lsl import LslSource
from edgespell.live.sources.simulated import SimulatedSource

_SOURCES: dict[str, type[Source]] = {
    "simulated": SimulatedSource,
    "board": BoardSource,
    "brainflow:NAME": BrainFlowSource,
    "lsl:NAME": LslSource,
}


def make_source(setup: Setup) -> Source:
    kind, _, name = setup.options.source.partition(":")
    return look_up(_SOURCES, f"{kind}:NAME" if name else kind, "--source")(name, setup)
