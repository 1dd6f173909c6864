"""The supplier's table: what each member traded locally, which the supplier must not bill again."""

from tallywatt.reports.pages.output import Output
from tallywatt.reports.tables import Sheet, kwh_cells, text_cells

_FLOWS = ("received", "supplied", "import", "export")


def supplier_csv(output: Output) -> str:
    bills, sheet = output.bills, Sheet()
    places = bills["place"].tolist()
    members = list(dict.fromkeys(bills["member"]))

    def by_period(field: str) -> list[str]:
        cells = text_cells(getattr(period, field) for period in output.periods)
        return [cells[place] for place in places]

    sheet.add(
        {
            "period": by_period("label"),
            "last_day": by_period("last_day"),
            "member": bills["member"].map(dict(zip(members, text_cells(members), strict=True))).tolist(),
            **{f"{flow}_kwh": kwh_cells(bills[f"{flow}_wh"].tolist()) for flow in _FLOWS},
            "estimated_slots": map(str, bills["estimated_slots"].tolist()),
            "status": by_period("status"),
        }
    )
    return sheet.text()
