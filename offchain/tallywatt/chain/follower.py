"""Keeping a History in step with a node, which may have forgotten or replaced blocks."""

from tallywatt.chain.abi import Log
from tallywatt.chain.contracts import Contracts
from tallywatt.chain.history import History, decode_events
from tallywatt.chain.node import Block, NodeError

_TRIES = 5


class Follower:
    """Nothing is remembered between runs: what the chain says now is all that counts."""

    def __init__(self, contracts: Contracts) -> None:
        self.contracts = contracts
        self.history = History()
        self.logs: list[Log] = []
        self._head: Block | None = None

    @property
    def block(self) -> int:
        """The last block that was read."""
        return self._head.number if self._head else -1

    def sync(self) -> History:
        node, settlement = self.contracts.node, self.contracts.settlement
        for _ in range(_TRIES):
            head = node.latest()
            if self._head and not self._still_has(self._head):
                self.history, self.logs, self._head = History(), [], None
            first = self.block + 1 if self._head else settlement.call("FIRST_BLOCK")
            fresh = list(node.logs([settlement.address, self.contracts.registry.address], first, head.number))
            if self._still_has(head):
                self._adopt(fresh, head)
                return self.history
        raise NodeError(f"{node.name} kept replacing its blocks while they were read. Try again later.")

    def _adopt(self, fresh: list[Log], head: Block) -> None:
        node = self.contracts.node.name
        incomplete = f"{node} has lost some of this contract's logs. Use a node that keeps them all."
        try:
            for event in decode_events(fresh):
                self.history.apply(event)
        except (LookupError, ValueError):
            raise NodeError(incomplete) from None
        if not self.history.accounts:
            raise NodeError(incomplete)
        self.logs += fresh
        self._head = head

    def _still_has(self, block: Block) -> bool:
        found = self.contracts.node.block(block.number)
        return found is not None and found.hash == block.hash
