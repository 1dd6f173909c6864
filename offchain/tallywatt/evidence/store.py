"""A folder of evidence files, looked up by the proposal that each belongs to."""

from functools import lru_cache
from pathlib import Path

from tallywatt.errors import InputError
from tallywatt.evidence.claim import Claim, Place
from tallywatt.evidence.file import Evidence, short_id
from tallywatt.evidence.header import Domain, Header


class EvidenceStore:
    """Files are only added, or given more signatures, so every version of a period stays auditable."""

    def __init__(self, folder: Path, domain: Domain) -> None:
        self.folder, self.domain = folder, domain
        self._paths: dict[str, list[Path]] = {}
        for path in sorted(folder.glob("*-r*-*.json")):
            # A signer's copy may come back under a longer name, such as "NAME (2).json".
            self._paths.setdefault(path.name.partition("-r")[2].partition("-")[2][:12], []).append(path)
        self._read = lru_cache(maxsize=4)(Evidence.read)

    def path_of(self, proposal: bytes) -> Path | None:
        return min(self._paths.get(short_id(proposal), []), key=lambda path: len(path.name), default=None)

    def find(self, proposal: bytes) -> Evidence | None:
        """The file named for this proposal, with the signatures of every copy of it."""
        path = self.path_of(proposal)
        if path is None:
            return None
        evidence = self._read(path)
        for copy in (Evidence.read(other) for other in self._paths[short_id(proposal)] if other != path):
            evidence.meter_signatures += copy.meter_signatures
            evidence.oracle_signatures += copy.oracle_signatures
        return evidence

    def require(self, proposal: bytes) -> Evidence:
        evidence = self.find(proposal)
        if evidence is None:
            problem = f"the evidence for proposal {short_id(proposal)}, which is on the chain, is not here"
            raise InputError.at(self.folder, problem, "Copy its file here from the oracle that proposed it")
        return evidence

    def require_intact(self, header: Header) -> Claim:
        """A claim that others will build on, so it must be the very one that the header commits to."""
        claim = self.require(header.id).claim
        if claim.header(Place.of(header)) != header:
            problem = "this evidence is not what was signed"
            raise InputError.at(self.path_of(header.id), problem, "Restore it from a copy")
        return claim

    def drafts(self, label: str, revision: int) -> list[Evidence]:
        """Every attempt at this version of a period, for this contract."""
        prefix = f"{label}-r{revision}-"
        found = (
            self.find(bytes.fromhex(short))
            for short, paths in self._paths.items()
            if paths[0].name.startswith(prefix) and len(short) == 12 and set(short) <= set("0123456789abcdef")
        )
        return [evidence for evidence in found if evidence and evidence.domain == self.domain]

    def save(self, evidence: Evidence) -> Path:
        path = self.folder / evidence.file_name
        evidence.write(path)
        paths = self._paths.setdefault(short_id(evidence.header.id), [])
        if path not in paths:
            paths.append(path)
        return path
