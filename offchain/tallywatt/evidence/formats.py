"""The envelope that every stored JSON file shares: a format name and a version."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from tallywatt.errors import InputError
from tallywatt.files import write_durably

Json: TypeAlias = dict[str, Any]
Parsed = TypeVar("Parsed")

VERSIONS = {"evidence": 1, "deployment": 1, "history": 1, "leaves": 1}


class NewerFormat(InputError):
    """The file is sound, but a later release wrote it."""


def canonical(value: object) -> bytes:
    """The one spelling of a JSON value that is hashed."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def to_hex(data: bytes) -> str:
    return f"0x{data.hex()}"


def from_hex(text: str) -> bytes:
    return bytes.fromhex(text.removeprefix("0x"))


def write_document(path: Path, kind: str, content: Mapping[str, object], *, private: bool = False) -> None:
    """Write one key to a line, and one item to a line where a key holds a list of objects."""

    def spell(value: object) -> bytes:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return b"[\n" + b",\n".join(map(canonical, value)) + b"\n]"
        return canonical(value)

    document = {"format": f"tallywatt-{kind}", "version": VERSIONS[kind], **content}
    lines = (canonical(key) + b": " + spell(value) for key, value in document.items())
    write_durably(path, b"{\n" + b",\n".join(lines) + b"\n}\n", private=private)


def read_document(path: Path, kind: str, parse: Callable[[Json], Parsed]) -> Parsed:
    """Open a file of this kind, refusing other kinds, newer versions and damaged content."""
    try:
        document = json.loads(path.read_bytes())
        if not isinstance(document, dict) or document.get("format") != f"tallywatt-{kind}":
            raise InputError.at(path, f"this is not a Tallywatt {kind} file", "Check the path")
        if document["version"] not in range(1, VERSIONS[kind] + 1):
            problem = (
                f"it has {kind} format {document['version']}, and this release reads up to {VERSIONS[kind]}"
            )
            raise NewerFormat.at(path, problem, "Upgrade Tallywatt to open it")
        return parse(document)
    except FileNotFoundError:
        raise InputError.at(path, f"there is no {kind} file here", "Check the path") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        raise InputError.at(path, f"the file is damaged ({cause})", "Restore it from a copy") from error
