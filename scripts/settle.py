"""`ape run settle COMMUNITY --out DIR`, with every option of `tallywatt settle`."""

from tallywatt.cli.main import standalone
from tallywatt.cli.operating import settle

cli = standalone(settle)
