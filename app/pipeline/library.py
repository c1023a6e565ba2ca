"""`library/`: the generated C, the sources that go with it, and what each build system needs."""

from collections.abc import Mapping

from edgespell.eeg.model_info import ModelInfo
from edgespell.firmware import building


def files(exported: Mapping[str, bytes], info: ModelInfo) -> dict[str, bytes]:
    """All that `exported` does not already hold, by its path in the output folder."""
    return building.library_sources()
