"""Settings of the NRGcoin mechanism."""

from typing import Literal

from pydantic import Field

from tallywatt.model.record import Record


class NrgcoinRules(Record):
    """`[nrgcoin]`."""

    functions: Literal["original", "improved", "log-quadratic", "square-root"] = "log-quadratic"
    coin_price: float = Field(default=1.0, gt=0)
