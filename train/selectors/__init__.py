"""The sensor selectors. A new one is a module with a `select` function, and one line here."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from edgespell.base.errors import InputError, look_up
from edgespell.eeg import sensors
from edgespell.eeg.event_set import EventSet
from edgespell.train.selectors.base import Ranking, Request

_CRITERIA = ("flash", "char", "auc", "ccs", "ssnr")
_FOR_IMAGERY = ("imagery-cnn", "random", "set6", "set19")

# Name: (module, the keyword arguments of its `select`).
SELECTORS: dict[str, tuple[str, dict[str, Any]]] = {
    "stable-sles": ("stable_sles", {}),
    "sles": ("sles", {}),
    "ssnr": ("backward", {"step": 2, "criterion": "ssnr", "xdawn": True}),
    "lasso": ("lasso", {}),
    "glasso": ("glasso", {}),
    "sbl": ("sbl", {}),
    "rsbsbl": ("rsbsbl", {}),
    "set6": ("fixed", {"size": 6}),
    "set19": ("fixed", {"size": 19}),
    "random": ("shuffled", {}),
    "imagery-cnn": ("imagery_cnn", {}),
    **{f"{m}-weights": ("weights", {"model": m}) for m in ("ccnn", "bn3", "oclnn", "otln", "osln")},
    **{
        f"be{step}-{criterion}{'-xdawn' * xdawn}": (
            "backward",
            {"step": step, "criterion": criterion, "xdawn": xdawn},
        )
        for step in (1, 2, 4)
        for criterion in _CRITERIA
        for xdawn in (False, True)
    },
}


def default_selector(data: EventSet) -> str:
    return "imagery-cnn" if data.task.kind == "imagery" else "stable-sles"


def rank(
    name: str, data: EventSet, seed: int = 0, required: Sequence[str] = (), sles_step: int = 4
) -> Ranking:
    """Rank the sensors of a training set. The `required` ones come first."""
    module, arguments = look_up(SELECTORS, name, "--select")
    is_imagery = data.task.kind == "imagery"
    if (is_imagery and name not in _FOR_IMAGERY) or (name == "imagery-cnn" and not is_imagery):
        raise InputError(
            f"--select: {name} does not suit {data.task.kind} recordings. "
            f"Use {default_selector(data)}."
        )
    indices = tuple(dict.fromkeys(sensors.find(required, data.sensors, "--require")))
    if len(data.sensors) == 1:
        return Ranking((0,))
    select = import_module(f"{__name__}.{module}").select
    ranking: Ranking = select(data, Request(seed, indices, sles_step), **arguments)
    return ranking.starting_with(indices)
