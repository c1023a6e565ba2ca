"""The stream stage: score a test set on the device, compare with the reference, and save it all."""

import logging
from typing import Any

from edgespell.base import storage
from edgespell.base.errors import DeviceError
from edgespell.eeg import quality
from edgespell.eeg.event_set import EventSet
from edgespell.export import reference
from edgespell.hostlink.meters.base import Meter
from edgespell.hostlink.streaming import Transcript, stream
from edgespell.pipeline import metering, results
from edgespell.pipeline.device import warn_if_slow
from edgespell.pipeline.products import Built, for_model
from edgespell.report import pages

log = logging.getLogger("edgespell")


def evaluate(product: Built, test: EventSet, meter: Meter | None) -> dict[str, Any]:
    info, device, folder = product.info, product.device, product.folder
    test = for_model(test, info)
    for name, why in quality.dead_sensors([run.signal for run in test.runs], test.sensors).items():
        log.warning("%s is %s in the test recordings, but the model uses it", name, why)
    warn_if_slow(device.get_board(), len(info.sensors), test.rate_hz)
    outcome = results.Outcome(
        product,
        test,
        reference.expect(info, product.graph, test),
        reference.float_outputs(product.onnx, info, test),
        product.profile(test),
        Transcript(),
    )
    is_streamed = False
    try:
        with product.connect() as (link, is_hardware):
            outcome.is_hardware, outcome.clock_hz = is_hardware, link.device.clock_hz
            n_outputs = product.graph.output.size
            stream(link, test, info.preprocessing, n_outputs, outcome.transcript, device.realtime)
            if not outcome.transcript.scores:
                raise DeviceError("The device took the samples but gave no score. Flash it again.")
            outcome.n_retries, is_streamed = link.n_retries, True
            if meter and not outcome.n_mismatches(is_complete=True):
                outcome.measurement = metering.measure(link, meter, outcome, is_hardware)
    except (DeviceError, KeyboardInterrupt) as error:
        if outcome.transcript.scores:
            _save(outcome, is_streamed)
            saved = folder.path / ("results.json" if is_streamed else "results.partial.json")
            error.add_note(f"The {len(outcome.transcript.scores)} scores so far are in {saved}.")
        raise
    summary = _save(outcome, is_complete=True)
    if n_mismatches := summary["device"]["mismatches"]:
        raise DeviceError(
            f"The device disagreed with the reference in {n_mismatches} results; see "
            f"{folder.path / 'scores.csv'}. Build and flash the firmware again."
        )
    return summary


def _save(outcome: results.Outcome, is_complete: bool) -> dict[str, Any]:
    """A broken stream gets names of its own, so that it never replaces a whole result."""
    folder, suffix = outcome.product.folder, "" if is_complete else ".partial"
    summary = results.summarise(outcome, is_complete)
    storage.write_csv(
        folder.path / f"scores{suffix}.csv", results.SCORE_COLUMNS, outcome.score_rows()
    )
    folder.write_record(f"results{suffix}", summary)
    if is_complete:
        folder.write("report.html", pages.run_page(summary))
    return summary
