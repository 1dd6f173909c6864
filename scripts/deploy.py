"""`ape run deploy COMMUNITY --out DIR`, with every option of `tallywatt deploy`."""

from tallywatt.cli.main import standalone
from tallywatt.cli.operating import deploy

cli = standalone(deploy)
