"""The parts of the static report. `reports.site` puts them together."""
