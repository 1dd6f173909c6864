"""Private keys: from encrypted keystores, from the environment, or throwaway ones on a devnet."""

import json
import os
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from pathlib import Path

from eth_account import Account
from eth_hash.auto import keccak
from eth_keys.datatypes import PrivateKey
from eth_utils.exceptions import ValidationError

from tallywatt.errors import InputError
from tallywatt.evidence.formats import from_hex
from tallywatt.files import write_durably
from tallywatt.json_text import parse_json

KEYS_VARIABLE = "TALLYWATT_KEYS"
THROWAWAY_ORACLES = ("oracle 1", "oracle 2", "oracle 3")
THROWAWAY_ROLES = ("operator", "meter", "arbiter", "grid", *THROWAWAY_ORACLES)

# The phrases from which anvil and Hardhat, Truffle, and Ganache derive their public test accounts.
_TEST_PHRASES = (
    "test test test test test test test test test test test junk",
    "candy maple cake sugar pudding cream honey rich smooth crumble sweet treat",
    "myth like bonus scare over problem client lizard pioneer submit female collect",
)
_TEST_ACCOUNTS = 20


class Key:
    """A private key that shows only its address."""

    def __init__(self, secret: bytes) -> None:
        self.secret = PrivateKey(secret)

    @cached_property
    def address(self) -> str:
        return self.secret.public_key.to_checksum_address()

    def __repr__(self) -> str:
        return f"Key({self.address})"


@cache
def throwaway(role: str) -> Key:
    """A devnet key that anyone can derive."""
    return Key(keccak(f"tallywatt devnet: {role}".encode()))


def throwaway_member(name: str) -> Key:
    return throwaway(f"member {name}")


class Keyring:
    """The keys that this process holds. Commands pick the one that a role calls for."""

    def __init__(self, own: Iterable[Key], *, devnet: bool, stand_ins: bool = True) -> None:
        self.own, self.devnet = tuple(own), devnet
        if not devnet:
            refuse_well_known(key.address for key in self.own)
        played = map(throwaway, THROWAWAY_ROLES if devnet and stand_ins else ())
        self._by_address = {key.address: key for key in (*self.own, *played)}

    def get(self, address: str) -> Key | None:
        return self._by_address.get(address)

    def among(self, addresses: Iterable[str]) -> list[Key]:
        return [key for address in addresses if (key := self.get(address))]

    def require(self, role: str, *addresses: str) -> Key:
        if keys := self.among(addresses):
            return keys[0]
        raise missing_key(f"{role}'s key ({', '.join(addresses)})")

    def anyone(self) -> Key:
        """A key to pay for a transaction that any account may send."""
        if self.own:
            return self.own[0]
        if self.devnet:
            return throwaway("operator")
        raise missing_key("a key to pay for gas")


def missing_key(what: str) -> InputError:
    return InputError.at(
        "keys", f"this needs {what}", f"Pass its keystore with --keystore, or set {KEYS_VARIABLE}"
    )


def refuse_well_known(addresses: Iterable[str], *also: Key) -> None:
    for address in addresses:
        if address in _well_known() or any(address == key.address for key in also):
            problem = "this is a well-known development key, so anyone could take what it holds"
            raise InputError.at(address, problem, "Make one of your own with `tallywatt keygen`")


def load_keys(keystores: Iterable[Path], password: Callable[[Path], str]) -> list[Key]:
    """The keystores' keys, then those in the environment. No message here ever holds a key."""
    keys = [_open_keystore(path, password) for path in keystores]
    for number, text in enumerate(os.environ.get(KEYS_VARIABLE, "").replace(",", " ").split(), 1):
        try:
            keys.append(Key(from_hex(text)))
        except (ValueError, ValidationError):
            problem = f"entry {number} is not a private key"
            raise InputError.at(KEYS_VARIABLE, problem, "Give 64 hex digits for each, with commas") from None
    return keys


def create_keystore(path: Path, password: str) -> str:
    """Write a new random key, encrypted, and return its address."""
    if path.exists():
        raise InputError.at(path, "this file exists, and may hold a key", "Choose another name")
    account = Account.create()
    write_durably(path, json.dumps(Account.encrypt(account.key, password)), private=True)
    return str(account.address)


def _open_keystore(path: Path, password: Callable[[Path], str]) -> Key:
    if not path.is_file():
        # The name is left out in case a key was given in its place.
        raise InputError.at("--keystore", "there is no such file", "Give the path of an encrypted keystore")
    try:
        return Key(bytes(Account.decrypt(parse_json(path.read_bytes()), password(path))))
    except (ValueError, LookupError, TypeError, AttributeError, NotImplementedError):
        problem = "the password is wrong, or this is not a keystore"
        raise InputError.at(path, problem, "Check the password; `tallywatt keygen` makes keystores") from None


@cache
def _well_known() -> frozenset[str]:
    from eth_account.hdaccount import key_from_seed, seed_from_mnemonic

    seeds = [seed_from_mnemonic(phrase, "") for phrase in _TEST_PHRASES]
    derived = [key_from_seed(seed, f"m/44'/60'/0'/0/{n}") for seed in seeds for n in range(_TEST_ACCOUNTS)]
    small = [number.to_bytes(32) for number in range(1, 101)]
    keys = [*map(Key, derived + small), *map(throwaway, THROWAWAY_ROLES)]
    return frozenset(key.address for key in keys)
