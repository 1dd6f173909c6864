import pytest

from tallywatt.errors import InputError
from tallywatt.inputs.distances import read_matching
from tallywatt.model.feeder import Device
from tallywatt.model.member import Member
from tests.grid.feeders import feeder_of

MEMBERS = [Member(name="Ann", x=0, y=0), Member(name="Bo", x=1), Member(name="17")]


def matrix_from(folder, text):
    (folder / "d.csv").write_text(text)
    return read_matching({"distances": "d.csv"}, folder, MEMBERS, None, "c.toml").matrix_mm


@pytest.mark.parametrize(
    "text",
    [
        "member,Ann,Bo,17\nAnn,0,2.5,4\nBo,2.5,0,0\n17,4,0,0\n",
        ",17,grid,bo,ann\ngrid,9,0,9,9\n17,,9,0,4\nBo,,9,,2.5\nAnn,,9,,\n",
        "Distances in metres\n\n;Ann;Bo;17\nAnn;0;2,5;4\nBo;2,5;0;0\n17;4;0;0\n",
        "Exported by,the council\nmember,Ann,Bo,17\nAnn,0,2.5 m,4 m\nBo,2.5,0,0\n17,4,0,0\n",
    ],
)
def test_a_matrix_is_put_in_member_order_and_half_of_it_is_enough(tmp_path, text):
    assert matrix_from(tmp_path, text) == ((0, 2500, 4000), (2500, 0, 0), (4000, 0, 0))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("m,Ann,Bo\nAnn,0,1\nBo,1,0\n17,1,1\n", "no column.* 17"),
        ("m,Ann,Bo,17\nAnn,0,1,1\n17,1,1,0\n", "no row for Bo"),
        ("m,Ann,Bo,17\nAnn,0,1,1\nAnn,0,1,2\nBo,1,0,1\n17,1,1,0\n", "line 3: is a second row"),
        ("m,Ann,Bo,17\nAnn,0,-1,1\nBo,1,0,far\n17,1,1,0\n", "(?s)line 2, column Bo: .*'-1'.*line 3.*'far'"),
        ("m,Ann,Bo,17\nAnn,0,,1\nBo,,0,1\n17,1,1,0\n", "line 3: has no distance to 'Ann'"),
    ],
)
def test_faults_in_a_matrix(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        matrix_from(tmp_path, text)


def two_islands():
    feeder = feeder_of(("s", "a", 5), ("t", "b", 5))
    second = Device(kind="source", name="second", buses=("t",), attributes={})
    return feeder.model_copy(update={"devices": (*feeder.devices, second)})


@pytest.mark.parametrize(
    ("section", "feeder", "expected"),
    [
        ({}, None, "does not say"),
        ({"distance": "feeder"}, None, "'distances'"),
        ({"distances": 3}, None, "is no file"),
        ({"distances": "coordinates"}, None, r"2 members \(Bo, 17\)"),
        ({"distances": "feeder"}, None, "needs a feeder"),
        ({"distances": "feeder"}, feeder_of(("s", "a", None)), "length of 1 line"),
        ({"distances": "feeder"}, two_islands(), "no cable"),
    ],
)
def test_distances_that_cannot_be_had_are_refused(tmp_path, section, feeder, expected):
    with pytest.raises(InputError, match=expected):
        read_matching(section, tmp_path, MEMBERS, feeder, "c.toml")
