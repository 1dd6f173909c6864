"""Parsing JSON safely: Ethereum's libraries raise the recursion limit, so deep nesting would crash Python."""

import json
from typing import Any

import numpy as np

MAX_JSON_DEPTH = 100

_NO_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))


def is_too_deep(utf8: bytes) -> bool:
    unescaped = utf8.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NO_STRUCTURE), dtype=np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    steps[np.logical_xor.accumulate(marks == ord('"'))] = 0
    return bool(steps.cumsum(dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH)


def parse_json(data: bytes) -> Any:
    """As `json.loads`, with a ValueError for deep nesting."""
    text = data.decode(json.detect_encoding(data))
    if is_too_deep(text.encode()):
        raise ValueError(f"nested beyond the limit of {MAX_JSON_DEPTH} levels")
    return json.loads(text)
