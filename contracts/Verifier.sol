// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Codec} from "./libraries/Codec.sol";
import {NrgPricing} from "./libraries/NrgPricing.sol";
import {Rounding} from "./libraries/Rounding.sol";
import {
    BILATERAL,
    Body,
    CAPPED,
    COIN,
    HALF_BPS,
    Header,
    Inputs,
    MERGING,
    NEGOTIATED,
    Signatures,
    Terms,
    WHOLE_BPS
} from "./libraries/Types.sol";
import {Registry} from "./Registry.sol";

/// @title Verifier
/// @notice Everything that can be checked of a result without the readings. It holds no state and no money.
contract Verifier {
    using Codec for bytes;
    using Codec for Inputs;

    /// @dev These bounds keep every sum within the ledger's 64 bits, and every loop within a transaction.
    int256 private constant MAX_AMOUNT = 1 << 48;
    uint256 private constant MAX_ROSTER = 2_048;

    Registry public immutable REGISTRY;

    error NotTheMeterAuthority(address signer);
    error NotAnOracle(address signer);
    error SignersNotAscending(address signer);
    error QuorumNotMet(uint256 signatures, uint256 quorum);
    error BadSpan(uint40 start, uint40 end);
    error TableMismatch(bytes32 table);
    error AmountOutOfRange(uint256 position, int256 amount);
    error NotZeroSum(int256 sum);
    error WorseOffThanAlone(uint256 position, int256 excess);
    error BadParties(uint256 order, uint256 a, uint256 b);
    error SharesDoNotMakeGain(uint256 order, int256 gain, int256 shareA, int256 shareB);
    error SplitNotAllowed(uint256 order, int256 shareA, int256 shareB);
    error BillIgnoresContracts(uint256 position, int256 difference);
    error BillIgnoresCoins(uint256 position, int256 expected);
    error MintAboveCap(uint256 minted, uint256 cap);

    constructor(Registry registry) {
        REGISTRY = registry;
    }

    /// @notice Reverts unless the meter authority signed the inputs and a quorum of oracles the result.
    /// @return terms The terms in force.
    function checkSignatures(bytes32 inputsDigest, bytes32 resultDigest, Signatures calldata signatures)
        external
        view
        returns (Terms memory terms)
    {
        terms = REGISTRY.terms();
        address signer = ECDSA.recover(inputsDigest, signatures.meter);
        if (signer != terms.meter) revert NotTheMeterAuthority(signer);
        if (signatures.oracles.length < terms.quorum) revert QuorumNotMet(signatures.oracles.length, terms.quorum);
        address last = address(0);
        for (uint256 i; i < signatures.oracles.length; ++i) {
            signer = ECDSA.recover(resultDigest, signatures.oracles[i]);
            // The registry is our own, and the proposer chooses how many signatures to pay for.
            // slither-disable-next-line calls-loop
            if (!REGISTRY.isOracle(signer)) revert NotAnOracle(signer);
            if (signer <= last) revert SignersNotAscending(signer);
            last = signer;
        }
    }

    /// @notice Reverts unless the body is the header's and keeps every promise of its mechanism.
    /// @param revised The payments that this version corrects; empty for a new period.
    /// @return memberHold The most that finalising can take from any one member.
    /// @return gridHold The most that it can take from the grid account.
    function checkResult(Header calldata header, Body calldata body, bytes calldata revised)
        external
        view
        returns (int256 memberHold, int256 gridHold)
    {
        Inputs calldata inputs = header.inputs;
        checkTables(header, body);
        // A correction has the roster that was checked when the period was new.
        if (revised.length == 0) REGISTRY.checkRoster(body.roster, inputs.start, inputs.end);
        (memberHold, gridHold) = _checkBills(header, body);
        if (inputs.checks & (BILATERAL | MERGING) != 0) _checkContracts(inputs, body);
        else if (body.contracts.length != 0) revert TableMismatch("contracts");
        if (inputs.checks & COIN != 0) (memberHold, gridHold) = _checkCoins(inputs, body, revised);
        else if (revised.length != 0) (memberHold, gridHold) = _holdsOfCorrection(body.payments, revised);
    }

    /// @notice Reverts unless each table has the right size and the hash that was signed.
    function checkTables(Header calldata header, Body calldata body) public pure {
        Inputs calldata inputs = header.inputs;
        uint256 slotSeconds = uint256(inputs.slotMinutes) * 60;
        if (inputs.end <= inputs.start || slotSeconds == 0 || (inputs.end - inputs.start) % slotSeconds != 0) {
            revert BadSpan(inputs.start, inputs.end);
        }
        // Rounding down is meant: a roster with a stray byte then fails its size check.
        // slither-disable-next-line divide-before-multiply
        uint256 members = body.roster.length / Codec.ID_BYTES;
        if (members == 0 || members > MAX_ROSTER) revert TableMismatch("roster");
        _checkTable("roster", body.roster, members * Codec.ID_BYTES, inputs.rosterHash);
        _checkTable("payments", body.payments, members * inputs.paymentBytes(), header.result.paymentsHash);
        _checkTable("caps", body.caps, members * Codec.CAP_BYTES, header.result.capsHash);
        uint256 contractBytes = body.contracts.length - body.contracts.length % Codec.CONTRACT_BYTES;
        _checkTable("contracts", body.contracts, contractBytes, header.result.contractsHash);
        if (keccak256(abi.encodePacked(body.pricing)) != inputs.pricingHash) revert TableMismatch("pricing");
        if (inputs.isProvable()) {
            _checkTable("tariffs", body.tariffs, inputs.slotCount() * Codec.TARIFF_BYTES, inputs.tariffsHash);
            _checkTable("slots", body.slots, inputs.slotCount() * Codec.SLOT_BYTES, header.result.slotsHash);
        } else if (body.tariffs.length + body.slots.length != 0) {
            revert TableMismatch("slots");
        }
    }

    /// @dev Each contract in turn; then what each party saves must be exactly what its contracts give it.
    /// Dividing a share within a merged party would cost members x contracts, and is left to the public audit.
    function _checkContracts(Inputs calldata inputs, Body calldata body) private view {
        uint8 checks = inputs.checks;
        int256[] memory savings = _savings(body.payments, body.caps, inputs.paymentBytes());
        // A party's savings, and its members' strictest mandate, are kept at its first position.
        uint256[] memory mandates =
            checks & NEGOTIATED == 0 ? new uint256[](0) : REGISTRY.mandatesOf(body.roster, inputs.revision != 0);
        bool[] memory absorbed = new bool[](savings.length);
        bytes calldata table = body.contracts;
        uint256 order = 0;
        // Every term is read from 64 bits or fewer.
        unchecked {
            for (uint256 offset; offset < table.length; offset += Codec.CONTRACT_BYTES) {
                ++order;
                (uint256 a, uint256 b) = (table.uint16At(offset), table.uint16At(offset + 2));
                if (a == b || a >= savings.length || b >= savings.length || absorbed[a] || absorbed[b]) {
                    revert BadParties(order, a, b);
                }
                (int256 gain, int256 shareA, int256 shareB) =
                    (table.int64At(offset + 4), table.int64At(offset + 12), table.int64At(offset + 20));
                if (gain <= 0 || shareA < 0 || shareB < 0 || shareA + shareB != gain) {
                    revert SharesDoNotMakeGain(order, gain, shareA, shareB);
                }
                if (
                    shareA != gain / 2
                        && !(mandates.length != 0
                            && _allows(mandates[a], shareA, gain)
                            && _allows(mandates[b], shareB, gain))
                ) revert SplitNotAllowed(order, shareA, shareB);
                savings[a] -= shareA;
                savings[b] -= shareB;
                if (checks & MERGING != 0) {
                    if (b < a) (a, b) = (b, a);
                    absorbed[b] = true;
                    (savings[a], savings[b]) = (savings[a] + savings[b], 0);
                    if (mandates.length != 0) mandates[a] = Math.max(mandates[a], mandates[b]);
                }
            }
        }
        _checkExplained(savings);
    }

    function _checkBills(Header calldata header, Body calldata body)
        private
        pure
        returns (int256 memberHold, int256 gridHold)
    {
        (uint256 stride, bool capped) = (header.inputs.paymentBytes(), header.inputs.checks & CAPPED != 0);
        (uint256 passed, int256 total, int256 highest) = body.payments.sumBills(body.caps, stride, MAX_AMOUNT, capped);
        if (passed * stride != body.payments.length) {
            int256 bill = body.payments.int64At(passed * stride);
            if (bill > MAX_AMOUNT || bill < -MAX_AMOUNT) revert AmountOutOfRange(passed, bill);
            revert WorseOffThanAlone(passed, bill - body.caps.capAt(passed));
        }
        if (total + header.result.gridAmount != 0) revert NotZeroSum(total + header.result.gridAmount);
        return (highest, Rounding.positivePart(-total));
    }

    function _holdsOfCorrection(bytes calldata payments, bytes calldata revised)
        private
        pure
        returns (int256 memberHold, int256 gridHold)
    {
        (int256[] memory changes, int256 total) = payments.billChanges(revised);
        for (uint256 i; i < changes.length; ++i) {
            if (changes[i] > memberHold) memberHold = changes[i];
        }
        gridHold = Rounding.positivePart(-total);
    }

    /// @dev For each member, how far its bill is below its cap.
    function _savings(bytes calldata payments, bytes calldata caps, uint256 stride)
        private
        pure
        returns (int256[] memory savings)
    {
        savings = new int256[](caps.length / Codec.CAP_BYTES);
        unchecked {
            for (uint256 i; i < savings.length; ++i) {
                savings[i] = caps.capAt(i) - payments.int64At(i * stride);
            }
        }
    }

    function _checkExplained(int256[] memory unexplained) private pure {
        for (uint256 i; i < unexplained.length; ++i) {
            if (unexplained[i] != 0) revert BillIgnoresContracts(i, unexplained[i]);
        }
    }

    function _checkCoins(Inputs calldata inputs, Body calldata body, bytes calldata revised)
        private
        pure
        returns (int256 memberHold, int256 gridHold)
    {
        if (body.pricing.length == 0 || body.pricing[0] != int256(uint256(inputs.coinPrice))) {
            revert TableMismatch("pricing");
        }
        (bytes calldata payments, uint64 price) = (body.payments, inputs.coinPrice);
        uint256 members = payments.length / Codec.COIN_PAYMENT_BYTES;
        (uint256 totalMinted, int256 mostCharged) = (0, MAX_AMOUNT);
        if (price > 1e6) mostCharged = MAX_AMOUNT * 1e6 / int256(uint256(price));
        // Every term is read from 64 bits.
        unchecked {
            for (uint256 i; i < members; ++i) {
                (int256 minted, int256 charged) = payments.coinsAt(i);
                // As unsigned numbers, negative ones are too large.
                if (uint256(minted) > uint256(MAX_AMOUNT)) revert AmountOutOfRange(i, minted);
                if (uint256(charged) > uint256(mostCharged)) revert AmountOutOfRange(i, charged);
                int256 bill = Rounding.worthNearest(charged - minted, price);
                if (bill != payments.int64At(i * Codec.COIN_PAYMENT_BYTES)) revert BillIgnoresCoins(i, bill);
                totalMinted += uint256(minted);
                if (charged > memberHold) memberHold = charged;
            }
        }
        // The reward of each member that injected anything is rounded, by at most one millionth.
        uint256 cap = NrgPricing.highestRate(body.pricing) * inputs.injectedWh / 1000;
        cap += Math.min(members, inputs.injectedWh);
        if (totalMinted > cap) revert MintAboveCap(totalMinted, cap);
        // At worst a member has no coins, and pays in currency.
        if (revised.length == 0) return (Rounding.worthNearest(memberHold, price), 0);
        return _holdsOfCoinCorrection(payments, revised, price);
    }

    /// @dev Coins to be taken back count at their worth, or a member could withdraw them during the window.
    function _holdsOfCoinCorrection(bytes calldata payments, bytes calldata revised, uint64 price)
        private
        pure
        returns (int256 memberHold, int256 gridHold)
    {
        // Every term is read from 64 bits.
        unchecked {
            for (uint256 i; i < payments.length / Codec.COIN_PAYMENT_BYTES; ++i) {
                (int256 minted, int256 charged) = payments.coinsAt(i);
                (int256 mintedBefore, int256 chargedBefore) = revised.coinsAt(i);
                int256 taken = Rounding.positivePart(mintedBefore - minted);
                taken += Rounding.positivePart(charged - chargedBefore);
                if (taken > memberHold) memberHold = taken;
                if (charged < chargedBefore) gridHold -= Rounding.worthNearest(charged - chargedBefore, price);
            }
        }
        memberHold = Rounding.worthNearest(memberHold, price);
    }

    function _allows(uint256 minShareBps, int256 share, int256 gain) private pure returns (bool) {
        return minShareBps < HALF_BPS && uint256(share) * WHOLE_BPS >= uint256(gain) * minShareBps;
    }

    function _checkTable(bytes32 name, bytes calldata table, uint256 length, bytes32 signedHash) private pure {
        if (table.length != length || keccak256(table) != signedHash) revert TableMismatch(name);
    }
}
