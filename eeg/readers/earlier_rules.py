"""Which channels the releases before 0.3.0 took for sensors, and what they called them.

An output folder of those releases has its recordings read by these rules (`Hints.earlier_rules`),
so that its model finds the sensors it was trained on. Never change them.
"""

import re

import numpy as np

from edgespell.eeg import sensors

_NOT_EEG = re.compile(
    # The body's other signals, motion and triggers, anywhere in a name.
    r"(?<![a-z])(?:[hvlr]?eog|ecg|ekg|emg|aux|accel|gyro|magnet|ppg|gsr|eda\b|resp|temp|stim|trig"
    r"|marker|s[ap]o2|pleth|pulse|heart|gaze|pupil|photo|misc)"
    # What an amplifier or a program says about itself.
    r"|counter|battery|interpolat|validation|quality|impedance|time[ _]?stamp|packet"
    r"|(?:raw[ _]?|^)cq"
    r"|^(?:eeg[ ._])?(?:trg|sti[\s_]?\d+|status|events?|acc[\s_.-]?[xyz\d]|[xyz]_dir|sync|fw\w+"
    r"|hr|dt|rssi|erg\d|plet|head.?band.?on"
    r"|flashing|running|phase\w*|trial\w*|(?:current|selected)\w+)$"
    # Figures that a headset derives for each sensor.
    r"|^(?:eq|mot|pow|pm|fe|mc|hsi|imp|delta|theta|alpha|beta|gamma|optics?\d*)(?:[._ -]|$)",
    re.I,
)
_NUMBERED_NAME = re.compile(r"(ch(an(nel)?)?|eeg|exg( channel)?|[a-z])?[ _#-]*\d+", re.I)
# Reference suffixes that stayed part of a name.
_KEPT_SUFFIX = re.compile(r"[\s_-](?:av|ave|average|car|a1\+?a2|m1\+?m2)$", re.I)
_JUDGED_SAMPLES = 1 << 14


def is_sensor(name: str) -> bool:
    return not _NOT_EEG.search(name.strip())


def is_eeg(name: str, values: np.ndarray) -> bool:
    """By its name or, if that tells nothing, unless it counts or holds a state."""
    if not is_sensor(name):
        return False
    if len(values) < 100 or _NUMBERED_NAME.fullmatch(name) or sensors.position(name) is not None:
        return True
    with np.errstate(invalid="ignore"):
        steps = np.diff(values[:_JUDGED_SAMPLES].astype(float))
        is_even = np.isclose(steps, np.median(steps), rtol=1e-3, atol=0).mean() > 0.9
    return not (is_even and steps.any())


def tidy(name: str) -> str:
    return name.strip() if _KEPT_SUFFIX.search(name.strip()) else sensors.tidy(name)
