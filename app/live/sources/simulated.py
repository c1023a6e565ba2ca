"""A simulated person, behind an amplifier and a screen with as many flaws as are asked for."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgespell.base.errors import InputError, look_up
from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.simulation.person import SENSORS, Person, Traits
from edgespell.live.sources.base import Chunk, Setup, Source
from edgespell.pipeline.products import Built

_RATE_HZ = 250.0
# The page reports a flash only after showing it. Running this far behind leaves the response whole.
_BEHIND_S = 0.1
_JITTER_SHARE = 0.04
_LIT_S, _LIGHT = 0.1, 1000.0
_LIMITS = {
    "response_uv": (0, 100),
    "lapse_share": (0, 0.9),
    "miss_share": (0, 1),
    "drift": (-0.025, 0.025),
    "burst_s": (0, 1),
    "delay_ms": (0, 300),
    "seed": (0, 2**32),
}


@dataclass(frozen=True)
class Simulation:
    """The keys of `--source-option`. The person overlooks `miss_share` of the offered words.

    `drift` is the share by which the amplifier's clock runs fast, and `delay_ms` the screen's
    delay. Samples that come in bursts are stamped only when they arrive.
    """

    response_uv: float = Traits.response_uv
    lapse_share: float = Traits.lapse_share
    miss_share: float = 0.2
    drift: float = 0.0
    burst_s: float = 0.0
    delay_ms: float = 0.0
    seed: float | None = None

    @classmethod
    def parse(cls, options: Sequence[str]) -> "Simulation":
        values = {}
        for key, _, text in (option.partition("=") for option in options):
            low, high = look_up(_LIMITS, key, "--source-option")
            try:
                values[key] = float(text)
            except ValueError:
                values[key] = np.nan
            if not low <= values[key] <= high:
                raise InputError(f"--source-option {key}: must be a number from {low} to {high}.")
        return cls(**values)

    def new_rng(self) -> np.random.Generator:
        return np.random.default_rng(None if self.seed is None else int(self.seed))

    def person(self, sensors: Sequence[str], rate_hz: float, rng: np.random.Generator) -> Person:
        if unknown := [name for name in sensors if sensor_names.position(name) is None]:
            raise InputError(
                f"A simulated person has no sensor {unknown[0]!r}. Use 10-05 names, such as Cz."
            )
        traits = Traits(response_uv=self.response_uv, lapse_share=self.lapse_share)
        return Person(sensors, rate_hz, int(rng.integers(2**32)), traits)


class SimulatedSource(Source):
    simulated = has_person = True
    others = ("Light",)

    def __init__(self, name: str, setup: Setup) -> None:
        super().__init__(name, setup)
        self._flaws = Simulation.parse(setup.options.source_option)
        self._rng = self._flaws.new_rng()

    def open(self, product: Built | None) -> None:
        """The person also wears what a model from other recordings needs."""
        worn = [name for name in self.setup.options.channels if name != "-"] or SENSORS
        needed = product.info.sensors if product else ()
        self.sensors = tuple(dict.fromkeys(map(sensor_names.tidy, [*worn, *needed])))
        self.rate_hz = product.info.preprocessing.rate_hz if product else _RATE_HZ
        self._person = self._flaws.person(self.sensors, self.rate_hz, self._rng)
        self._start_s = self._delivery_s = self.setup.now_s()
        self._onsets = deque[int](maxlen=16)

    def index_at(self, time_s: float) -> int:
        """The sample that is truly taken at this time."""
        return round((time_s - self._start_s) * self.rate_hz * (1 + self._flaws.drift))

    def show(self, stamp_s: float, cells: Sequence[int], wanted: int | None) -> None:
        self._onsets.append(self.index_at(stamp_s + self._flaws.delay_ms / 1000))
        self._person.see(self._onsets[-1], wanted in cells)

    def read(self) -> Chunk:
        now_s, burst_s, first = self.setup.now_s(), self._flaws.burst_s, self._person.n_samples
        sent_s = now_s - _BEHIND_S - self._rng.exponential(_JITTER_SHARE * burst_s)
        indices = np.arange(first, self.index_at(sent_s) if now_s >= self._delivery_s else first)
        stamps_s = self._start_s + indices / self.rate_hz / (1 + self._flaws.drift)
        if burst_s and len(indices):
            self._delivery_s, stamps_s = now_s + burst_s, np.full(len(indices), now_s)
        since = indices[:, None] - np.array(self._onsets, int)
        light = _LIGHT * ((since >= 0) & (since < _LIT_S * self.rate_hz)).any(1)
        return Chunk(np.column_stack([self._person.read(len(indices)), light]), stamps_s)

    def close(self) -> None:
        pass
