"""Numbers as options: a wrong one is answered with the allowed range, in plain digits."""

from contextlib import suppress

import click


class Number(click.ParamType):
    """From `low` to `high`, which also refuses nan. It may be written with `unit` after it."""

    name = "number"

    def __init__(self, low: float, high: float, *, whole: bool = False, unit: str = "") -> None:
        self._low, self._high, self._whole, self._unit = low, high, whole, unit

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).removesuffix(self._unit)
        with suppress(ValueError):
            number = int(text) if self._whole else float(text)
            if self._low <= number <= self._high:
                return number
        low, high = (f"{end:.6f}".rstrip("0").rstrip(".") for end in (self._low, self._high))
        kind = "a whole number" if self._whole else "a number"
        commas = ", without commas" if "," in text else ""
        raise click.BadParameter(
            f"it cannot be {value!r}. Give {kind} from {low} to {high}{commas}.", ctx, param
        )


SEED = Number(0, 2**32 - 1, whole=True)
