// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {Ownable2Step} from "@openzeppelin/contracts/access/Ownable2Step.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Terms} from "./libraries/Types.sol";

/// @title Governance
/// @notice Who holds each role, and on what terms. The owner is the operator.
/// @dev The operator is not trusted with money. It chooses who is, so every change waits long enough for a
/// member who dislikes it to leave, be billed and withdraw under the old terms.
abstract contract Governance is Ownable2Step {
    uint256 private constant SHORTEST_WAIT = 1 hours;
    uint256 private constant LONGEST_DELAY = 730 days;
    /// @dev Their addresses travel with the creation code, which is close to the size that a chain accepts.
    uint256 private constant MAX_ORACLES = 16;

    /// @notice How long a change of terms, or a withdrawal from the reserve, is public before it can happen.
    uint256 public immutable CHANGE_DELAY;
    /// @notice How long the oracles have to bill a member who has left.
    uint256 public immutable EXIT_NOTICE;

    mapping(address signer => bool allowed) public isOracle;
    bytes32 public scheduledChange;
    uint256 public scheduledFor;

    Terms private _terms;
    address[] private _oracles;

    event ChangeScheduled(Terms terms, address[] oracles, uint256 readyAt);
    event ChangeCancelled();
    event TermsChanged(Terms terms, address[] oracles);

    error BadQuorum(uint256 quorum, uint256 oracles);
    error OraclesNotAscending(address oracle);
    error RoleMissing();
    error BondMissing();
    error WaitTooShort(uint256 shortest);
    error DelayOutOfRange(uint256 shortest, uint256 longest);
    error ChangeNotScheduled();
    error OutsideItsTime(uint256 from, uint256 until);

    constructor(address operator, Terms memory first, address[] memory signers, uint256 exitNotice, uint256 delay)
        Ownable(operator)
    {
        if (exitNotice < SHORTEST_WAIT) revert WaitTooShort(SHORTEST_WAIT);
        EXIT_NOTICE = exitNotice;
        CHANGE_DELAY = delay;
        _validate(first, signers);
        _adopt(first, signers);
    }

    /// @notice Announces new terms. This replaces any earlier announcement and restarts the delay.
    function scheduleChange(Terms calldata next, address[] calldata signers) external onlyOwner {
        _validate(next, signers);
        scheduledChange = keccak256(abi.encode(next, signers));
        scheduledFor = block.timestamp + CHANGE_DELAY;
        emit ChangeScheduled(next, signers, scheduledFor);
    }

    function cancelChange() external onlyOwner {
        delete scheduledChange;
        emit ChangeCancelled();
    }

    /// @notice Anyone may put announced terms into force once the delay has passed.
    function enactChange(Terms calldata next, address[] calldata signers) external {
        if (keccak256(abi.encode(next, signers)) != scheduledChange) revert ChangeNotScheduled();
        requireRipe(scheduledFor);
        delete scheduledChange;
        _adopt(next, signers);
    }

    function terms() external view returns (Terms memory) {
        return _terms;
    }

    function oracles() external view returns (address[] memory) {
        return _oracles;
    }

    /// @notice An announcement lapses after a second delay, so that a forgotten one cannot be sprung later.
    function requireRipe(uint256 readyAt) public view {
        if (block.timestamp < readyAt || block.timestamp > readyAt + CHANGE_DELAY) {
            revert OutsideItsTime(readyAt, readyAt + CHANGE_DELAY);
        }
    }

    function _adopt(Terms memory next, address[] memory signers) private {
        uint256 outgoing = _oracles.length;
        for (uint256 i; i < outgoing; ++i) {
            isOracle[_oracles[i]] = false;
        }
        for (uint256 i; i < signers.length; ++i) {
            isOracle[signers[i]] = true;
        }
        (_terms, _oracles) = (next, signers);
        emit TermsChanged(next, signers);
    }

    function _validate(Terms memory next, address[] memory signers) private view {
        if (next.quorum == 0 || next.quorum > signers.length || signers.length > MAX_ORACLES) {
            revert BadQuorum(next.quorum, signers.length);
        }
        address last = address(0);
        for (uint256 i; i < signers.length; ++i) {
            if (signers[i] <= last) revert OraclesNotAscending(signers[i]);
            last = signers[i];
        }
        if (next.meter == address(0) || next.arbiter == address(0)) revert RoleMissing();
        if (next.proposerBond == 0 || next.challengeBond == 0) revert BondMissing();
        if (next.window < SHORTEST_WAIT || next.arbitration < SHORTEST_WAIT) revert WaitTooShort(SHORTEST_WAIT);
        // The longest way out: the notice, a second one after a void, then the last period's window and dispute.
        // A period can open its window under the old terms and be challenged under the new.
        uint256 longestExit =
            2 * EXIT_NOTICE + Math.max(next.window, _terms.window) + Math.max(next.arbitration, _terms.arbitration);
        if (CHANGE_DELAY <= longestExit || CHANGE_DELAY > LONGEST_DELAY) {
            revert DelayOutOfRange(longestExit + 1, LONGEST_DELAY);
        }
    }
}
