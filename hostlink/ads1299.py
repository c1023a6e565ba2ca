"""What the host knows of the ADS1299 and the ADS1298, which share a driver: their rate, their
units, and which sensor is on which channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgespell.base.errors import InputError
from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.preprocessing import Preprocessing

N_CHANNELS = 8
RATE_HZ = 250
NO_SENSOR = "-"
# The driver's code for an ADS1298, beside those for an ADS1299's SRB1 and SRB2.
_INXN = 3


@dataclass(frozen=True)
class Family:
    """A chip and its smaller versions, as the driver sets them up.

    `noise_uv` is the data sheet's typical input noise, rms, at that gain and 250 Hz.
    """

    name: str
    reference_uv: float
    gain: int
    noise_uv: float

    def __str__(self) -> str:
        return self.name.upper()

    @property
    def microvolts_per_count(self) -> float:
        return self.reference_uv / self.gain / (1 << 23)

    @property
    def counts_per_uv(self) -> float:
        return 1 / self.microvolts_per_count


ADS1299, ADS1298 = Family("ads1299", 4.5e6, 24, 0.14), Family("ads1298", 2.4e6, 12, 0.4)
FAMILIES = {family.name: family for family in (ADS1299, ADS1298)}
NAME, MICROVOLTS_PER_COUNT = ADS1299.name, ADS1299.microvolts_per_count
COUNTS_PER_UV = ADS1299.counts_per_uv


@dataclass(frozen=True)
class Wiring:
    """Each sensor's channel, from 1, and the pin that an ADS1299's reference is on: SRB1 or SRB2.
    An ADS1298 has neither, and its reference is wired to the INxN of each channel."""

    sensors: tuple[str, ...]
    channels: tuple[int, ...]
    srb: int = 1
    family: Family = ADS1299

    @classmethod
    def of(
        cls,
        sensors: Sequence[str],
        worn: Sequence[str] | None,
        srb: int = 1,
        family: Family = ADS1299,
    ) -> "Wiring":
        """`worn` names the sensor on each channel. Without it, `sensors` are on 1, 2, 3..."""
        check_count(len(sensors))
        worn = worn or sensors
        channels = [number for number, name in enumerate(worn, 1) if name != NO_SENSOR]
        found = sensor_names.find(sensors, [worn[number - 1] for number in channels], "--channels")
        return cls(tuple(sensors), tuple(channels[index] for index in found), srb, family)

    @property
    def reference(self) -> int:
        """As an `edgespell_ads1299_reference`."""
        return _INXN if self.family == ADS1298 else self.srb

    def named(self, bits: int) -> tuple[str, ...]:
        return tuple(name for index, name in enumerate(self.sensors) if bits >> index & 1)

    def by_channel(self, signal: np.ndarray) -> np.ndarray:
        """(n_samples, n_sensors) as (n_samples, 8)."""
        inputs = np.zeros((len(signal), N_CHANNELS))
        inputs[:, np.subtract(self.channels, 1)] = signal
        return inputs


def family_of(chain: Preprocessing) -> Family | None:
    """The chip whose counts a model takes as they are, if there is one."""
    scale = (chain.rate_hz, chain.counts_per_unit)
    return next((f for f in FAMILIES.values() if scale == (RATE_HZ, f.counts_per_uv)), None)


def fits(chain: Preprocessing, family: Family = ADS1299) -> bool:
    return family_of(chain) == family


def check_count(n_sensors: int, flag: str = "--sensors") -> None:
    if n_sensors > N_CHANNELS:
        raise InputError(
            f"{flag}: one ADS1299 or ADS1298 has {N_CHANNELS} channels, too few for {n_sensors} "
            f"sensors, and the driver does not chain chips. Give at most {N_CHANNELS}, or "
            "--front-end serial."
        )
