"""From a file's bytes to cells, and from cells to numbers and times. Nothing here knows of meters."""
