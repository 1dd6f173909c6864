// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @title Rounding
/// @notice Signed division as the oracle does it. Solidity's own rounds towards zero.
library Rounding {
    int256 private constant LIFT = 1 << 128;

    /// @notice To the nearest whole number, halves upwards: 5/2 is 3 and -5/2 is -2.
    /// @dev Both are below 2^200, and the denominator is positive.
    function divNearest(int256 numerator, int256 denominator) internal pure returns (int256 quotient) {
        unchecked {
            int256 doubled = 2 * numerator + denominator;
            quotient = doubled / (2 * denominator);
            if (doubled % (2 * denominator) < 0) --quotient;
        }
    }

    /// @notice What an amount of coins, of 64 bits or so, is worth in the currency.
    function worthNearest(int256 coins, uint64 coinPrice) internal pure returns (int256) {
        unchecked {
            // `divNearest` without its branch: lifted above zero, plain division rounds down.
            return (coins * int256(uint256(coinPrice)) + (LIFT * 1e6 + 5e5)) / 1e6 - LIFT;
        }
    }

    function positivePart(int256 value) internal pure returns (int256) {
        return value > 0 ? value : int256(0);
    }
}
