"""OCLNN (Shan et al. 2018): one convolution across all sensors and a fifteenth of the window."""

from functools import partial

from torch import nn

from edgespell.train.fitting import fit_network
from edgespell.train.layers import Dropout, PatchConv
from edgespell.train.models.base import Model
from edgespell.train.schedule import DROPOUT, N_MAPS

N_SEGMENTS = 15


def one_layer(convolution: nn.Conv2d, n_positions: int, n_classes: int) -> nn.Sequential:
    """The frame that OCLNN, OSLN and OTLN share."""
    dense = nn.Linear(N_MAPS * n_positions, n_classes)
    return nn.Sequential(convolution, nn.ReLU(), nn.Flatten(), Dropout(DROPOUT), dense)


def build(n_times: int, n_sensors: int, n_classes: int) -> nn.Sequential:
    n_rows = max(1, n_times // N_SEGMENTS)
    return one_layer(PatchConv(1, N_MAPS, n_rows, n_sensors), n_times // n_rows, n_classes)


MODEL = Model(partial(fit_network, build))
