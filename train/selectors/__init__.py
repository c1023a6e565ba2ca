"""The sensor selectors. A new one is a module with a `select` function, and one line here."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module
from threading import Lock
from typing import Any

import numpy as np

from edgespell.base.errors import InputError, look_up
from edgespell.base.threads import side_by_side
from edgespell.eeg import sensors
from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import Recipe
from edgespell.train.examples import Examples
from edgespell.train.selectors.base import Ranking, Request

DEFAULT = "stable-sles"
_CRITERIA = ("flash", "char", "auc", "ccs", "ssnr")
_FOR_IMAGERY = ("imagery-cnn", "random", "set6", "set19")
# These selectors work on small matrices.
_THREADED = ("stable-sles", "sles")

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
    return "imagery-cnn" if data.task.kind == "imagery" else DEFAULT


def rank(
    name: str,
    data: EventSet,
    seed: int = Request.seed,
    required: Sequence[str] = (),
    sles_step: int = Request.sles_step,
    recipe: str = Request.recipe,
) -> Ranking:
    """Rank the sensors of a training set. The `required` ones come first."""
    return answer(name, [(data, Request(seed, _indices(required, data), sles_step, recipe))])[0]


def rank_parts(
    name: str,
    data: EventSet,
    parts: Sequence[np.ndarray],
    seed: int = Request.seed,
    required: Sequence[str] = (),
    sles_step: int = Request.sles_step,
    recipe: str = Request.recipe,
) -> list[Ranking]:
    """A ranking from each array of event indices. The parts share the filtering and the scales."""
    request = Request(seed, _indices(required, data), sles_step, recipe)
    whole, lock = cache(lambda wanted: Examples.cut(data, wanted)), Lock()

    def on(events: np.ndarray) -> tuple[EventSet, Request]:
        def cut(_: EventSet, wanted: Recipe) -> Examples:
            with lock:
                return whole(wanted).only(events)

        return data.only(events), replace(request, cut=cut)

    return answer(name, [on(events) for events in parts])


def _indices(required: Sequence[str], data: EventSet) -> tuple[int, ...]:
    return tuple(dict.fromkeys(sensors.find(required, data.sensors, "--require")))


def answer(name: str, requests: Sequence[tuple[EventSet, Request]]) -> list[Ranking]:
    """The selector's ranking for each request, all on parts of one data set."""
    module, arguments = look_up(SELECTORS, name, "--select")
    data, required = requests[0][0], requests[0][1].required
    is_imagery = data.task.kind == "imagery"
    if (is_imagery and name not in _FOR_IMAGERY) or (name == "imagery-cnn" and not is_imagery):
        raise InputError(
            f"--select: {name} does not suit {data.task.kind} recordings. "
            f"Use {default_selector(data)}."
        )
    if len(data.sensors) == 1:
        return [Ranking((0,))] * len(requests)
    select = import_module(f"{__name__}.{module}").select
    rankings = side_by_side(
        lambda request: select(*request, **arguments), requests, "rankings", name in _THREADED
    )
    return [ranking.starting_with(required) for ranking in rankings]
