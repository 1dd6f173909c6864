"""`ape run audit DIR`, with every option of `tallywatt audit`."""

from tallywatt.cli.auditing import audit
from tallywatt.cli.main import standalone

cli = standalone(audit)
