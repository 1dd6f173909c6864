"""The few lines that a community manager reads when a job ends."""

from pathlib import Path

from tallywatt.model.units import MILLION
from tallywatt.reports.tables import Tables

_NAMED = 3
_HALF_A_CENT = 5000
_PURPOSES = {
    "report": "open report/index.html: charts, the explorer and each member's statement",
    "bills.csv": "each member's bill in each period, beside the bill alone",
    "contracts.csv": "the P2P contracts in clearing order",
    "balances.csv": "the balances read back from the chain",
    "evidence": "all that is needed to recompute each period; keep it private",
}


def closing_text(tables: Tables, folder: Path, *more: str) -> str:
    """What was saved, by whom, then `more`, then where the files are."""
    return "\n".join([*_savings(tables), *more, "", *_files(tables, folder)])


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _savings(tables: Tables) -> list[str]:
    if not tables.periods:
        return ["No period is on the chain yet."]

    def money(millionths: int) -> str:
        return f"{millionths / MILLION:,.2f} {tables.currency}"

    alone, billed, periods = tables.alone.total(), tables.billed.total(), tables.periods
    mechanisms = " and ".join(dict.fromkeys(period["mechanism"] for period in periods))
    span = f"{periods[0]['period']} to {periods[-1]['last_day']} in {counted(len(periods), 'period')}"
    part = f" ({abs(alone - billed) / alone:.1%})" if alone > 0 else ""
    through = f" through {counted(tables.contracts, 'contract')}" if tables.contracts else ""
    homes = (name for name in tables.billed if name not in tables.hubs)
    savings = sorted(
        ((tables.alone[name] - tables.billed[name], name) for name in homes), key=lambda s: -s[0]
    )
    winners = [f"{name} {money(saving)}" for saving, name in savings if saving >= _HALF_A_CENT]
    losers = [f"{name} {money(-saving)}" for saving, name in reversed(savings) if saving <= -_HALF_A_CENT]
    verdict = "Saved" if alone >= billed else "Extra cost"
    lines = [
        f"{tables.community}: {counted(len(savings), 'member')}, {span}, under {mechanisms}",
        "",
        f"  Each on their own  {money(alone):>16}",
        f"  With the market    {money(billed):>16}",
        f"  {verdict:<19}{money(abs(alone - billed)):>16}{part}{through}",
        "",
    ]
    if winners:
        lines.append(f"{len(winners):,} of {len(savings):,} saved. Most: {', '.join(winners[:_NAMED])}.")
    if losers:
        wear = " before battery wear" if "wear_total" in tables.summary() else ""
        lines.append(f"{len(losers):,} paid more than alone{wear}. Most: {', '.join(losers[:_NAMED])}.")
    else:
        lines.append("Nobody paid more than alone.")
    if tables.hubs:
        surplus = -sum(tables.billed[name] for name in tables.hubs)
        lines.append(
            f"The hub's own account has a {'deficit' if surplus < 0 else 'surplus'} of {money(abs(surplus))}."
        )
    return lines


def _files(tables: Tables, folder: Path) -> list[str]:
    worth_naming = (
        name
        for name in _PURPOSES
        if (folder / name).exists() and (tables.contracts or name != "contracts.csv")
    )
    return [f"Files are in {folder}:", *(f"  {name:<14} {_PURPOSES[name]}" for name in worth_naming)]
