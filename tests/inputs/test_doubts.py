"""Tables whose likeliest reading is a wrong payment."""

from itertools import pairwise

import pytest

from tests.inputs.support import demand, read, refusal, series, stamps


@pytest.mark.parametrize("dated_by", ["start", "end"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("days", [1, 3])
def test_a_row_that_ends_at_midnight_may_carry_either_date(tmp_path, dated_by, order, days):
    times = [stamp.split() for stamp in stamps(48 * days + 1, form="%d.%m.%Y %H:%M")]
    lines = [
        f"{(start if dated_by == 'start' else end)[0]};{start[1]};{end[1]};0,{100 + slot}"
        for slot, (start, end) in enumerate(pairwise(times))
    ]
    rows, notices = read(
        tmp_path, "\n".join(["Datum;von;bis;Verbrauch kWh", *lines[::order]]), timezone="UTC"
    )
    assert [(row[1], row[2]) for row in rows] == [(s[:16], 100 + n) for n, s in enumerate(stamps(48 * days))]
    assert ("dated by its end" in notices) == (dated_by == "end")


@pytest.mark.parametrize("name", ["Multiplier", "Meter multiplier", "Wandlerfaktor"])
def test_a_multiplier_is_neither_applied_nor_dropped_in_silence(tmp_path, name):
    def table(factor):
        return series(f"start,Import kWh,{name}", [f"0.{n + 1},{factor}" for n in range(6)])

    assert "whether the readings include that factor" in refusal(read, tmp_path, table(40))
    for factor, settings in ((1, {}), ("1.00", {}), (40, {"columns": ["Import kWh"]})):
        assert demand(read(tmp_path, table(factor), **settings)[0]) == [100, 200, 300, 400, 500, 600]


@pytest.mark.parametrize(("name", "sign"), [("Export kWh", ""), ("Net kWh", "-")])
def test_generation_of_zero_does_not_hide_an_export(tmp_path, name, sign):
    def table(flow):
        return series(f"start,Consumption kWh,Generation kWh,{name}", [f"0.2,0.000,{flow}"] * 6)

    assert "shows an export" in refusal(read, tmp_path, table(f"{sign}0.3"))
    assert demand(read(tmp_path, table("0.0"))[0]) == [200] * 6
