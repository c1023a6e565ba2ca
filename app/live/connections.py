"""The source and the device, which may come and go."""

import math
from contextlib import ExitStack, suppress

import numpy as np

from edgespell.base.errors import DeviceError, InputError
from edgespell.eeg import sensors as sensor_names
from edgespell.eeg.spelling import Matrix
from edgespell.hostlink.link import Link
from edgespell.hostlink.remote import RemoteSpeller
from edgespell.live import recorder
from edgespell.live.feed import Feed, Gap
from edgespell.live.segment import DeviceSpeller, Segment
from edgespell.live.sources.base import Source
from edgespell.pipeline.products import Built

_RATE_TOLERANCE = 1e-3


class Connections:
    """`feed` is there while the source is open, and `segment` while it is recorded."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.feed: Feed | None = None
        self.segment: Segment | None = None
        self._product: Built | None = None
        self._link: Link | None = None
        self._connection = ExitStack()

    def open(self, product: Built | None) -> None:
        """Connect whatever is not connected. Without a `product` there is no device."""
        if product is not self._product:
            self.release_device()
        self._product = product
        if not self.feed:
            self.source.open(product)
            self.feed = Feed(self.source)
        if product and not self._link and not self.source.is_device:
            _check_fit(product, self.feed)
            self._link = self._connection.enter_context(product.connect())[0]

    def begin_segment(self, stage: str, matrix: Matrix) -> Segment:
        if self.source.is_device:
            self._restart_feed()
        assert self.feed
        speller, product = self.source.speller, self._product
        if product and self._link:
            speller = RemoteSpeller(self._link, product.graph.output.size, len(matrix.symbols))
        decider = (
            DeviceSpeller(speller, product.info, self.feed.sensors) if speller and product else None
        )
        path = recorder.next_path(self.source.setup.folder.path, stage)
        self.segment = Segment(path, self.feed, matrix, decider)
        return self.segment

    def read(self) -> np.ndarray:
        """(n_samples, n_channels) new microvolts. A `Gap` ends the segment."""
        assert self.feed
        try:
            microvolts, n_made_up = self.feed.read()
        except Gap:
            self.end_segment()
            self._restart_feed()
            raise
        if self.segment and len(microvolts):
            self.segment.add(microvolts, n_made_up)
        return microvolts

    def end_segment(self) -> None:
        if self.segment:
            self.segment.recorder.close()
        self.segment = None

    def release_device(self) -> None:
        """Free the board's port. Another amplifier stays open, since some take long to connect."""
        self.end_segment()
        self._link = None
        with suppress(DeviceError):
            self._connection.close()
        if self.source.is_device:
            self._close_source()

    def close(self) -> None:
        self.release_device()
        self._close_source()

    def _close_source(self) -> None:
        self.feed = None
        self.source.close()

    def _restart_feed(self) -> None:
        self.source.restart()
        self.feed = Feed(self.source)


def _check_fit(product: Built, feed: Feed) -> None:
    info, name = product.info, f"--source {feed.source.setup.options.source}"
    advice = "Calibrate with this source, in another --out."
    if not math.isclose(feed.rate_hz, info.preprocessing.rate_hz, rel_tol=_RATE_TOLERANCE):
        raise InputError(
            f"{name}: is at {feed.rate_hz:g} Hz, but the folder's model is for "
            f"{info.preprocessing.rate_hz:g} Hz. {advice}"
        )
    sensor_names.find(info.sensors, feed.sensors, f"{name}, for the folder's model")
