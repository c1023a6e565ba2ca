"""The native engine's data: `model_weights.c`, and its tile kernels, `edgespell_tiles.h`.

The C file holds each layer's weights in every kernel's layout. The build keeps the one that suits
its core and the size of its flash memory.
"""

from collections.abc import Callable

import numpy as np

from edgespell.export import c_text, packing
from edgespell.export.arithmetic import Scale
from edgespell.export.c_text import braces
from edgespell.export.graph import Graph, Step
from edgespell.export.layers import Lookup, Patches, Pool, Product, Sum

# Kernels read whole words or vectors, and so past the end of a row.
_SLACK_BYTES = packing.VECTOR_BYTES


def source(graph: Graph) -> str:
    offsets, _ = plan_memory(graph)
    definitions, steps = [], []
    for number, step in enumerate(graph.steps):
        function, definition = _definition(f"layer{number}", step, graph)
        places = [offsets[step.inputs[0]], offsets[step.inputs[-1]], offsets[step.output]]
        definitions.append(definition)
        steps.append(braces(function, f"&layer{number}", *places))
    return f"""{c_text.BANNER}#include "edgespell_kernels.h"

#ifndef EDGESPELL_NO_ENGINE

{"".join(definitions)}static const edgespell_step steps[] = {c_text.items(steps, 1)};

const edgespell_network edgespell_model = {{steps, {len(steps)}, {offsets[graph.source]}}};

#endif
"""


def constants(graph: Graph) -> dict[str, object]:
    """The workspace holds the activations, then three patches, then the widened rows."""
    products = [step.layer for step in graph.steps if isinstance(step.layer, Product)]
    depths = [(p, packing.padded(p.weights).shape[1]) for p in products if _has_many_rows(p)]
    row_words = max((depth // 2 for _, depth in depths), default=0)
    gathered = max((d for p, d in depths if not p.patches.row_stride), default=0)
    gathered_at = -(-plan_memory(graph)[1] // 4) * 4
    widened_at = gathered_at + packing.TILE_ROWS * gathered + _SLACK_BYTES
    return {
        "GATHERED_AT": gathered_at,
        "WIDENED_AT": widened_at,
        "WORKSPACE_WORDS": f"({widened_at // 4} + {row_words} * EDGESPELL_WIDENED_ROWS)",
    }


def tiles(graph: Graph) -> str:
    def lines(suits: Callable[[Product], bool]) -> str:
        return "".join(
            f"EDGESPELL_TILE edgespell_layer{number}_tile, "
            f"{1 if packing.is_dense(layer) else packing.TILE_ROWS}, "
            f"{layer.weights.shape[1]}, {_row_stride(layer)}, {len(layer.weights)}, "
            f"{layer.output_zero}\n"
            for number, layer in enumerate(step.layer for step in graph.steps)
            if isinstance(layer, Product) and suits(layer)
        )

    helium, dsp = lines(packing.suits_helium), lines(packing.suits_tiles)
    return f"{c_text.BANNER}#if EDGESPELL_HAS_HELIUM\n{helium}#else\n{dsp}#endif\n"


def plan_memory(graph: Graph) -> tuple[dict[int, int], int]:
    """Each activation's offset, reusing the room of finished ones, and the arena's size."""
    offsets, live = {graph.source: 0}, [graph.source]
    ends = {graph.source: graph.input.size}
    for number, step in enumerate(graph.steps):
        needed = {index for later in graph.steps[number:] for index in later.inputs}
        live = sorted((index for index in live if index in needed), key=offsets.__getitem__)
        start, size = 0, graph.tensors[step.output].size
        for index in live:
            if start + size <= offsets[index]:
                break
            start = ends[index] + -ends[index] % 4
        offsets[step.output], ends[step.output] = start, start + size
        live.append(step.output)
    return offsets, max(ends.values()) + _SLACK_BYTES


def _has_many_rows(layer: Product) -> bool:
    return not packing.is_dense(layer) or not layer.patches.row_stride


def _row_stride(layer: Product) -> int:
    return layer.patches.row_stride or packing.padded(layer.weights).shape[1]


def _patches(patches: Patches) -> str:
    return braces(
        *patches.shape, *patches.kernel, *patches.strides, *patches.padding, *patches.positions
    )


def _scale(scale: Scale, channel: int = 0) -> str:
    return braces(scale.multipliers[channel], scale.shifts[channel])


def _definition(name: str, step: Step, graph: Graph) -> tuple[str, str]:
    """The function that runs a step, and the C that defines its layer."""
    layer, size = step.layer, graph.tensors[step.output].size
    match layer:
        case Lookup():
            body = braces(size, c_text.items(layer.table))
            return "edgespell_run_lookup", f"static const edgespell_lookup {name} = {body};\n\n"
        case Pool():
            body = braces(_patches(layer.patches), layer.lowest)
            return "edgespell_run_pool", f"static const edgespell_pool {name} = {body};\n\n"
        case Sum():
            body = braces(size, braces(*map(_scale, layer.scales)), braces(*layer.zeros))
            return "edgespell_run_sum", f"static const edgespell_sum {name} = {body};\n\n"
    function = "edgespell_run_product" if layer.patches.row_stride else "edgespell_run_convolution"
    return function, _product(name, layer)


def _product(name: str, layer: Product) -> str:
    weights = packing.padded(layer.weights)
    biases = layer.bias.astype("int32")
    channels = (braces(bias, _scale(layer.scale, i)) for i, bias in enumerate(biases))
    channel_table = (
        f"static const edgespell_channel {name}_channels[] = {c_text.items(channels, 3)};\n"
    )

    def variant(kernel: str, kind: str, values: object, is_tile: bool = False) -> str:
        fields = braces(
            kernel,
            f"edgespell_{name}_tile" if is_tile else 0,
            f"{name}_weights",
            0 if is_tile else f"{name}_channels",
            _patches(layer.patches),
            _row_stride(layer),
            weights.shape[1],
            len(weights),
            layer.input_zero,
            layer.output_zero,
            layer.lowest,
        )
        return (
            (f"edgespell_tile edgespell_{name}_tile;\n" if is_tile else channel_table)
            + f"static const {kind} {name}_weights[] EDGESPELL_ALIGNED = {values};\n"
            + f"static const edgespell_product {name} = {fields};\n"
        )

    def words(values: np.ndarray) -> str:
        return c_text.items((f"{word:#x}" for word in values.tolist()), 8)

    streams = {}
    if packing.suits_helium(layer):
        streams["EDGESPELL_HAS_HELIUM"] = packing.helium_words(layer)
    if packing.suits_tiles(layer):
        if not packing.is_dense(layer):
            streams["EDGESPELL_HAS_DSP && EDGESPELL_WIDE_WEIGHTS"] = packing.tile_words(layer, True)
        streams["EDGESPELL_HAS_DSP"] = packing.tile_words(layer, False)
    kernel = "edgespell_multiply_dense" if packing.is_dense(layer) else "edgespell_multiply_tiles"
    choices = [
        (condition, variant(kernel, "uint32_t", words(stream), True))
        for condition, stream in streams.items()
    ]
    if _has_many_rows(layer) and layer.weights.min() > -128:
        paired = variant(
            "edgespell_multiply_paired", "uint32_t", words(packing.paired_words(layer))
        )
        choices.append(("!EDGESPELL_HAS_DSP && EDGESPELL_WIDE_WEIGHTS", paired))
    choices.append(
        ("1", variant("edgespell_multiply_rows", "int8_t", c_text.items(weights.ravel(), 24)))
    )
    return "#" + "#el".join(f"if {condition}\n{text}" for condition, text in choices) + "#endif\n\n"
