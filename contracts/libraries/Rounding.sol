// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {FixedPointMathLib} from "solady/utils/FixedPointMathLib.sol";

/// @title Rounding
/// @notice Signed division as the oracle does it. Solidity's own rounds towards zero.
library Rounding {
    int256 private constant LIFT = 1 << 128;

    /// @notice To the nearest whole number, halves upwards: 5/2 is 3 and -5/2 is -2.
    /// @dev The numerator's size is below 2^128, and the denominator is positive and below 2^100.
    function divNearest(int256 numerator, int256 denominator) internal pure returns (int256) {
        unchecked {
            // Lifted above zero, plain division rounds down.
            return FixedPointMathLib.rawSDiv(numerator + (denominator >> 1) + LIFT * denominator, denominator) - LIFT;
        }
    }

    /// @notice What an amount of coins, of 64 bits or so, is worth in the currency.
    function worthNearest(int256 coins, uint64 coinPrice) internal pure returns (int256) {
        unchecked {
            // `divNearest` with its constants worked out, since this runs for every member.
            return (coins * int256(uint256(coinPrice)) + (LIFT * 1e6 + 5e5)) / 1e6 - LIFT;
        }
    }

    function positivePart(int256 value) internal pure returns (int256) {
        return value > 0 ? value : int256(0);
    }
}
