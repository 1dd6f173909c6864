"""A module for each study, whose `draw` turns the study's tables into figures. All need matplotlib."""
