"""The fixed montages of 6 and 19 sensors (Krusienski et al. 2008)."""

from edgespell.eeg import sensors
from edgespell.eeg.event_set import EventSet
from edgespell.train.selectors.base import Ranking, Request

_SIX = ("Fz", "Cz", "Pz", "Oz", "PO7", "PO8")
_MORE = ("FCz", "C3", "C4", "CPz", "P3", "P4", "P7", "P8", "POz", "PO3", "PO4", "O1", "O2")


def select(data: EventSet, request: Request, size: int) -> Ranking:
    montage = sensors.find((_SIX + _MORE)[:size], data.sensors, f"--select set{size}")
    return Ranking(tuple(dict.fromkeys([*montage, *range(len(data.sensors))])), size)
