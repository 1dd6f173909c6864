"""The text of community.toml: its values, the line of each key, and slips of syntax explained."""

import re
import tomllib
from pathlib import Path
from typing import Any

from tallywatt.errors import InputError
from tallywatt.inputs.faults import Faults, quoted
from tallywatt.inputs.validation import Key

_MOST_SLIPS = 10
# The first pattern that fits a bad line gives its remedy.
_REMEDIES = {
    r"[\u201c\u201d\u201e\u2018\u2019]": "Use straight quotation marks",
    r"\\": "Write paths with / between their folders",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false in small letters",
    r"=\s*[-+£€$]*[\d.,]+\s*[^\s\"]*\s*$": "Write a number like 0.25, with a point and without a unit",
    r"^\s*\[": "Write a heading like [tariff] or [[readings]]",
    r"^[^=]*$": 'Write key = "text" or key = 0.25, or begin a comment with #',
    r"": 'Put text in straight quotation marks, as in key = "text"',
}


def parse_toml(path: Path, text: str) -> tuple[dict[str, Any], dict[Key, int]]:
    """The values and the line of each key, or an InputError with every line that is no TOML."""
    # Text that was pasted from a page has fences and hard spaces.
    text = re.sub(r"(?m)^```.*$", "", text)
    lines = re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\u00a0", " "), text).split("\n")
    if "=" not in text:
        raise InputError.at(
            path, "holds no settings", "Name the community.toml, as `tallywatt init` writes it"
        )
    faults = Faults()
    while len(faults) < _MOST_SLIPS:
        try:
            values = tomllib.loads("\n".join(lines) + "\n")
        except (ValueError, RecursionError) as error:
            found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
            if not found:
                faults.add(path, f"is not valid TOML ({error})", "Close every quotation mark and bracket")
                break
            line, place = lines[int(found[2]) - 1], f"{path}, line {found[2]}"
            faults.add(place, *_explain(line.partition(" #")[0].strip(), found[1]))
            lines[int(found[2]) - 1] = ""
            if "[" in line or "=" not in line:  # The lines below would be blamed for the missing one.
                break
        else:
            faults.raise_any()
            return values, _key_lines(lines)
    raise InputError(faults)


def _explain(line: str, reason: str) -> tuple[str, str]:
    if "twice" in reason or "overwrite" in reason:
        remedy = "Write each as [[readings]]" if line == "[readings]" else "Keep one of the two"
        return f"{quoted(line)} repeats an earlier key or section", remedy
    remedy = next(remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, line))
    return f"{quoted(line)} is not valid TOML", remedy


def _key_lines(text: list[str]) -> dict[Key, int]:
    """The line of each key and section. tomllib has checked the text but keeps no positions."""
    lines: dict[Key, int] = {}
    section: Key = ()
    for number, line in enumerate(text, 1):
        if found := re.match(r"\s*(\[*)([^\[\]=#]+)[\]=]", line):
            key: Key = tuple(part.strip(" \t\"'") for part in found[2].split("."))
            if found[1] == "[[" or (found[1] and key == ("readings",)):
                key = (*key, sum(known[:-1] == key for known in lines))
            section, key = (key, key) if found[1] else (section, section + key)
            for depth in range(len(key)):
                lines.setdefault(key[: depth + 1], number)
    return lines
