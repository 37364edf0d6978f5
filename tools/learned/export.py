"""Writes the network as the words that kernels/learned_network.py describes and reads."""

import numpy as np
from numpy.typing import NDArray

from .network import LAG, LAYERS, OUTPUTS, Network, readings


def _words(values: NDArray[np.integer]) -> bytes:
    return values.astype("<i4").tobytes()


def _offset_bytes(values: NDArray[np.integer]) -> bytes:
    return (values + 128).astype(np.uint8).tobytes()


def exported(network: Network) -> bytes:
    mixes, taps, biases = (
        (weights.detach() * 2**bits).round().long().numpy() for weights, bits in network.grids()
    )
    parts = [_words(np.array([len(LAYERS), LAG]))]
    for index, (layer, mix, tap, bias) in enumerate(zip(LAYERS, mixes, taps, biases, strict=True)):
        if layer is LAYERS[-1]:
            mix[OUTPUTS:] = 0
        parts.append(_words(np.array([-1 if each is None else each for each in layer])))
        if layer.source is None:
            parts.append(_words(readings(index) @ [1, 1 << 8, 1 << 16]))
        else:
            parts.append(_offset_bytes(np.column_stack([*tap, bias])))
        parts.append(_offset_bytes(mix.T))
    return b"".join(parts)
