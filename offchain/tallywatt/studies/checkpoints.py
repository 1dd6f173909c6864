"""Finished cases on disk, each under a digest of everything that its result depends on."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import BaseModel

from tallywatt.files import write_durably
from tallywatt.model.period import RULES_VERSION

Result: TypeAlias = dict[str, Any]
"""What one case found, in the types of JSON."""


def release() -> str:
    return f"tallywatt {version('tallywatt')} with market rules {RULES_VERSION}"


def fingerprint(*values: object) -> str:
    """A digest of the values' content. A pickle's bytes would also depend on how they were built."""
    digest = hashlib.sha256()
    for piece in _pieces(values):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()[:32]


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield from (f"{value.dtype.str}{value.shape}".encode(), value.tobytes())
    elif isinstance(value, BaseModel):
        yield value.model_dump_json().encode()
    elif is_dataclass(value):
        yield from _pieces({field.name: getattr(value, field.name) for field in fields(value)})
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items()))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str | int | float | date):
        yield repr(value).encode()
    else:
        raise TypeError(f"{type(value)} has no fingerprint")


class Checkpoints:
    """One file for each case, so that a crash can spoil at most one, and two runs can share a folder."""

    def __init__(self, folder: Path, *inputs: object) -> None:
        self._key = fingerprint(release(), *inputs)
        self._folder = folder / self._key

    def load(self, case: object) -> Result | None:
        """None unless the file is whole and was written for this case and these inputs."""
        with suppress(FileNotFoundError, ValueError):
            seal, text = self._path(case).read_text("utf-8").split("\n", 1)
            if seal == fingerprint(self._key, case, text):
                result: Result = json.loads(text)
                return result
        return None

    def save(self, case: object, result: Result) -> None:
        text = json.dumps(result)
        write_durably(self._path(case), f"{fingerprint(self._key, case, text)}\n{text}")

    def _path(self, case: object) -> Path:
        return self._folder / fingerprint(case)
