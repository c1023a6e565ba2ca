"""One dense layer as a full-int8 `.tflite`, written without TensorFlow.

Importing TensorFlow takes longer than training a linear model. The rules are its converter's:
activations span their calibrated range, and weights are symmetric with one scale.
"""

from collections.abc import Callable, Sequence

import flatbuffers
import numpy as np
import tflite

_SCHEMA_VERSION = 3
# The version of FULLY_CONNECTED that first took int8.
_OPERATOR_VERSION = 4
_ALIGNMENT = 16
_SMALLEST_RANGE = 1e-6
_LARGEST_BIAS = 2**30


def dense_tflite(weights: np.ndarray, bias: np.ndarray, inputs: np.ndarray) -> bytes:
    """`weights` is (n_outputs, n_inputs), and `inputs` (n_events, n_inputs) set the ranges."""
    source, output = _spanning(inputs), _spanning(inputs @ weights.T + bias)
    # The bias is stored in the weights' scale, and would overflow 32 bits if that were too fine.
    floor = max(np.abs(bias).max() / (_LARGEST_BIAS * source[0]), _SMALLEST_RANGE / 127)
    weight_scale = max(float(np.abs(weights).max()) / 127, float(floor))
    bias_scale = source[0] * weight_scale
    constants = (
        _rounded(weights / np.float64(weight_scale)).astype(np.int8),
        _rounded(bias / np.float64(bias_scale)).astype("<i4"),
    )
    builder, int8 = flatbuffers.Builder(), tflite.TensorType.INT8
    # Buffer 0 is empty by convention, and stands for every tensor that is computed.
    buffers = [_buffer(builder, data) for data in (b"", *(c.tobytes() for c in constants))]
    tensors = [
        _tensor(builder, "window", (1, weights.shape[1]), int8, 0, *source),
        _tensor(builder, "weights", weights.shape, int8, 1, weight_scale, 0),
        _tensor(builder, "bias", bias.shape, tflite.TensorType.INT32, 2, bias_scale, 0),
        _tensor(builder, "logits", (1, len(weights)), int8, 0, *output),
    ]
    operator = _table(
        builder,
        "Operator",
        Inputs=_integers(builder, (0, 1, 2)),
        Outputs=_integers(builder, (3,)),
        BuiltinOptionsType=tflite.BuiltinOptions.FullyConnectedOptions,
        BuiltinOptions=_table(builder, "FullyConnectedOptions"),
    )
    subgraph = _table(
        builder,
        "SubGraph",
        Tensors=_tables(builder, tensors),
        Inputs=_integers(builder, (0,)),
        Outputs=_integers(builder, (3,)),
        Operators=_tables(builder, [operator]),
        Name=builder.CreateString("main"),
    )
    dense = tflite.BuiltinOperator.FULLY_CONNECTED
    code = _table(
        builder,
        "OperatorCode",
        DeprecatedBuiltinCode=dense,
        BuiltinCode=dense,
        Version=_OPERATOR_VERSION,
    )
    model = _table(
        builder,
        "Model",
        Version=_SCHEMA_VERSION,
        OperatorCodes=_tables(builder, [code]),
        Subgraphs=_tables(builder, [subgraph]),
        Description=builder.CreateString("edgespell"),
        Buffers=_tables(builder, buffers),
    )
    builder.Finish(model, b"TFL3")
    return bytes(builder.Output())


def _rounded(values: np.ndarray) -> np.ndarray:
    """To the nearest integer, with halves rounded away from zero."""
    return np.asarray(np.trunc(values + np.copysign(0.5, values)))


def _spanning(values: np.ndarray) -> tuple[float, int]:
    """The scale and zero point with which int8 just covers these values, and 0."""
    low, high = min(float(values.min()), 0.0), max(float(values.max()), _SMALLEST_RANGE)
    scale = (high - low) / 255
    return scale, int(_rounded(np.array(-128 - low / scale)))


def _table(builder: flatbuffers.Builder, kind: str, **fields: int) -> int:
    """A table of TFLite's schema. A field is a number, or the offset of something built before."""
    getattr(tflite, f"{kind}Start")(builder)
    for name, value in fields.items():
        getattr(tflite, f"{kind}Add{name}")(builder, value)
    end: Callable[[flatbuffers.Builder], int] = getattr(tflite, f"{kind}End")
    return end(builder)


def _tables(builder: flatbuffers.Builder, offsets: Sequence[int]) -> int:
    builder.StartVector(4, len(offsets), 4)
    for offset in reversed(offsets):
        builder.PrependUOffsetTRelative(offset)
    return int(builder.EndVector())


def _integers(builder: flatbuffers.Builder, values: Sequence[int]) -> int:
    return int(builder.CreateNumpyVector(np.array(values, np.int32)))


def _buffer(builder: flatbuffers.Builder, data: bytes) -> int:
    if not data:
        return _table(builder, "Buffer")
    builder.Prep(_ALIGNMENT, len(data))
    return _table(builder, "Buffer", Data=builder.CreateByteVector(data))


def _tensor(
    builder: flatbuffers.Builder,
    name: str,
    shape: Sequence[int],
    kind: int,
    buffer: int,
    scale: float,
    zero_point: int,
) -> int:
    quantization = _table(
        builder,
        "QuantizationParameters",
        Scale=builder.CreateNumpyVector(np.array([scale], np.float32)),
        ZeroPoint=builder.CreateNumpyVector(np.array([zero_point], np.int64)),
    )
    return _table(
        builder,
        "Tensor",
        Shape=_integers(builder, shape),
        Type=kind,
        Buffer=buffer,
        Name=builder.CreateString(name),
        Quantization=quantization,
    )
