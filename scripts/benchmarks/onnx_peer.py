"""One of our U-Nets as an ONNX Runtime session."""

import numpy as np
import onnxruntime
from onnx import TensorProto, helper, numpy_helper

from spdenoise.networks.convolution import WEIGHTS


def session(network: str, shape: tuple[int, ...]) -> onnxruntime.InferenceSession:
    """From ``inputs`` of (1, channels, rows, columns)."""
    weights, nodes, constants = np.load(WEIGHTS / f"{network}.npz"), [], []

    def node(operator: str, *inputs: str, **attributes: object) -> str:
        nodes.append(helper.make_node(operator, inputs, [f"value{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def layer(name: str, source: str) -> str:
        taps, bias = (weights[f"{name}.{part}"].astype(np.float32) for part in ("taps", "bias"))
        constants.append(numpy_helper.from_array(taps.transpose(3, 2, 0, 1).copy(), f"{name}.taps"))
        constants.append(numpy_helper.from_array(bias, f"{name}.bias"))
        stride, pad = (1, len(taps) // 2) if len(taps) % 2 else (len(taps), 0)
        return node("Conv", source, f"{name}.taps", f"{name}.bias", strides=[stride] * 2, pads=[pad] * 4)

    def blocks(group: str, source: str) -> str:
        for name in sorted({key.rsplit(".", 2)[0] for key in weights if key.startswith(group)}):
            source = node(
                "Add", source, layer(f"{name}.second", node("Relu", layer(f"{name}.first", source)))
            )
        return source

    def joined(name: str, small: str, large: str) -> str:
        return node("Add", large, node("DepthToSpace", layer(name, small), blocksize=2))

    full = node("Relu", layer("head", "inputs"))
    half = blocks("descent", layer("to_half", full))
    half = blocks("ascent", joined("from_quarter", blocks("bottom", layer("to_quarter", half)), half))
    result = layer("tail", node("Relu", joined("from_half", half, full)))
    ends = (
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, size)]
        for name, size in (("inputs", shape), (result, None))
    )
    graph = helper.make_graph(nodes, network, *ends, constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    options = onnxruntime.SessionOptions()
    # Its idle threads would otherwise spin through our turn.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return onnxruntime.InferenceSession(model.SerializeToString(), options)
