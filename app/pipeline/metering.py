"""Metering a built image: with a meter that edgespell drives, or from another meter's trace."""

import logging
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edgespell.base.errors import DeviceError, InputError
from edgespell.base.storage import together
from edgespell.eeg.event_set import EventSet
from edgespell.hostlink import profiler
from edgespell.hostlink.link import Link
from edgespell.hostlink.meters import open_meter, procedure
from edgespell.hostlink.meters.base import Meter
from edgespell.hostlink.meters.csv_trace import read_trace
from edgespell.hostlink.power import Battery, FrontEnd, PowerProfile, Processor, Radio
from edgespell.hostlink.streaming import Transcript, stream
from edgespell.pipeline.device import Device
from edgespell.pipeline.products import Built, for_model
from edgespell.report import pages
from edgespell.results import energy
from edgespell.results.summary import Outcome

log = logging.getLogger("edgespell")

_TIME_TO_START_RECORDING_S = 10


def opened(device: Device) -> AbstractContextManager[Meter | None]:
    """The meter opens first, since the board may get its power through it."""
    return open_meter(device.meter, device.supply()) if device.meter else nullcontext()


def check_able(link: Link) -> None:
    if not (link.device.has_marker and link.device.has_ticks):
        raise DeviceError(
            "The board's program cannot run a meter's windows: it gives the link no marker pin, "
            "or no way to sleep. Add them as docs/boards.md describes."
        )


def _plan(link: Link, profile: profiler.Workload, test: EventSet) -> procedure.Plan:
    interval_s = test.timing.interval_s
    if profile:
        flash_s = float(profile.cycles_per_flash[1]) / link.device.clock_hz
    else:
        log.warning(
            "The meter also sees whatever the board's own program leaves on, such as its serial "
            "port, USB and timers. Sleep power may be far above the chip's best."
        )
        flash_s = procedure.time_flashes(link, interval_s, test.rate_hz)
    return procedure.warm_up(link, flash_s, interval_s, test.rate_hz)


def measure(link: Link, meter: Meter, outcome: Outcome, is_hardware: bool) -> procedure.Measurement:
    """Call this after a stream: the device replays the last samples that it was sent."""
    return procedure.measure(link, meter, _plan(link, outcome.profile, outcome.test), is_hardware)


def run_for_recording(product: Built, test: EventSet) -> None:
    product.folder.read_record("results", "stream")
    test = for_model(test, product.info)
    with product.connect() as (link, is_hardware):
        check_able(link)
        chain, n_outputs = product.info.preprocessing, product.graph.output.size
        stream(link, profiler.excerpt(test, 1), chain, n_outputs, Transcript())
        plan = _plan(link, product.profile(test), test)
        log.info(
            "Warmed up. Start recording: the windows begin in %d s.", _TIME_TO_START_RECORDING_S
        )
        time.sleep(_TIME_TO_START_RECORDING_S)
        procedure.run_windows(link, plan)
    record = {"made_from": _image_key(product), "is_hardware": is_hardware, "plan": asdict(plan)}
    product.folder.write_record("metering", record)


def _image_key(product: Built) -> str:
    return f"{product.model_id}-{product.record['build_id']}"


@together()
def import_trace(product: Built, path: Path) -> dict[str, Any]:
    folder = product.folder
    record = folder.read_record("metering", "meter", _image_key(product))
    results = folder.read_record("results", "stream")
    streamed = (results["model"]["id"], results["device"]["board"], results["device"]["engine"])
    if streamed != (product.model_id, product.device.get_board().name, product.device.engine):
        raise InputError(
            f"{folder.path}: its results are of another image. Run `edgespell stream`."
        )
    windows = read_trace(path, product.device.meter_volts).windows()
    plan = procedure.Plan(**record["plan"])
    measurement = procedure.summarise(windows, plan, str(path), record["is_hardware"])
    stored = results["power_mw"]["profile"]
    kinds = {"front_end": FrontEnd, "processor": Processor, "radio": Radio, "battery": Battery}
    profile = PowerProfile(*(kind(**stored[name]) for name, kind in kinds.items()))
    results |= energy.power_results(results, profile, measurement)
    folder.write_record("results", results)
    folder.write("report.html", pages.run_page(results))
    return results
