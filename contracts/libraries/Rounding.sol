// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

/// @title Rounding
/// @notice Signed division as the oracle does it. Solidity's own rounds towards zero.
library Rounding {
    /// @notice To the nearest whole number, halves upwards: 5/2 is 3 and -5/2 is -2.
    /// @param denominator Positive.
    function divNearest(int256 numerator, int256 denominator) internal pure returns (int256 quotient) {
        int256 doubled = 2 * numerator + denominator;
        quotient = doubled / (2 * denominator);
        if (doubled % (2 * denominator) < 0) --quotient;
    }

    /// @notice What coins are worth in the currency.
    function worthNearest(int256 coins, uint64 coinPrice) internal pure returns (int256) {
        return divNearest(coins * int256(uint256(coinPrice)), 1e6);
    }

    function positivePart(int256 value) internal pure returns (int256) {
        return value > 0 ? value : int256(0);
    }
}
