"""ONNX to channels-last TensorFlow to a full-int8 `.tflite`.

Generic converters keep ONNX's channels-first order and wrap every convolution in transposes.
Here the weights are reordered instead, so the result holds only the operators that compute.
A linear model needs no converter: see `dense_file`.
"""

import contextlib
import io
import logging
import os
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from edgespell.base.errors import InputError
from edgespell.export.dense_file import dense_tflite
from edgespell.export.quiet import native_stderr_hidden

Tensor = Any


def to_tflite(model: onnx.ModelProto, calibration: np.ndarray, clip: float) -> bytes:
    """`calibration` is (n_events, n_times, n_sensors) training windows, clipped to ±`clip`."""
    # One value at each limit makes the int8 input saturate exactly where training clipped.
    windows = calibration.astype(np.float32)
    windows[0].flat[[0, -1]] = -clip, clip
    if [node.op_type for node in model.graph.node] == ["Flatten", "Gemm"]:
        constants = _constants(model)
        weights, bias = (constants[name] for name in model.graph.node[1].input[1:])
        return dense_tflite(weights, bias, windows.reshape(len(windows), -1))
    return _converted(model, windows)


def _converted(model: onnx.ModelProto, windows: np.ndarray) -> bytes:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    with (
        native_stderr_hidden(),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        import tensorflow as tf

        logging.getLogger("absl").setLevel(logging.ERROR)
        tf.get_logger().setLevel(logging.ERROR)
        lowering = _Lowering(tf, model, windows.shape[1:])
        shape = lowering.input_shape()
        function = tf.function(lowering.run, autograph=False)
        traced = function.get_concrete_function(tf.TensorSpec(shape, tf.float32, "window"))

        def representative() -> Iterator[list[np.ndarray]]:
            return ([window.reshape(shape)] for window in windows)

        converter = tf.lite.TFLiteConverter.from_concrete_functions([traced])
        converter.optimizations = [tf.lite.Optimize.DEFAULT]
        converter.representative_dataset = representative
        converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
        converter.inference_input_type = converter.inference_output_type = tf.int8
        # Older TFLM releases give wrong outputs for dense layers with a scale per channel.
        converter._experimental_disable_per_channel_quantization_for_dense_layers = True
        return bytes(converter.convert())


def _constants(model: onnx.ModelProto) -> dict[str, np.ndarray]:
    return {w.name: numpy_helper.to_array(w) for w in model.graph.initializer}


def _attributes(node: onnx.NodeProto) -> dict[str, Any]:
    return {item.name: helper.get_attribute_value(item) for item in node.attribute}


class _Lowering:
    """Translates ONNX operators to TensorFlow, one at a time.

    Each ONNX value becomes a tensor, with the (height, width, channels) layout of its memory.
    """

    def __init__(self, tf: Any, model: onnx.ModelProto, window: tuple[int, ...]) -> None:
        self._tf, self._graph, self._window = tf, model.graph, (*window, 1)
        self._weights = _constants(model)

    def input_shape(self) -> tuple[int, ...]:
        """The first operator's own input shape. It saves a RESHAPE, and moves no data."""
        first = self._graph.node[0]
        if first.op_type != "Conv":
            return (1, int(np.prod(self._window)))
        return self._convolution_shapes(first, self._window)[0]

    def run(self, window: Tensor) -> Tensor:
        tf = self._tf
        values = {self._graph.input[0].name: (window, self._window)}
        activations = {"Relu": tf.nn.relu, "Tanh": tf.tanh, "Sigmoid": tf.sigmoid}
        for node in self._graph.node:
            x, shape = values[node.input[0]]
            if node.op_type in activations:
                x = activations[node.op_type](x)
            elif node.op_type == "Conv":
                x = self._convolution(node, x, shape)
                shape = tuple(x.shape[1:])
            elif node.op_type == "MaxPool":
                given = _attributes(node)
                x = tf.nn.max_pool2d(x, given["kernel_shape"], given["strides"], "VALID")
                shape = tuple(x.shape[1:])
            elif node.op_type == "Gemm":
                weights, bias = (self._weights[name] for name in node.input[1:])
                by_channel = weights.reshape(len(weights), shape[2], -1)
                reordered = by_channel.transpose(2, 1, 0).reshape(-1, len(weights))
                x = tf.nn.bias_add(tf.matmul(self._shaped(x, (1, len(reordered))), reordered), bias)
                shape = (1, 1, len(weights))
            elif node.op_type == "Add":
                x = x + values[node.input[1]][0]
            elif node.op_type != "Flatten":
                raise InputError(f"model.onnx: the operator {node.op_type} cannot be exported.")
            values[node.output[0]] = (x, shape)
        return values[self._graph.output[0].name][0]

    def _shaped(self, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        return x if tuple(x.shape) == shape else self._tf.reshape(x, shape)

    def _convolution_shapes(
        self, node: onnx.NodeProto, shape: tuple[int, ...]
    ) -> tuple[tuple[int, ...], tuple[int, int], tuple[int, int]]:
        """Input shape, kernel and strides, with as much as possible folded into the channels.

        Patches that tile the input become a 1x1 convolution, which TFLM runs fastest.
        """
        (height, width, channels), given = shape, _attributes(node)
        n_rows, n_columns = self._weights[node.input[1]].shape[2:]
        row_step, column_step = given["strides"]
        if n_columns != width or any(given["pads"]):
            return (1, *shape), (n_rows, n_columns), (row_step, column_step)
        if n_rows == row_step and height % n_rows == 0:
            return (1, height // n_rows, 1, n_rows * width * channels), (1, 1), (1, 1)
        return (1, height, 1, width * channels), (n_rows, 1), (row_step, 1)

    def _convolution(self, node: onnx.NodeProto, x: Tensor, shape: tuple[int, ...]) -> Tensor:
        weights, bias = (self._weights[name] for name in node.input[1:])
        folded, kernel, strides = self._convolution_shapes(node, shape)
        pads = _attributes(node)["pads"]
        if any(pads) and (strides != (1, 1) or [2 * pad + 1 for pad in pads] != [*kernel, *kernel]):
            raise InputError("model.onnx: only padding that keeps the size can be exported.")
        filters = weights.transpose(2, 3, 1, 0).reshape(*kernel, -1, len(weights))
        padding = "SAME" if any(pads) else "VALID"
        nn = self._tf.nn
        return nn.bias_add(nn.conv2d(self._shaped(x, folded), filters, strides, padding), bias)
