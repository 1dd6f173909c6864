"""Loading community.toml and every file that it names."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from tallywatt.errors import InputError
from tallywatt.inputs.curves import PROFILE_SCALE, Curve, read_profile
from tallywatt.inputs.distances import read_matching
from tallywatt.inputs.faults import Faults, counted, quoted
from tallywatt.inputs.feeder import connection_faults, connection_notices, read_feeder
from tallywatt.inputs.members import Roster, battery_of, checked_address, read_members
from tallywatt.inputs.metering import Calendar, Energy, assign_tracks, choose_days, measure_members
from tallywatt.inputs.meters.files import matching_files, read_meter_files
from tallywatt.inputs.meters.gaps import INTERPOLATE_HOURS, gaps_in, interpolate
from tallywatt.inputs.meters.settings import MeterSettings
from tallywatt.inputs.meters.slots import natural_minutes
from tallywatt.inputs.meters.track import Track
from tallywatt.inputs.settings import Settings, read_settings
from tallywatt.inputs.tables.cells import name_key
from tallywatt.inputs.tables.clock import HOUR
from tallywatt.inputs.tables.vocabulary import Channel
from tallywatt.inputs.tariffs import flat_price, price_notices, read_tariff
from tallywatt.model.community import Community, share_wh
from tallywatt.model.member import Member
from tallywatt.model.rules import Rules
from tallywatt.model.units import MAX_SLOT_WH, WH_PER_KWH, Flags, Floats, Ints

HUB = "hub"


@dataclass
class _Files:
    """What the files hold, before any day is chosen."""

    roster: Roster
    members: list[Member]
    rules: Rules
    tracks: list[Track]
    tariffs: list[Curve]
    profiles: dict[str, Curve]
    notices: list[str] = field(default_factory=list)


def load_community(
    path: Path | str,
    *,
    mechanism: str | None = None,
    period: str | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    settings: Sequence[str] = (),
) -> Community:
    """Read and check community.toml and every file that it names. Nothing is written or printed.

    Args:
        path: community.toml, or the folder that holds it.
        mechanism: Replaces the file's, for example "sdr" or "central".
        period: Replaces the file's: "day", "week", "month" or "all".
        first_day: The first local day to load. By default the first whole day of the readings.
        last_day: The last local day, inclusive. By default the last whole day.
        settings: Overrides of any key, each as "section.key=value", like `--set`.

    Returns:
        The members, their energy in whole Wh and the prices for those days, with gaps estimated and marked.
        Show its `notices` to the user: they say what each file was taken to be, and what was estimated.

    Raises:
        InputError: Its `faults` give the place, problem and remedy of everything that was found wrong.
    """
    config = read_settings(Path(path), {"mechanism": mechanism, "period": period}, settings)
    files, keys, place = _read_files(config), config.keys, config.place("readings")
    owned, unowned = assign_tracks(files.tracks, files.roster, place)
    lengths = {natural_minutes(tracks) for tracks in owned if tracks}
    minutes = keys.slot_minutes or natural_minutes([track for tracks in owned for track in tracks])
    if len(lengths) > 1 and not keys.slot_minutes:
        files.notices.append(f"The meters' intervals differ; slots are {minutes} min (or set slot_minutes).")
    calendar, partial = choose_days(owned, keys.timezone or "UTC", 60 * minutes, (first_day, last_day), place)
    faults = Faults()
    prices = [_prices(tariff, calendar, faults) for tariff in files.tariffs]
    outputs = {name: _output(profile, calendar, faults) for name, profile in files.profiles.items()}
    with faults.gathering():
        energy, estimates = measure_members(owned, files.roster, calendar, keys.estimate_days, place)
    faults.raise_any()
    _add_shares(energy, files.roster, outputs, calendar)
    filled = [
        f"{files.profiles[name].name}: interpolated {counted(gaps.sum(), 'slot')}."
        for name, (_, gaps) in outputs.items()
        if gaps.any()
    ]
    files.notices += price_notices(prices[0], prices[1], keys.currency)
    if len(files.members) > len(owned):  # The hub has no readings.
        energy = Energy(*(np.pad(array, ((0, 1), (0, 0))) for array in vars(energy).values()))
    return Community(
        name=keys.name,
        currency=keys.currency,
        timezone=calendar.zone,
        slot_minutes=minutes,
        period=keys.period,
        first_day=calendar.first_day,
        last_day=calendar.last_day,
        rules=files.rules,
        members=tuple(files.members),
        demand_wh=energy.demand_wh,
        generation_wh=energy.generation_wh,
        estimated=energy.estimated,
        import_price=prices[0],
        export_price=prices[1],
        lowest_price=min(int(tariff.values.min()) for tariff in files.tariffs),
        highest_price=max(int(tariff.values.max()) for tariff in files.tariffs),
        profiles={name: output for name, (output, _) in outputs.items()},
        notices=tuple(dict.fromkeys([*files.notices, *unowned, *partial, *estimates, *filled])),
    )


def _read_files(config: Settings) -> _Files:
    """Every file is read even if an earlier one is bad, so that one run lists all their faults."""
    keys, faults, notices = config.keys, Faults(config.faults), [*config.notes]
    roster, tariffs, profiles = None, [], {}
    with faults.gathering():
        roster = read_members(config.file(keys.members), keys.generators, config.spelling)
        members = roster.members + _hub(config, roster)
        rules, assumed = _rules(config, members)
        notices += roster.notices + assumed
    sources = _meter_sources(config, faults)
    with faults.gathering():
        tracks, accounts = read_meter_files(sources, roster.meters if roster else ())
        notices += accounts
    prices: dict[Channel, float | str] = {
        "demand": keys.tariff.import_price,
        "generation": keys.tariff.export_price,
    }
    for direction, price in prices.items():
        with faults.gathering():
            if isinstance(price, str):
                tariffs.append(read_tariff(config.file(price), direction, config.spelling))
            else:
                tariffs.append(flat_price(price))
    for name, generator in keys.generators.items():
        with faults.gathering():
            profiles[name] = read_profile(config.file(generator.profile), config.spelling)
    faults.raise_any()
    assert roster
    notices += [notice for curve in (*tariffs, *profiles.values()) for notice in curve.notices]
    return _Files(roster, members, rules, tracks, tariffs, profiles, notices)


def _meter_sources(config: Settings, faults: Faults) -> list[tuple[Path, MeterSettings]]:
    keys, sources = config.keys, []
    named = [keys.members, keys.tariff.import_price, keys.tariff.export_price]
    named += [generator.profile for generator in keys.generators.values()]
    others = {config.path, *(config.file(name) for name in named if isinstance(name, str))}
    for section in keys.readings:
        own = section.model_dump(exclude={"file"}, exclude_none=True)
        settings = MeterSettings(**config.spelling.model_dump() | own)
        with faults.gathering():
            paths = matching_files(config.path.parent, section.file)
            sources += [(path, settings) for path in paths if path not in others or len(paths) == 1]
    return sources


def _hub(config: Settings, roster: Roster) -> list[Member]:
    """The shared battery, which is a member only under pool-hub."""
    hub, place = config.rules.storage_market.hub, config.place("storage_market", "hub", "address")
    if config.keys.mechanism != "pool-hub":
        return []
    if hub is None:
        remedy = "Add a section [storage_market.hub] with battery_kwh and battery_kw"
        raise InputError.at(config.path, "pool-hub needs a shared battery", remedy)
    address = checked_address(hub.address, place) if hub.address else None
    for member, row in zip(roster.members, roster.places, strict=True):
        if name_key(member.name) == HUB or (address and member.address == address):
            raise InputError.at(row, "has the name or address of the shared battery", "Give the home its own")
    battery = battery_of(hub.battery_kwh, hub.battery_kw, hub.battery_efficiency)
    return [Member(name=HUB, is_hub=True, battery=battery, address=address)]


def _rules(config: Settings, members: list[Member]) -> tuple[Rules, list[str]]:
    """The rules with the feeder and the distances read in, and what was assumed about connections."""
    rules, feeder, notices = config.rules, None, []
    if config.feeder:
        feeder = read_feeder(config.file(config.feeder))
        Faults(connection_faults(feeder, members, str(config.file(config.keys.members)))).raise_any()
        rules = rules.model_copy(update={"grid": rules.grid.model_copy(update={"feeder": feeder})})
        notices = connection_notices(feeder, members)
    if config.matching is not None:
        matching = read_matching(
            config.matching, config.path.parent, members, feeder, config.place("matching")
        )
        rules = rules.model_copy(update={"matching": matching})
    return rules, notices


def _require(curve: Curve, is_known: Flags, calendar: Calendar, faults: Faults) -> None:
    if missing := int((~is_known).sum()):
        first = calendar.show(np.argmin(is_known))
        problem = f"has no value for {counted(missing, 'slot')}, the first at {first}"
        remedy = "Add the rows, or choose other days with --from and --to"
        if not is_known.any():
            remedy = "Replace it with a file for those days, or take it out of the community's settings"
        faults.add(curve.name, problem, remedy)


def _prices(tariff: Curve, calendar: Calendar, faults: Faults) -> Ints:
    prices, is_known = tariff.on(calendar.grid)
    _require(tariff, is_known[calendar.chosen], calendar, faults)
    return prices[calendar.chosen].copy()


def _output(profile: Curve, calendar: Calendar, faults: Faults) -> tuple[Floats, Flags]:
    """A generator's output per unit in the chosen slots, and which of them were interpolated."""
    output, is_known = profile.on(calendar.grid)
    is_filled = np.zeros_like(is_known)
    for first, stop in gaps_in(~is_known):
        if (
            first > 0
            and stop < len(output)
            and (stop - first) * calendar.grid.step <= INTERPOLATE_HOURS * HOUR
        ):
            output[first:stop], is_filled[first:stop] = interpolate(output, first, stop), True
    _require(profile, (is_known | is_filled)[calendar.chosen], calendar, faults)
    return output[calendar.chosen] / PROFILE_SCALE, is_filled[calendar.chosen]


def _add_shares(
    energy: Energy, roster: Roster, outputs: dict[str, tuple[Floats, Flags]], calendar: Calendar
) -> None:
    for index, member in enumerate(roster.members):
        is_present = calendar.presence(member)
        for name, kw in member.generator_kw.items():
            if kw:
                output, is_filled = outputs[name]
                energy.generation_wh[index] += share_wh(kw, output, calendar.grid.step // 60) * is_present
                energy.estimated[index] |= is_filled & is_present
        if max(energy.demand_wh[index].max(), energy.generation_wh[index].max()) > MAX_SLOT_WH:
            problem = f"{quoted(member.name)} passes the limit of {MAX_SLOT_WH // WH_PER_KWH:,} kWh a slot"
            raise InputError.at(roster.places[index], problem, "Check the units of its readings and shares")
