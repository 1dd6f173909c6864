// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {LibBytes} from "solady/utils/LibBytes.sol";
import {COIN, Header, Inputs, SDR} from "./Types.sol";

/// @title Codec
/// @notice Reads the packed tables of a period and hashes its header.
/// @dev Reads are not bounds-checked: callers check each table's length once.
library Codec {
    uint256 internal constant ID_BYTES = 2;
    uint256 internal constant LIMIT_BYTES = 16;
    uint256 internal constant CONTRACT_BYTES = 60;
    uint256 internal constant TARIFF_BYTES = 10;
    uint256 internal constant SLOT_BYTES = 20;
    uint256 internal constant READING_BYTES = 4;

    /// @dev A calendar month, with room for a clock change.
    uint256 internal constant LONGEST_PROVABLE = 32 days;

    /* solhint-disable gas-small-strings, max-line-length */
    bytes32 private constant INPUTS_TYPEHASH = keccak256(
        "Inputs(uint40 start,uint40 end,uint8 slotMinutes,bytes32 mechanism,uint8 checks,uint64 coinPrice,bytes32 rosterHash,bytes32 tariffsHash,bytes32 pricingHash,bytes32 settingsHash,uint16 revision,uint64 injectedWh,bytes32 readingsRoot)"
    );
    bytes32 private constant RESULT_TYPEHASH = keccak256(
        "Result(bytes32 inputsHash,uint32 index,uint32 round,bytes32 parent,uint32 revises,bytes32 revisedPaymentsHash,int64 gridAmount,bytes32 paymentsHash,bytes32 limitsHash,bytes32 contractsHash,bytes32 slotsHash,bytes32 annexHash,bytes32 chargesRoot,bytes32 detailsHash)"
    );
    /* solhint-enable gas-small-strings, max-line-length */

    /// @notice The EIP-712 struct hash of the inputs.
    function hashInputs(Inputs calldata inputs) internal pure returns (bytes32) {
        return keccak256(abi.encode(INPUTS_TYPEHASH, inputs));
    }

    /// @notice The EIP-712 struct hash of the result, which also names the proposal.
    function hash(Header calldata header) internal pure returns (bytes32) {
        return keccak256(abi.encode(RESULT_TYPEHASH, hashInputs(header.inputs), header.result));
    }

    /// @notice The part of the inputs that a correction must keep.
    function hashFixedPart(Inputs memory inputs) internal pure returns (bytes32) {
        (inputs.revision, inputs.injectedWh, inputs.readingsRoot) = (0, 0, 0);
        return keccak256(abi.encode(inputs));
    }

    /// @notice Whether the chain can recompute a member's bill for this period.
    function isProvable(Inputs calldata inputs) internal pure returns (bool) {
        return inputs.checks & (SDR | COIN) != 0 && inputs.end - inputs.start <= LONGEST_PROVABLE;
    }

    function slotCount(Inputs calldata inputs) internal pure returns (uint256) {
        return (inputs.end - inputs.start) / (uint256(inputs.slotMinutes) * 60);
    }

    /// @notice A payment is a bill, followed under NRGcoin by the coins minted and charged.
    function paymentBytes(Inputs calldata inputs) internal pure returns (uint256) {
        return inputs.checks & COIN == 0 ? 8 : 24;
    }

    function uint16At(bytes calldata data, uint256 offset) internal pure returns (uint256) {
        return uint256(LibBytes.loadCalldata(data, offset)) >> 240;
    }

    function uint32At(bytes calldata data, uint256 offset) internal pure returns (int256) {
        return int256(uint256(LibBytes.loadCalldata(data, offset)) >> 224);
    }

    function int40At(bytes calldata data, uint256 offset) internal pure returns (int256) {
        return int256(uint256(LibBytes.loadCalldata(data, offset))) >> 216;
    }

    function int64At(bytes calldata data, uint256 offset) internal pure returns (int256) {
        return int256(uint256(LibBytes.loadCalldata(data, offset))) >> 192;
    }

    /// @notice How much a payment's field differs from the version that it corrects, if there is one.
    function changeAt(bytes calldata payments, bytes calldata revised, uint256 offset)
        internal
        pure
        returns (int256)
    {
        unchecked {
            return int64At(payments, offset) - (revised.length == 0 ? int256(0) : int64At(revised, offset));
        }
    }
}
