// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {MerkleProof} from "@openzeppelin/contracts/utils/cryptography/MerkleProof.sol";
import {FixedPointMathLib as Math} from "solady/utils/FixedPointMathLib.sol";
import {Codec} from "./libraries/Codec.sol";
import {NrgPricing} from "./libraries/NrgPricing.sol";
import {Rounding} from "./libraries/Rounding.sol";
import {SdrPricing} from "./libraries/SdrPricing.sol";
import {Body, COIN, Flaw, Header, Inputs, Leaf} from "./libraries/Types.sol";

/// @title Referee
/// @notice Recomputes one member's period from its signed readings and the committed totals.
contract Referee {
    using Codec for bytes;
    using Codec for Inputs;

    error NotProvable();
    error LeafNotInPeriod(bytes32 tree);

    /// @notice What, if anything, the leaf shows to be wrong.
    /// @dev The caller has checked that the body is the header's.
    function judge(Header calldata header, Body calldata body, Leaf calldata leaf)
        external
        pure
        returns (Flaw flaw, uint256 account)
    {
        if (!header.inputs.isProvable()) revert NotProvable();
        account = _authenticate(header, body.roster, leaf);
        if (leaf.openingMwh > uint256(leaf.capacityWh) * 1000) return (Flaw.Charge, account);
        (int256[] memory residualWh, uint256 closingMwh) = _selfConsume(leaf);
        if (closingMwh != leaf.closingMwh) return (Flaw.Charge, account);
        flaw = header.inputs.checks & COIN == 0
            ? _judgeSdr(body, leaf.position, residualWh)
            : _judgeCoins(body, leaf.position, residualWh);
    }

    /// @dev Leaves are hashed twice, so that no inner node of a tree can pass for one.
    function _authenticate(Header calldata header, bytes calldata roster, Leaf calldata leaf)
        private
        pure
        returns (uint256 account)
    {
        uint256 length = header.inputs.slotCount() * Codec.READING_BYTES;
        if (
            leaf.position >= roster.length / Codec.ID_BYTES || leaf.demandWh.length != length
                || leaf.generationWh.length != length
        ) revert LeafNotInPeriod("readings");
        account = roster.uint16At(leaf.position * Codec.ID_BYTES);
        // Both reading lengths were fixed above, so no two leaves pack alike.
        // slither-disable-next-line encode-packed-collision
        bytes32 readings = keccak256(
            abi.encodePacked(
                leaf.salt,
                uint16(account),
                leaf.capacityWh,
                leaf.limitWh,
                leaf.efficiencyPpm,
                leaf.demandWh,
                leaf.generationWh,
                leaf.estimated
            )
        );
        if (!MerkleProof.verifyCalldata(
                leaf.readingsProof, header.inputs.readingsRoot, keccak256(abi.encode(readings))
            )) {
            revert LeafNotInPeriod("readings");
        }
        bytes32 charges = keccak256(abi.encodePacked(leaf.salt, uint16(account), leaf.openingMwh, leaf.closingMwh));
        if (!MerkleProof.verifyCalldata(leaf.chargesProof, header.result.chargesRoot, keccak256(abi.encode(charges)))) {
            revert LeafNotInPeriod("charges");
        }
    }

    /// @dev The battery rule of tallywatt.assets.battery. At 95%, 100 Wh of surplus store 95,000 mWh, which
    /// give back 90 Wh.
    function _selfConsume(Leaf calldata leaf) private pure returns (int256[] memory residualWh, uint256 storedMwh) {
        (bytes calldata demand, bytes calldata generation) = (leaf.demandWh, leaf.generationWh);
        uint256 full = uint256(leaf.capacityWh) * 1000;
        (uint256 limit, uint256 ppm) = (leaf.limitWh, leaf.efficiencyPpm);
        residualWh = new int256[](demand.length / Codec.READING_BYTES);
        storedMwh = leaf.openingMwh;
        // Readings and sizes have 32 bits, and the charge stays between zero and full.
        unchecked {
            for (uint256 slot; slot < residualWh.length; ++slot) {
                int256 net =
                    demand.uint32At(slot * Codec.READING_BYTES) - generation.uint32At(slot * Codec.READING_BYTES);
                uint256 wanted = full == 0 ? 0 : Math.min(Math.abs(net), limit);
                if (wanted != 0 && net < 0) {
                    uint256 room = Math.divUp((full - storedMwh) * 1000, ppm);
                    net += int256(Math.min(wanted, room));
                    storedMwh = wanted >= room ? full : storedMwh + wanted * ppm / 1000;
                } else if (wanted != 0) {
                    uint256 available = storedMwh * ppm / 1e9;
                    net -= int256(Math.min(wanted, available));
                    storedMwh = wanted > available ? 0 : storedMwh - Math.divUp(wanted * 1e9, ppm);
                }
                residualWh[slot] = net;
            }
        }
    }

    function _judgeSdr(Body calldata body, uint256 position, int256[] memory residualWh) private pure returns (Flaw) {
        (bytes calldata slots, bytes calldata tariffs) = (body.slots, body.tariffs);
        int256 cost = 0;
        // Energies and prices have 40 bits or fewer.
        unchecked {
            for (uint256 slot; slot < residualWh.length; ++slot) {
                (int256 supply, int256 demand, int256 buy, int256 sell) = slots.slotAt(slot);
                int256 own = residualWh[slot];
                if (!_fits(own, supply, demand)) return Flaw.Totals;
                (int256 importPrice, int256 exportPrice) = tariffs.tariffAt(slot);
                (int256 rightBuy, int256 rightSell) = SdrPricing.prices(supply, demand, importPrice, exportPrice);
                if (buy != rightBuy || sell != rightSell) return Flaw.Price;
                cost += own * (own > 0 ? buy : sell);
            }
        }
        return
            Rounding.divNearest(cost, 1000) == body.payments.int64At(position * Codec.BILL_BYTES)
                ? Flaw.None
                : Flaw.Bill;
    }

    function _judgeCoins(Body calldata body, uint256 position, int256[] memory residualWh) private pure returns (Flaw) {
        bytes calldata slots = body.slots;
        int256[] memory supply = new int256[](residualWh.length);
        int256[] memory demand = new int256[](residualWh.length);
        for (uint256 slot; slot < residualWh.length; ++slot) {
            // Under NRGcoin a slot's prices are averages for the reports, and no amount depends on them.
            // slither-disable-next-line unused-return
            (supply[slot], demand[slot],,) = slots.slotAt(slot);
            if (!_fits(residualWh[slot], supply[slot], demand[slot])) return Flaw.Totals;
        }
        (int256 minted, int256 charged) = body.payments.coinsAt(position);
        bool wrong = NrgPricing.isWrong(body.pricing, residualWh, supply, demand, uint256(minted), uint256(charged));
        return wrong ? Flaw.Coins : Flaw.None;
    }

    /// @dev The totals must at least include the member's own part.
    function _fits(int256 ownWh, int256 supplyWh, int256 demandWh) private pure returns (bool) {
        unchecked {
            // No sign bit may be set. All three have 40 bits or fewer.
            return (supplyWh | demandWh | (demandWh - ownWh) | (supplyWh + ownWh)) >= 0;
        }
    }
}
