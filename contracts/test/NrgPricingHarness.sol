// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {NrgPricing} from "../libraries/NrgPricing.sol";

/// @title NrgPricingHarness
/// @author Tallywatt
/// @notice Exposes NrgPricing to the tests. It is never deployed for a community.
contract NrgPricingHarness {
    function highestRate(int256[] calldata pricing) external pure returns (uint256) {
        return NrgPricing.highestRate(pricing);
    }

    function isWrong(
        int256[] calldata pricing,
        int256[] calldata residualWh,
        int256[] calldata supplyWh,
        int256[] calldata demandWh,
        uint256 minted,
        uint256 charged
    ) external pure returns (bool) {
        return NrgPricing.isWrong(pricing, residualWh, supplyWh, demandWh, minted, charged);
    }
}
