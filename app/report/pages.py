"""The pages. Each is one file that needs no network and no script."""

import base64
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from edgespell.cli.summaries import figure_text
from edgespell.comparing import tables
from edgespell.report import plots

Result = dict[str, Any]

_UNRANKED_WEIGHT = 0.3
_MAPPED_SENSORS = 8
_MOST_MAPS = 12


def _image(figure: Figure | None) -> str | None:
    if figure is None:
        return None
    return "data:image/svg+xml;base64," + base64.b64encode(plots.render(figure)).decode()


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": figure_text,
        "count": "{:,}".format,
        "percent": lambda value: "–" if value is None else f"{value:.0%}",
        "area": lambda value: "–" if value is None else f"{value:.3f}",
    }
    return environment.get_template(template).render(**values)


def _montage(result: Result) -> tuple[str, Sequence[str], Mapping[str, float]]:
    selection, chosen = result["selection"], result["sensors"]
    plain = {name: _UNRANKED_WEIGHT * (name in chosen) for name in selection["available"]}
    weights = selection["frequency"] if len(chosen) < len(plain) else None
    return f"{len(chosen)} sensors", chosen, weights or plain


def run_page(result: Result) -> str:
    """The report of one run. Results that an earlier release stored lack some keys."""
    names, evoked = result["sensors"], result.get("responses")
    adapted = result.get("adaptation")
    return _render(
        "run.html",
        r=result,
        simulated=result["simulated"],
        curves=_image(plots.repetitions(result["spelling"])) if result["spelling"] else None,
        scalp=_image(plots.scalp_maps([_montage(result)])),
        responses=_image(plots.responses(names, evoked)) if evoked else None,
        delays=_image(plots.delays(adapted)) if adapted else None,
        trade_off=_image(plots.trade_off(result["selection"]["candidates"], len(names))),
    )


def _by_count(results: Sequence[Result]) -> list[Result]:
    return sorted(results, key=lambda result: len(result["sensors"]))


def sweep_plot(results: Sequence[Result]) -> bytes:
    return plots.render(plots.sweep_main(_by_count(results)))


def sweep_page(results: Sequence[Result]) -> str:
    results = _by_count(results)
    return _render(
        "sweep.html",
        results=results,
        simulated=any(result["simulated"] for result in results),
        main=_image(plots.sweep_main(results)),
        details=_image(plots.sweep_details(results)),
        scalps=_image(plots.scalp_maps([_montage(result) for result in results])),
    )


def compare_page(
    made: Mapping[str, tables.Table],
    ranks: Sequence[Result],
    montages: Sequence[Result],
    recipe: str,
    simulated: Sequence[str],
) -> str:
    points = [
        (
            f"{r['subject']}, judged by {r['model']}",
            r["selector"],
            len(r["sensors"]),
            tables.quality(r),
        )
        for r in montages
        if not r["is_step_study"]
    ]
    maps = [
        (
            f"{rank['subject']}: {rank['selector']}",
            rank["order"][:_MAPPED_SENSORS],
            {name: 1 / (1 + place / 2) for place, name in enumerate(rank["order"])},
        )
        for rank in ranks
        if not rank["is_step_study"] and len(rank["order"]) > _MAPPED_SENSORS
    ]
    return _render(
        "compare.html",
        tables=made,
        recipe=recipe,
        version=version("edgespell"),
        simulated=bool(simulated),
        curves=_image(plots.by_sensor_count(points)) if points else None,
        scalps=_image(plots.scalp_maps(maps[:_MOST_MAPS])),
    )
