"""The storage paper's markets: Flexi User with private batteries, and Pool Hub with a shared one."""

from tallywatt.markets.storage.clearing import storage_mechanism

FLEXI_USER = storage_mechanism(with_hub=False)
POOL_HUB = storage_mechanism(with_hub=True)
