"""A negotiation's transcript: every accepted offer that reached the commit phase, and what became of it."""

import numpy as np

from tallywatt.errors import WitnessError
from tallywatt.markets.coalition.book import Book
from tallywatt.markets.coalition.offers import Limits
from tallywatt.markets.coalition.ranking import Ranking
from tallywatt.markets.coalition.rounds import Deal, Rounds
from tallywatt.model.clearing import Witness
from tallywatt.model.period import PeriodInputs
from tallywatt.model.units import Ints

COLUMNS = (*Deal._fields, "outcome")
_KEY = "transcript"


def transcript_of(rounds: Rounds) -> Witness:
    rows = [(*deal, outcome) for deal, outcome in rounds.history]
    return {_KEY: np.array(rows, np.int64).reshape(-1, len(COLUMNS))}


def compare(expected: Witness, found: Witness) -> None:
    """Name the first entry in which a stored transcript differs from the one that the rules lead to."""
    ours, theirs = _entries(expected).tolist(), _entries(found).tolist()
    for number, (our_row, their_row) in enumerate(zip(ours, theirs, strict=False), 1):
        for column, our_cell, their_cell in zip(COLUMNS, our_row, their_row, strict=True):
            if our_cell != their_cell:
                raise WitnessError(
                    f"transcript entry {number}: {column} is {their_cell}, expected {our_cell}"
                )
    if len(ours) != len(theirs):
        raise WitnessError(f"the transcript has {len(theirs)} entries, expected {len(ours)}")


class Playback:
    """A matcher that takes its deals from a transcript, as far as they keep to the protocol."""

    def __init__(self, inputs: PeriodInputs, witness: Witness) -> None:
        self._inputs, self._limits = inputs, Limits.of(inputs)
        self._entries = enumerate(_entries(witness).tolist(), 1)

    def __call__(self, book: Book, ranking: Ranking) -> list[Deal]:
        number, row = next(self._entries, (0, None))
        if row is None:
            return []
        deal = Deal(*row[:-1])
        if breach := self._breach(deal, book, ranking):
            raise WitnessError(f"transcript entry {number}: {breach}")
        return [deal]

    def _breach(self, deal: Deal, book: Book, ranking: Ranking) -> str | None:
        names = self._inputs.names
        if not (0 <= deal.proposer < len(names) and 0 <= deal.responder < len(names)):
            return "it names someone who is not a member"
        proposer, responder = names[deal.proposer], names[deal.responder]
        peers = ranking.peers[deal.proposer].tolist()
        if deal.responder not in peers:
            return f"{responder} is not among the peers of {proposer}"
        quote = ranking.peer_gains[deal.proposer, peers.index(deal.responder)]
        if deal.gain != quote:
            return f"gain is {deal.gain}, expected {quote}"
        if not 0 <= deal.round <= self._inputs.rules.coalitions.deadline:
            return f"round {deal.round} is not between the start and the deadline"
        if not self._limits.of_parties(book).allow(deal):
            return f"the split breaks the mandate or reservation value of {proposer} or {responder}"
        return None


def _entries(witness: Witness) -> Ints:
    if set(witness) != {_KEY} or witness[_KEY].shape[1:] != (len(COLUMNS),):
        raise WitnessError(f"a negotiation needs one transcript, with the columns {', '.join(COLUMNS)}")
    return witness[_KEY]
