"""One training of a network, and its sensors ranked by their absolute first-layer weights."""

import numpy as np
from torch import nn

from edgespell.eeg.event_set import EventSet
from edgespell.eeg.preprocessing import RECIPES
from edgespell.train.models import get_model
from edgespell.train.models.base import Fitted
from edgespell.train.selectors.base import Ranking, Request, descending


def sensor_weights(fitted: Fitted, n_sensors: int) -> np.ndarray:
    """(n_sensors,) sums of absolute weights in the first layer that tells sensors apart.

    OTLN's convolution is the same for every sensor, so there it is the dense layer.
    """
    assert isinstance(fitted.network, nn.Module)
    layers = [m for m in fitted.network.modules() if isinstance(m, nn.Conv2d | nn.Linear)]
    layer = layers[0] if layers[0].weight.shape[-1] == n_sensors else layers[1]
    return np.asarray(layer.weight.detach().abs().reshape(-1, n_sensors).sum(0).numpy())


def select(data: EventSet, request: Request, model: str) -> Ranking:
    network = get_model(model)
    fitted = network.fit(request.cut(data, network.adapt(RECIPES["paper"])), request.seed)
    return Ranking(descending(sensor_weights(fitted, len(data.sensors))))
