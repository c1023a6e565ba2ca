"""Limits on what is read, checked before the memory is asked for."""

from edgespell.base.errors import InputError

MAX_FILE_BYTES = 4 << 30
MAX_SENSORS = 512
MAX_VALUES = 1 << 29
MIN_RATE_HZ = 50.0
MAX_RATE_HZ = 8192.0


def check_rate(name: str, rate_hz: float) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{name}: a rate of {rate_hz:g} Hz is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz. "
            "Resample the recording, or give the true rate with --rate."
        )


def check_size(name: str, n_samples: int, n_sensors: int = 1) -> None:
    if n_sensors > MAX_SENSORS:
        raise InputError(
            f"{name}: {n_sensors} channels are more than the limit of {MAX_SENSORS}. "
            "Keep fewer, or check that samples are rows and sensors are columns."
        )
    if n_samples * n_sensors > MAX_VALUES:
        raise InputError(
            f"{name}: {n_samples * n_sensors:,} values are more than the limit of "
            f"{MAX_VALUES:,}. Split the recording into several files."
        )
