"""An ONNX graph under construction."""

import numpy as np
import onnx
from onnx import helper, numpy_helper


class Graph:
    """Each method appends something, and returns the name of its value."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.weights: list[onnx.TensorProto] = []

    def constant(self, values: np.ndarray) -> str:
        name = f"weights{len(self.weights)}"
        self.weights.append(numpy_helper.from_array(values.astype(np.float32), name))
        return name

    def dense(self, source: str, weights: np.ndarray, bias: np.ndarray) -> str:
        """`weights` is (n_outputs, n_inputs)."""
        return self.node("Gemm", [source, self.constant(weights), self.constant(bias)], transB=1)

    def node(self, operator: str, inputs: list[str], **attributes: object) -> str:
        name = f"{operator.lower()}{len(self.nodes)}"
        node = helper.make_node(operator, inputs, [name], name)
        node.attribute.extend(
            helper.make_attribute(key, value) for key, value in attributes.items()
        )
        self.nodes.append(node)
        return name
