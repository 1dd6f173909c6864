"""The offer phase (Algorithm 1), and the limits within which a party may agree."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from tallywatt.errors import MarketError
from tallywatt.markets.coalition.book import Book
from tallywatt.markets.coalition.kernels import inlined
from tallywatt.markets.coalition.ranking import Ranking
from tallywatt.markets.coalition.rounds import Deal
from tallywatt.markets.coalition.strategy import Parties, Strategy
from tallywatt.model.period import PeriodInputs
from tallywatt.model.units import MILLION, Flags, Floats, Ints

_BASIS = 10_000
_EQUAL_ONLY = _BASIS // 2
_MAX_RESERVATION = 1e15


@dataclass(frozen=True, eq=False)
class Limits:
    """What the members allow, at their own positions or at their parties'."""

    mandate: Ints
    """The least part of a gain, in basis points."""
    reservation: Ints

    @classmethod
    def of(cls, inputs: PeriodInputs) -> "Limits":
        usual = inputs.rules.coalitions.min_share
        shares = [usual if member.min_share is None else member.min_share for member in inputs.members]
        amounts = [min(member.reservation * MILLION, _MAX_RESERVATION) for member in inputs.members]
        return cls(
            np.array([round(share * _BASIS) for share in shares], np.int64),
            np.array([round(amount) for amount in amounts], np.int64),
        )

    def of_parties(self, book: Book) -> "Limits":
        """A party is bound by its strictest member, who gets an equal part of the party's share."""
        if not book.merging:
            return self
        mandate, reservation = np.zeros((2, len(self.mandate)), np.int64)
        np.maximum.at(mandate, book.party_of, self.mandate)
        np.maximum.at(reservation, book.party_of, self.reservation)
        return Limits(mandate, reservation * np.bincount(book.party_of, minlength=len(mandate)))

    def allow(self, deal: Deal) -> bool:
        least, most = _share_range(deal.proposer, deal.responder, deal.gain, self.mandate, self.reservation)
        return least <= deal.kept <= most


class OfferPhase:
    """A matcher: parties make offers to their peers, round after round, until some are accepted."""

    def __init__(self, inputs: PeriodInputs, strategy: Strategy) -> None:
        deadline = inputs.rules.coalitions.deadline
        self._limits, self._strategy = Limits.of(inputs), strategy
        self._time = (np.arange(deadline + 1) / deadline)[:, None]

    def __call__(self, book: Book, ranking: Ranking) -> Iterator[Deal]:
        names = np.flatnonzero(ranking.peer_gains[:, 0])
        if not len(names):
            return
        limits = self._limits.of_parties(book)
        parties = Parties(names.copy(), ranking.peer_gains[names].sum(axis=1), limits.reservation[names])
        kept, accepted = np.zeros_like(ranking.peers), np.zeros(ranking.peers.shape, np.bool_)
        last_round = _exchange_offers(
            self._demands(parties),
            names,
            ranking.peers,
            ranking.peer_gains,
            limits.mandate,
            limits.reservation,
            kept,
            accepted,
        )
        places = np.flatnonzero(accepted)
        for place in places[np.argsort(-ranking.peer_gains.flat[places], kind="stable")]:
            terms = (int(column.flat[place]) for column in (ranking.peers, ranking.peer_gains, kept))
            responder, gain, share = terms
            yield Deal(int(place) // kept.shape[1], responder, gain, share, last_round)

    def _demands(self, parties: Parties) -> Floats:
        demands = np.ascontiguousarray(self._strategy(parties, self._time), dtype=np.float64)
        if demands.shape != (len(self._time), len(parties.names)):
            raise MarketError(
                f"The negotiation strategy returned the shape {demands.shape}. It must return a demand for "
                f"each of {len(self._time)} rounds and {len(parties.names)} parties."
            )
        return demands


@inlined
def _share_range(
    proposer: int, responder: int, gain: int, mandate: Ints, reservation: Ints
) -> tuple[int, int]:
    """The least and the most that the proposer may keep."""
    if max(mandate[proposer], mandate[responder]) < _EQUAL_ONLY:
        # gain x mandate / 10,000 rounded up, in two parts that cannot overflow.
        whole, part = gain // _BASIS, gain % _BASIS
        mine = whole * mandate[proposer] - (-part * mandate[proposer] // _BASIS)
        theirs = whole * mandate[responder] - (-part * mandate[responder] // _BASIS)
    else:
        mine = gain // 2 if proposer < responder else gain - gain // 2
        theirs = gain - mine
    return max(mine, reservation[proposer]), gain - max(theirs, reservation[responder])


@njit(cache=True, nogil=True)
def _exchange_offers(
    demands: Floats,
    names: Ints,
    peers: Ints,
    gains: Ints,
    mandate: Ints,
    reservation: Ints,
    kept: Ints,
    accepted: Flags,
) -> int:
    """Mark the offers accepted in the first round in which any are, and return that round."""
    column = np.empty(len(peers), np.int64)
    for index in range(len(names)):
        column[names[index]] = index
    for turn in range(len(demands)):
        agreed, humblest = False, np.inf
        for index in range(len(names)):
            humblest = demands[turn, index] if demands[turn, index] < humblest else humblest
        for index in range(len(names)):
            proposer, demand = names[index], demands[turn, index]
            for place in range(peers.shape[1]):
                responder, gain = peers[proposer, place], gains[proposer, place]
                # Gains fall along the row. Written so that a demand that is not a number makes no offer.
                if gain == 0 or not demand + humblest <= gain:
                    break
                expected = demands[turn, column[responder]]
                if not (demand <= gain and demand + expected <= gain):
                    continue
                least, most = _share_range(proposer, responder, gain, mandate, reservation)
                share = int(np.ceil(demand)) if demand > least else least
                if share <= most and gain - share >= expected:
                    kept[proposer, place], accepted[proposer, place], agreed = share, True, True
        if agreed:
            return turn
    return len(demands)
