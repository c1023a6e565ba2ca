"""What the host knows of the ADS1299: its rate, its unit, and which sensor is on which channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.preprocessing import Preprocessing

NAME = "ads1299"
N_CHANNELS = 8
RATE_HZ = 250
# A 4.5 V reference at gain 24.
MICROVOLTS_PER_COUNT = 4.5e6 / 24 / (1 << 23)
COUNTS_PER_UV = 1 / MICROVOLTS_PER_COUNT
NO_SENSOR = "-"


@dataclass(frozen=True)
class Wiring:
    """Each sensor's channel, from 1, and the pin that the reference is on: SRB1 or SRB2."""

    sensors: tuple[str, ...]
    channels: tuple[int, ...]
    srb: int = 1

    @classmethod
    def of(cls, sensors: Sequence[str], worn: Sequence[str] | None, srb: int = 1) -> "Wiring":
        """`worn` names the sensor on each channel. Without it, `sensors` are on 1, 2, 3..."""
        check_count(len(sensors))
        worn = worn or sensors
        channels = [number for number, name in enumerate(worn, 1) if name != NO_SENSOR]
        found = sensor_names.find(sensors, [worn[number - 1] for number in channels], "--channels")
        return cls(tuple(sensors), tuple(channels[index] for index in found), srb)

    def named(self, bits: int) -> tuple[str, ...]:
        return tuple(name for index, name in enumerate(self.sensors) if bits >> index & 1)

    def by_channel(self, signal: np.ndarray) -> np.ndarray:
        """(n_samples, n_sensors) as (n_samples, 8)."""
        inputs = np.zeros((len(signal), N_CHANNELS))
        inputs[:, np.subtract(self.channels, 1)] = signal
        return inputs


def fits(chain: Preprocessing) -> bool:
    """Whether a model takes the chip's counts as they are."""
    return (chain.rate_hz, chain.counts_per_unit) == (RATE_HZ, COUNTS_PER_UV)


def check_count(n_sensors: int, flag: str = "--sensors") -> None:
    if n_sensors > N_CHANNELS:
        raise InputError(
            f"{flag}: one ADS1299 has {N_CHANNELS} channels, too few for {n_sensors} sensors, and "
            f"the driver does not chain chips. Give at most {N_CHANNELS}, or --front-end serial."
        )
