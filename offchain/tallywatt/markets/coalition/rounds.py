"""Signing one contract after another: section 4, and the commit phase of section 5 (Algorithm 2)."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from tallywatt.markets.coalition.book import Book, JointSchedule
from tallywatt.markets.coalition.promise import Appraiser
from tallywatt.markets.coalition.quotes import THREADS, Quotes
from tallywatt.markets.coalition.ranking import Ranking
from tallywatt.markets.coalition.refusals import GridGate
from tallywatt.model.period import PeriodInputs, State
from tallywatt.model.units import MILLION, Ints


class Deal(NamedTuple):
    """Two parties that are ready to sign, if the gain is what they were quoted."""

    proposer: int
    responder: int
    gain: int
    kept: int
    """The proposer's share."""
    round: int = 0


class Outcome(IntEnum):
    SIGNED = 0
    REQUOTED = 1
    """The exact gain differs from the quote, and takes its place."""
    REFUSED = 2
    """By the grid check."""


Matcher: TypeAlias = Callable[[Book, Ranking], Iterable[Deal]]
"""The deals on offer now, best first. With none, the market closes."""

Screen: TypeAlias = Callable[[Book, Ints, Ints], None]
"""Given parties and their rows of gains, puts to zero those that no deal could come of."""


def best_pair(_: Book, ranking: Ranking) -> list[Deal]:
    """The central matcher: the greatest gain, split equally."""
    party = int(ranking.peer_gains[:, 0].argmax())
    gain = int(ranking.peer_gains[party, 0])
    return [Deal(party, int(ranking.peers[party, 0]), gain, gain // 2)] if gain else []


class Rounds:
    """One period's market, from the first quote to the last contract."""

    def __init__(
        self,
        inputs: PeriodInputs,
        opening: State,
        matcher: Matcher,
        *,
        merging: bool,
        peers: int = 1,
        screen: Screen | None = None,
    ) -> None:
        self.book = Book(Appraiser(inputs, opening), merging=merging)
        self.gate = GridGate(inputs, self.book.battery_wh)
        self.history: list[tuple[Deal, Outcome]] = []
        self._rules, self._matcher, self._peers = inputs.rules.coalitions, matcher, peers
        self._screen = partial(screen, self.book) if screen else None
        # A pair whose quote was inexact usually wins again at once.
        self._draft = lru_cache(maxsize=1)(self.book.draft)

    def signings(self) -> Iterator[JointSchedule]:
        """Run the market, and yield each contract's schedule as it is signed."""
        # Plain threads sleep when idle and end with the period, so they are safe on busy cores and in forks.
        with ThreadPoolExecutor(THREADS) as pool:
            quotes = Quotes(self.book.appraiser, pool)
            least_gain = max(1, round(self._rules.min_gain * MILLION))
            ranking = Ranking(quotes.all_gains(), self._peers, least_gain, self._screen)
            while len(self.book.contracts) < self._rules.max_contracts:
                tried = len(self.history)
                if joint := self._commit(self._matcher(self.book, ranking), ranking):
                    yield joint
                    self._requote(joint, quotes, ranking)
                elif len(self.history) == tried:
                    return

    def _commit(self, deals: Iterable[Deal], ranking: Ranking) -> JointSchedule | None:
        """Sign the first deal that the grid allows, unless a quote on the way proves inexact."""
        for deal in deals:
            draft = self._draft(*sorted((deal.proposer, deal.responder)))
            if draft.gain != deal.gain:
                self.history.append((deal, Outcome.REQUOTED))
                ranking.set_gain(draft.party_a, draft.party_b, draft.gain)
                return None
            if self.gate.admits(draft, len(self.book.contracts) + 1):
                self.history.append((deal, Outcome.SIGNED))
                self._draft.cache_clear()
                share_a = deal.kept if deal.proposer == draft.party_a else deal.gain - deal.kept
                return self.book.sign(draft, share_a)
            self.history.append((deal, Outcome.REFUSED))
            ranking.set_gain(draft.party_a, draft.party_b, 0)
        return None

    def _requote(self, joint: JointSchedule, quotes: Quotes, ranking: Ranking) -> None:
        """Only the pairs that include one of the two parties have changed."""
        book, contract = self.book, self.book.contracts[-1]
        parties = np.array([contract.member_a, contract.member_b], np.int64)
        if book.merging:
            quotes.set_profile(contract.member_a, book.profile_wh[joint.members].sum(axis=0))
            quotes.pool_batteries(joint.members)
            rows = np.zeros((2, len(book.party_of)), np.int64)
            rows[0] = quotes.gains_of(parties[:1])[0] * (book.party_of == book.appraiser.everyone)
        else:
            for party in (contract.member_a, contract.member_b):
                quotes.set_profile(party, book.profile_wh[party])
            rows = quotes.gains_of(parties)
        ranking.replace(parties, rows)
