"""`tallywatt study`, as a user meets it."""

import subprocess
import sys

import pytest
from matplotlib.image import imread

from tests.studies.support import by, read_table, run_study

# As mathtext this would be a syntax error, and a spreadsheet would run it.
AWKWARD = r"=$\nonsense{$ <b>家"
STUDIES = {
    "compare": [],
    "gains": [],
    "merging": ["--mechanism", "central"],
    "sizing": [],
    "clusters": [],
    "sample": ["--repeats", 2],
    "diversity": ["--levels", 2, "--repeats", 2],
    "storage": [],
    "equilibria": ["--games", 2],
}


@pytest.fixture
def study(starter, tmp_path):
    def run(name, *arguments, expect=0):
        common = ["--to", "2024-06-04", "--out", tmp_path / "out", "--workers", 1]
        return run_study(name, starter, *common, *arguments, expect=expect)

    return run


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_each_study_writes_a_table_and_a_plot_in_which_names_stay_text(name, study, starter, tmp_path):
    for path in starter.parent.glob("*.csv"):
        path.write_text(path.read_text().replace("Home 01", AWKWARD), encoding="utf-8")
    starter.write_text(
        starter.read_text().replace('"My community (generated data)"', f"'{AWKWARD}'"), "utf-8"
    )
    assert f"{AWKWARD}: 6 homes" in study(name, *STUDIES[name])
    assert read_table(tmp_path / "out" / f"{name}.csv")
    assert imread(tmp_path / "out" / f"{name}.png").std() > 0.05
    cells = {cell for path in tmp_path.glob("out/*.csv") for row in read_table(path) for cell in row.values()}
    assert AWKWARD not in cells
    assert f"'{AWKWARD}" in cells or name in ("gains", "merging", "sample", "diversity", "equilibria")


@pytest.mark.parametrize("name", ["gains", "merging"])
def test_a_community_with_nothing_to_gain_has_an_empty_curve(name, study, tmp_path):
    study(name, "--mechanism", "central", "--set", "coalitions.min_gain=1000")
    assert [row["gain"] for row in read_table(tmp_path / "out" / f"{name}.csv")] == ["0.000000"]


def test_compare_needs_no_extra_and_leaves_no_stale_plot(study, tmp_path, monkeypatch):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "compare-notes.txt").write_text("mine")
    study("compare", "--mechanism", "sdr")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "no plot without matplotlib" in study("compare", "--mechanism", "nrgcoin, sdr")
    assert list(by("mechanism", read_table(tmp_path / "out" / "compare.csv"))) == ["alone", "nrgcoin", "sdr"]
    assert sorted(path.suffix for path in tmp_path.glob("out/compare*")) == [".csv", ".csv", ".txt"]


def test_compare_imports_none_of_the_extras():
    script = (
        "import sys, tallywatt.cli.study; assert 'numpy' not in sys.modules;"
        "import tallywatt.studies.compare, tallywatt.studies.output;"
        "assert not {'matplotlib', 'sklearn', 'distributed'} & {*sys.modules}"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        ("matplotlib", ["gains"]),
        ("sklearn", ["clusters"]),
        ("distributed", ["compare", "--scheduler", "unused"]),
    ],
)
def test_a_missing_library_names_the_install_command(module, arguments, starter, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert "pip install 'tallywatt[studies]'" in run_study(
        *arguments, starter, "--out", tmp_path / "out", expect=2
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("no_matplotlib")
def test_a_changed_setting_or_reading_is_not_answered_from_checkpoints(study, starter, tmp_path):
    def run(*arguments):
        output = study("compare", "--mechanism", "central", *arguments)
        return "done before" in output, (tmp_path / "out" / "compare.csv").read_text()

    _, first = run()
    assert run() == (True, first)
    resumed, other = run("--set", "coalitions.max_contracts=1")
    assert not resumed and other != first
    members = starter.parent / "members.csv"
    members.write_text(members.read_text().replace("Home 01,4.0", "Home 01,4.1"))
    resumed, other = run()
    assert not resumed and other != first


@pytest.mark.usefixtures("no_matplotlib")
def test_a_market_that_cannot_clear_is_named_and_the_rest_are_shown(study, tmp_path):
    output = study("compare", "--mechanism", "nrgcoin,sdr", "--set", "nrgcoin.a2=1", expect=2)
    assert "left out nrgcoin: nrgcoin.a2: must be greater" in output
    assert list(by("mechanism", read_table(tmp_path / "out" / "compare.csv"))) == ["alone", "sdr"]


@pytest.mark.usefixtures("no_matplotlib")
@pytest.mark.parametrize("name", ["compare-members.csv", "studies.json"])
def test_a_users_file_is_never_replaced(name, study, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    assert "Move it away" in study("compare", "--mechanism", "sdr", expect=2)
    assert (tmp_path / "out" / name).read_text() == "mine"
    assert not (tmp_path / "out" / "compare.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "--mechanism", "centrl"], "nearest known one, 'central'"),
        (["gains", "--mechanism", "sdr"], "this study has no 'sdr'"),
        (["gains", "--mechanism", "sdr", "--mechanism", "central"], "this study has no 'sdr'"),
        (["comapre"], "Name one first: compare, gains"),
        (["diversity", "--levels", 0], "a whole number from 1 to 10000"),
        (["compare", "--scheduler", "unused"], "not both"),
        (["sample", "--homes", 7], "only 6 homes"),
        (["diversity", "--homes", 6], "fewer than 6"),
        (["storage", "--day", "2024-06-05"], "from 2024-06-03 to 2024-06-04"),
    ],
)
def test_bad_options_are_explained(arguments, message, study, tmp_path):
    assert message in study(*arguments, expect=2)
    assert not list(tmp_path.glob("out/*.csv"))


def test_a_flag_without_effect_is_not_offered_and_is_pointed_out(study):
    assert "--period" in run_study("storage", "--help") and "--period" not in run_study("gains", "--help")
    assert "--period has no effect" in study("sample", "--period", "day", "--homes", 7, expect=2)


@pytest.mark.usefixtures("no_matplotlib")
def test_a_home_that_joins_after_the_days_studied_is_left_out(study, starter):
    members = starter.parent / "members.csv"
    header, first, *others = members.read_text().splitlines()
    members.write_text("\n".join([f"{header},joined", f"{first},2024-06-07", *(f"{row}," for row in others)]))
    assert ": 5 homes" in study("compare", "--mechanism", "sdr")
