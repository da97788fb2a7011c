"""The second decoder for version 3, written from docs/format.md. It checks nothing."""

import base64
import json
import struct
import zlib

import numpy as np

from tests.codec import reference, reference_2


def header(data):
    """The source's header, with its bytes decoded."""

    def decoded(value):
        return base64.b64decode(value["$bytes"]) if "$bytes" in value else value

    return json.loads(
        zlib.decompress(reference.sections_of(data, 23)[b"head"]), object_hook=decoded
    )


def decode(data):
    """The array, with NaN where only a mask says that a sample is missing."""
    labels = reference.sections_of(data, 23)
    body = labels[b"BODY"]
    if body[8] == 1:
        values, alpha = reference.decode(body)
        array = np.dstack([values.round()] + ([] if alpha is None else [alpha]))
        array = array.astype(f"u{body[10] // 8}")
        return array[..., 0] if array.shape[2] == 1 else array
    array = reference_2.decode(body)
    if b"MASK" in labels:
        size, channels = array.itemsize, body[9]
        gaps = reference.sections_of(body, 27 + 2 * size)[b"GAPS"][size:]
        bits = np.unpackbits(np.frombuffer(zlib.decompress(gaps), np.uint8))[: array.size]
        array = array.astype(np.result_type(array, np.float32))
        array[bits.reshape(channels, -1).T.reshape(array.shape) == 1] = np.nan
    if b"AXES" not in labels:
        return array
    axes = list(struct.iter_unpack("<cBI", labels[b"AXES"]))
    groups = [0 if counts else {b"Y": 2, b"X": 2, b"S": 3}.get(name, 1) for name, counts, _ in axes]
    order = np.argsort(groups, kind="stable")
    return np.moveaxis(array.reshape([axes[i][2] for i in order]), range(len(order)), order)
