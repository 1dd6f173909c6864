// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC20Metadata} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Metadata.sol";
import {Ledger} from "./Ledger.sol";
import {Codec} from "./libraries/Codec.sol";
import {Body, Flaw, Header, Leaf, Terms} from "./libraries/Types.sol";
import {Periods} from "./Periods.sol";
import {Referee} from "./Referee.sol";
import {Registry} from "./Registry.sol";

/// @title Settlement
/// @notice A community's settlement contract: the ledger, the queue of periods, and here the disputes.
/// @dev It creates its registry, verifier and coin, and none of them can be replaced or upgraded.
contract Settlement is Periods {
    using Codec for Header;

    struct Challenge {
        address challenger;
        uint56 bond;
        uint40 deadline;
        uint32 index;
    }

    enum Outcome {
        Upheld,
        Dismissed,
        Expired,
        Moot
    }

    /// @notice The version of this contract's interface and events.
    uint256 public constant VERSION = 1;
    uint256 private constant MAX_REASON_BYTES = 280;
    /// @dev When the arbiter is silent the challenger pays a tenth of its bond, so that delay is never free.
    uint256 private constant EXPIRY_FEE_DIVISOR = 10;

    Referee public immutable REFEREE;
    /// @notice Where to start reading the logs.
    uint256 public immutable FIRST_BLOCK = block.number;

    mapping(bytes32 id => mapping(uint256 account => Challenge claim)) public challenges;

    event ProvedWrong(bytes32 indexed id, uint256 indexed account, Flaw flaw);
    event Challenged(bytes32 indexed id, uint256 indexed account, uint56 bond, uint40 deadline, string reason);
    event ChallengeClosed(bytes32 indexed id, uint256 indexed account, Outcome outcome);

    error NothingWrong();
    error WindowClosed(uint40 deadline);
    error AlreadyChallenged(uint256 account);
    error ReasonTooLong(uint256 longest);
    error NoSuchChallenge(bytes32 id, uint256 account);
    error NotTheArbiter(address caller);
    error ArbitrationOver(uint40 deadline);
    error ArbitrationOpen(uint40 deadline);

    constructor(
        IERC20Metadata token,
        Referee referee,
        address grid,
        Terms memory terms,
        address[] memory oracles,
        uint256 exitNotice,
        uint256 changeDelay
    ) Ledger(token, new Registry(msg.sender, grid, terms, oracles, exitNotice, changeDelay)) {
        REFEREE = referee;
    }

    /// @notice Voids a pending period that a member's leaf shows to be wrong. It needs no bond and no arbiter.
    /// @dev The leaf becomes public. The reward goes to its member, so copying the transaction gains nothing.
    function proveWrong(Header calldata header, Body calldata body, Leaf calldata leaf) external nonReentrant {
        bytes32 id = header.hash();
        _pending(header.result.index, id);
        VERIFIER.checkTables(header, body);
        (Flaw flaw, uint256 account) = REFEREE.judge(header, body, leaf);
        if (flaw == Flaw.None) revert NothingWrong();
        address member = REGISTRY.accountAt(account).holder;
        emit ProvedWrong(id, account, flaw);
        _punish(header.result.index, member);
    }

    /// @notice Puts any other claim to the arbiter, against a bond. The period waits until it is closed.
    /// @dev Each account has a challenge of its own, so a sham one cannot crowd out a real one.
    function challenge(uint32 index, bytes32 id, string calldata reason) external nonReentrant {
        uint256 account = REGISTRY.accountOf(msg.sender);
        Proposal storage proposal = _pending(index, id);
        if (block.timestamp >= proposal.deadline) revert WindowClosed(proposal.deadline);
        if (challenges[id][account].challenger != address(0)) revert AlreadyChallenged(account);
        if (bytes(reason).length > MAX_REASON_BYTES) revert ReasonTooLong(MAX_REASON_BYTES);
        Terms memory terms = REGISTRY.terms();
        _takeBond(terms.challengeBond);
        uint40 deadline = uint40(block.timestamp + terms.arbitration);
        challenges[id][account] = Challenge(msg.sender, terms.challengeBond, deadline, index);
        ++proposal.openChallenges;
        emit Challenged(id, account, terms.challengeBond, deadline, reason);
    }

    /// @notice The arbiter voids the period or dismisses the claim. It can write no result of its own.
    function rule(bytes32 id, uint256 account, bool upheld) external nonReentrant {
        if (msg.sender != REGISTRY.terms().arbiter) revert NotTheArbiter(msg.sender);
        Challenge memory claim = _takeChallenge(id, account);
        Proposal storage proposal = _pending(claim.index, id);
        if (block.timestamp >= claim.deadline) revert ArbitrationOver(claim.deadline);
        emit ChallengeClosed(id, account, upheld ? Outcome.Upheld : Outcome.Dismissed);
        if (upheld) {
            stakes[claim.challenger] += claim.bond;
            _punish(claim.index, claim.challenger);
        } else {
            reserve += claim.bond;
            --proposal.openChallenges;
        }
    }

    /// @notice Anyone may close a challenge whose period has fallen, or on which the arbiter never ruled.
    /// @dev Without a ruling the period is voided: no money moves on a result that nobody would stand by.
    function closeChallenge(bytes32 id, uint256 account) external nonReentrant {
        Challenge memory claim = _takeChallenge(id, account);
        if (!_isPending(claim.index, id)) {
            stakes[claim.challenger] += claim.bond;
            emit ChallengeClosed(id, account, Outcome.Moot);
            return;
        }
        if (block.timestamp < claim.deadline) revert ArbitrationOpen(claim.deadline);
        uint128 fee = uint128((claim.bond + EXPIRY_FEE_DIVISOR - 1) / EXPIRY_FEE_DIVISOR);
        stakes[claim.challenger] += claim.bond - fee;
        reserve += fee;
        emit ChallengeClosed(id, account, Outcome.Expired);
        _voidFrom(claim.index);
    }

    /// @dev Half of the bond goes to the reserve, so a proposer cannot recover it through a friendly member.
    function _punish(uint32 index, address winner) private {
        Proposal storage proposal = _proposals[index];
        uint56 reward = proposal.bond / 2;
        stakes[winner] += reward;
        reserve += proposal.bond - reward;
        proposal.bond = 0;
        _voidFrom(index);
    }

    function _takeChallenge(bytes32 id, uint256 account) private returns (Challenge memory claim) {
        claim = challenges[id][account];
        if (claim.challenger == address(0)) revert NoSuchChallenge(id, account);
        delete challenges[id][account];
    }
}
