// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Rounding} from "./Rounding.sol";
import {MAX_ACCOUNTS} from "./Types.sol";

/// @title Balances
/// @notice Signed balances, four to a storage slot.
/// @dev They are stored with an offset, so an open account's slot is never zero. The dear first write is
/// then paid on joining, and settling costs the same in the first period as in any other.
library Balances {
    struct Book {
        uint64[MAX_ACCOUNTS] shifted;
    }

    int256 private constant OFFSET = 1 << 63;

    function open(Book storage book, uint256 account) internal {
        book.shifted[account] = uint64(uint256(OFFSET));
    }

    function get(Book storage book, uint256 account) internal view returns (int256) {
        unchecked {
            return int256(uint256(book.shifted[account])) - OFFSET;
        }
    }

    /// @return growth The change in the part of the balance above zero, which is what tokens must back.
    function add(Book storage book, uint256 account, int256 amount) internal returns (int256 growth) {
        // Callers' amounts are far below 2^255, and the cast refuses a sum outside 64 bits.
        unchecked {
            int256 before = get(book, account);
            book.shifted[account] = SafeCast.toUint64(uint256(before + amount + OFFSET));
            return Rounding.positivePart(before + amount) - Rounding.positivePart(before);
        }
    }
}
