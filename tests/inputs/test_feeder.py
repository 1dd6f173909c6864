import json

import numpy as np
import pytest

from tallywatt.errors import InputError
from tallywatt.grid.check import GridCheck
from tallywatt.inputs.feeder import connection_faults, connection_notices, read_feeder
from tallywatt.model.feeder import Feeder
from tallywatt.model.member import Member
from tests.grid.feeders import IEEE_FILES, on_feeder, write_ieee


def test_an_ieee_folder_is_read_in_si_units_and_survives_json(tmp_path):
    feeder = read_feeder(write_ieee(tmp_path))
    assert dict(feeder.buses) == {"SourceBus": 11_000, "1": 400, "2": 400, "3": 400, "4": 400}
    assert [(line.length_m, feeder.cables[line.cable].rating_a) for line in feeder.lines] == [
        (80.5, 250),
        (100, 250),
        (12.25, None),
    ]
    transformer = feeder.devices[1].attributes
    assert [transformer[key] for key in ("sn", "uk", "pk")] == pytest.approx([50_000, 0.05, 1500])
    assert feeder.load_points == (("4", "B"), ("3", "C"))
    assert Feeder.model_validate_json(feeder.model_dump_json()) == feeder


def test_a_folder_saved_by_a_german_spreadsheet_is_the_same_feeder(tmp_path):
    for name, text in IEEE_FILES.items():
        text = text.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n")
        (tmp_path / name.lower()).write_text(text, encoding="utf-16")
    assert read_feeder(tmp_path) == read_feeder(write_ieee(tmp_path / "plain"))


def test_without_a_transformer_the_source_is_at_the_first_bus(tmp_path):
    write_ieee(tmp_path, ("Source.csv", "11 kV", "400 V")).joinpath("Transformer.csv").unlink()
    feeder = read_feeder(tmp_path)
    assert [device.buses for device in feeder.devices] == [("1",)] and feeder.buses[-1] == ("4", 400)


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("Lines.csv", "m,service", "m,servise"), r"Lines.csv, line 4: .*'servise'.*'service'"),
        (("Lines.csv", "80.5", "-1"), "line 2: length is '-1'"),
        (("Lines.csv", "0.1,km", "0.1,yd"), "units 'yd' is unknown"),
        (("Lines.csv", "3,4,ABC", "3,4,A"), "only three-phase"),
        (("Lines.csv", "L3,3,4", "L3,9,4"), "no path leads from the source to L3"),
        (("Lines.csv", "L3,3,4", "L3,3,3"), "two different buses"),
        (("Lines.csv", "Length", "Size"), "no column length"),
        (("LineCodes.csv", "service", "main"), "twice"),
        (("LineCodes.csv", "0.2,0.07", "0,0"), "no impedance"),
        (("LineCodes.csv", "250", "0"), "rating_a is '0'"),
        (("Loads.csv", "1,4,B", "1,44,B"), "bus '44' is on no line"),
        (("Source.csv", "pu=1.02\n", ""), "does not set pu"),
        (("Source.csv", "4000 A", "4,000 A"), "line 5: isc3"),
        (("Source.csv", "11 kV", "400 V"), "T1.* 11,000 V.* 400 V"),
        (("Transformer.csv", "Delta", "Dleta"), "'delta'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, edit, expected):
    with pytest.raises(InputError, match=expected):
        read_feeder(write_ieee(tmp_path, edit))


def test_faults_of_several_files_come_together(tmp_path):
    edits = ("Lines.csv", "80.5", "x"), ("Source.csv", "pu=", "up="), ("Transformer.csv", "0.05", "")
    with pytest.raises(InputError) as caught:
        read_feeder(write_ieee(tmp_path, *edits))
    assert len(caught.value.faults) == 3


def model_file(tmp_path, **changes):
    line = {"from_status": 1, "to_status": 1, "r1": 0.2, "x1": 0.02, "c1": 1e-7, "tan1": 0.0, "i_n": 30}
    line |= {"r0": 0.7, "x0": 0.03, "c0": 1e-7, "tan0": 0.0}
    data = {
        "node": [{"id": n, "u_rated": 400} for n in (1, 2, 3, 4)],
        "line": [
            line | {"id": 5, "from_node": 1, "to_node": 2, "name": "High Street", "length_m": 250},
            line | {"id": 6, "from_node": 2, "to_node": 4, "to_status": 0},
        ],
        "link": [{"id": 7, "from_node": 2, "to_node": 3, "from_status": 1, "to_status": 1}],
        "source": [{"id": 8, "node": 1, "status": 1, "u_ref": 1.03}],
        "asym_load": [
            {
                "id": 9,
                "node": 3,
                "status": 1,
                "type": 0,
                "p_specified": [0, 9000, 0],
                "q_specified": [0, 0, 0],
            }
        ],
    }
    document = {
        "version": "1.0",
        "type": "input",
        "is_batch": False,
        "attributes": {},
        "data": data | changes,
    }
    (tmp_path / "grid.json").write_text(json.dumps(document))
    return tmp_path / "grid.json"


def test_a_json_feeder_gives_the_flow_that_the_library_finds_for_the_file_itself(tmp_path):
    from power_grid_model import PowerGridModel
    from power_grid_model.utils import json_deserialize

    path = model_file(tmp_path)
    direct = PowerGridModel(json_deserialize(path.read_text())).calculate_power_flow(
        symmetric=False, error_tolerance=1e-6
    )
    feeder = Feeder.model_validate_json(read_feeder(path).model_dump_json())
    check = GridCheck(on_feeder([[0]], feeder, [None], [None], min_voltage=1), np.array([[4500.0]]))
    voltage, overload = check.existing
    assert (voltage.phase, overload.element) == ("B", "High Street")
    assert voltage.level == pytest.approx(direct["node"]["u_pu"][2, 1], abs=1e-4)
    assert overload.level == pytest.approx(direct["line"]["loading"][0], abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"source": []}, "no source"),
        ({"source": [{"id": 8, "node": 99, "status": 1, "u_ref": 1}]}, "id 8: .*'node'"),
        ({"node": [{"id": 1, "u_rated": "high"}]}, "cannot be read"),
        ({"line": [{"id": 5, "from_node": 1, "to_node": 2}]}, "id 5: .*'r0'"),
    ],
)
def test_faults_in_a_json_feeder(tmp_path, changes, expected):
    with pytest.raises(InputError, match=expected):
        read_feeder(model_file(tmp_path, **changes))


@pytest.mark.parametrize("text", ["", "[1]", "Name,Bus1", '{"type": "input"}', '{"type": "update"}'])
def test_a_file_of_another_kind_is_refused(tmp_path, text):
    (tmp_path / "grid.json").write_text(text)
    with pytest.raises(InputError, match="power-grid-model"):
        read_feeder(tmp_path / "grid.json")


def test_members_off_the_feeder_are_faults(tmp_path):
    feeder = read_feeder(model_file(tmp_path, asym_load=[]))
    members = [Member(name=name, bus=bus) for name, bus in zip("abcd", ("3", "4", "33", None), strict=True)]
    cut_off, unknown, unplaced = connection_faults(
        feeder, [*members, Member(name="hub", is_hub=True)], "m.csv"
    )
    assert "no path" in cut_off.problem and "'33'" in unknown.problem and "no bus" in unplaced.problem


def test_what_is_assumed_is_said(tmp_path):
    feeder = read_feeder(write_ieee(tmp_path))
    members = [Member(name="a"), Member(name="b", bus="2"), Member(name="c", bus="3")]
    assert connection_faults(feeder, members, "m.csv") == []
    assert feeder.connections(members) == [("4", "B"), ("2", "ABC"), ("3", "C")]
    no_bus, no_phase, no_rating = connection_notices(feeder, members)
    assert "1 member (a)" in no_bus and "1 member (b)" in no_phase and "1 line" in no_rating
