"""The feeder that `[grid]` names, and how the members are connected to it."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from tallywatt.errors import Fault, InputError
from tallywatt.inputs.faults import Faults, counted, listing, quoted
from tallywatt.inputs.feeder_csv import read_ieee_folder
from tallywatt.model.feeder import Feeder
from tallywatt.model.member import Member


def read_feeder(path: Path) -> Feeder:
    """Read a folder in the IEEE test feeders' CSV form, or an input file of power-grid-model."""
    if path.is_dir():
        return read_ieee_folder(path)
    if not path.exists():
        remedy = "Name a folder of IEEE feeder files, or a JSON file of power-grid-model"
        raise InputError.at(path, "does not exist", remedy)
    # Imported here because power-grid-model is slow to load.
    from tallywatt.inputs.feeder_json import read_model_file

    return read_model_file(path)


def connection_faults(feeder: Feeder, members: Sequence[Member], place: str) -> list[Fault]:
    """What keeps members off the feeder. Show `connection_notices` too: they say what was assumed."""
    known, supplied = [bus.name for bus in feeder.buses], feeder.supplied_buses()

    def fault(member: Member) -> Fault:
        who = f"member {quoted(member.name)}"
        if member.bus is None:
            return Fault(place, f"{who} has no bus, and the feeder no load points", "Fill in the column bus")
        if member.bus in known:
            problem = f"{who} is at bus {quoted(member.bus)}, which has no path to the source"
            return Fault(place, problem, "Connect the bus, or name another")
        examples = listing([quoted(name) for name in get_close_matches(member.bus, known) or known[:3]])
        problem = f"{who} is at bus {quoted(member.bus)}, which the feeder does not have"
        return Fault(place, problem, f"Name one of its buses, such as {examples}")

    faults = Faults()
    allowed = {*supplied, None} if feeder.load_points else supplied
    faults.add_each([member for member in members if member.bus not in allowed and not member.is_hub], fault)
    return faults


def connection_notices(feeder: Feeder, members: Sequence[Member]) -> list[str]:
    """What is assumed where the members or the feeder's files are silent."""
    notices = []
    homes = [member for member in members if not member.is_hub]
    if unplaced := [member.name for member in homes if member.bus is None]:
        notices.append(
            f"No bus is given for {counted(len(unplaced), 'member')} ({listing(unplaced, 3)}): they are "
            f"spread in turn over the feeder's {counted(len(feeder.load_points), 'load point')}. "
            "Add the columns bus and phase to say where they really are."
        )
    load_buses = {None, *(point.bus for point in feeder.load_points)}
    if balanced := [member.name for member in homes if member.bus not in load_buses and not member.phase]:
        notices.append(
            f"No phase is given for {counted(len(balanced), 'member')} ({listing(balanced, 3)}): "
            "they are taken to load all three alike."
        )
    if unrated := sum(feeder.cables[line.cable].rating_a is None for line in feeder.lines):
        notices.append(
            f"The feeder gives no rating for {counted(unrated, 'line')}, so their current is not checked."
        )
    return notices
