// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {EIP712} from "@openzeppelin/contracts/utils/cryptography/EIP712.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {Ledger} from "./Ledger.sol";
import {Codec} from "./libraries/Codec.sol";
import {Body, GRID, Header, Result, Signatures, Terms} from "./libraries/Types.sol";
import {Verifier} from "./Verifier.sol";

/// @title Periods
/// @notice The queue of results: each is proposed, waits out its window, and is finalised in order.
/// @dev New periods and corrections share the queue. Each proposal builds on the one before, so voiding one
/// drops all after it. Proposals below `finalCount` never change.
abstract contract Periods is Ledger, EIP712 {
    using Codec for Header;
    using SafeCast for uint256;

    struct Proposal {
        bytes32 id;
        address proposer;
        uint40 proposedAt;
        uint40 deadline;
        uint16 openChallenges;
        uint56 bond;
        uint40 settledUntil; // The end of the latest period, as of this proposal.
        uint32 revises;
        uint56 memberHold;
        uint64 gridHold;
        bool superseded;
    }

    /// @notice A year's backlog of days fits, and voiding them all fits in one transaction.
    uint256 public constant MAX_PENDING = 400;

    Verifier public immutable VERIFIER;

    uint32 public proposalCount;
    uint32 public finalCount;
    /// @notice How many times the queue has been cut back.
    uint24 public round;
    uint72 private _memberHold;
    uint96 private _gridHold;
    uint40 private _lastVoidAt;
    /// @dev The proposals from `proposalCount` up to here were voided, and nothing has taken their places yet.
    uint32 private _voidedEnd;

    /// @notice Whether every page up to this link of an annex is in the logs.
    mapping(bytes32 link => bool published) public annexes;
    mapping(uint256 index => Proposal proposal) internal _proposals;

    event Proposed(
        bytes32 indexed id,
        address proposer,
        uint40 deadline,
        uint56 bond,
        Header header,
        Body body,
        Signatures signatures
    );
    event AnnexPublished(bytes32 indexed link, bytes32 previous, bytes page);
    event Finalised(bytes32 indexed id);
    event Voided(bytes32 indexed id);

    error NotAnOracle(address signer);
    error OutOfTurn(uint256 index, uint256 round, bytes32 parent);
    error TooManyPending();
    error NotTheNextPeriod(uint40 start, uint40 expected);
    error PeriodNotOver(uint40 end);
    error NotANewPeriod();
    error NotTheLatestFinalVersion(uint256 index);
    error CorrectionChangesTerms();
    error AnnexMissing(bytes32 link);
    error NotPending(bytes32 id);
    error NotTheOldestPending(uint256 index, uint256 oldest);
    error WindowOpen(uint40 deadline);
    error ChallengeOpen(bytes32 id);
    error PaymentsMismatch();
    error NotStaleYet(uint256 until);

    modifier onlyOracle() {
        if (!REGISTRY.isOracle(msg.sender)) revert NotAnOracle(msg.sender);
        _;
    }

    constructor() EIP712("Tallywatt", "1") {
        VERIFIER = new Verifier(REGISTRY);
    }

    /// @notice Logs one page of the data that is too long for a proposal: trades, or a long period's prices.
    function publishAnnex(bytes32 previous, bytes calldata page) external onlyOracle {
        _requirePublished(previous);
        bytes32 link = keccak256(abi.encodePacked(previous, page));
        annexes[link] = true;
        emit AnnexPublished(link, previous, page);
    }

    /// @notice Proposes the period that follows the latest one. The caller's bond is at stake until it is final.
    function propose(Header calldata header, Body calldata body, Signatures calldata signatures)
        external
        nonReentrant
        onlyOracle
    {
        if (
            header.inputs.revision != 0 || header.result.revises != 0
                || header.result.revisedPaymentsHash != keccak256("")
        ) {
            revert NotANewPeriod();
        }
        if (header.inputs.end > block.timestamp) revert PeriodNotOver(header.inputs.end);
        uint40 expected = _requireTurn(header.result);
        if (proposalCount != 0 && header.inputs.start != expected) {
            revert NotTheNextPeriod(header.inputs.start, expected);
        }
        _enqueue(header, body, signatures, body.payments[:0], header.inputs.end);
    }

    /// @notice Proposes a new version of a final period. Only its readings may differ.
    function correct(
        Header calldata header,
        Body calldata body,
        Signatures calldata signatures,
        Header calldata previous,
        bytes calldata previousPayments
    ) external nonReentrant onlyOracle {
        uint40 settledUntil = _requireTurn(header.result);
        uint256 index = previous.result.index;
        Proposal storage old = _proposals[index];
        if (index >= finalCount || old.id != previous.hash() || old.superseded || header.result.revises != index + 1) {
            revert NotTheLatestFinalVersion(index);
        }
        if (
            header.inputs.revision != previous.inputs.revision + 1
                || Codec.hashFixedPart(header.inputs) != Codec.hashFixedPart(previous.inputs)
        ) revert CorrectionChangesTerms();
        bytes32 paid = previous.result.paymentsHash;
        if (keccak256(previousPayments) != paid || header.result.revisedPaymentsHash != paid) {
            revert PaymentsMismatch();
        }
        old.superseded = true;
        _enqueue(header, body, signatures, previousPayments, settledUntil);
    }

    /// @notice Moves the money of the oldest pending proposal. Anyone may call it, with data from the logs.
    function finalise(Header calldata header, bytes calldata roster, bytes calldata payments, bytes calldata revised)
        external
        nonReentrant
    {
        Proposal storage proposal = _pending(header.result.index, header.hash());
        if (header.result.index != finalCount) revert NotTheOldestPending(header.result.index, finalCount);
        if (block.timestamp < proposal.deadline) revert WindowOpen(proposal.deadline);
        if (proposal.openChallenges != 0) revert ChallengeOpen(proposal.id);
        if (
            keccak256(roster) != header.inputs.rosterHash || keccak256(payments) != header.result.paymentsHash
                || keccak256(revised) != header.result.revisedPaymentsHash
        ) revert PaymentsMismatch();
        ++finalCount;
        _release(proposal);
        emit Finalised(proposal.id);
        _book(header.inputs, roster, payments, revised);
    }

    /// @notice Anyone may void the oldest pending proposal once it has gone unfinalised for the public delay.
    /// @dev Its logs may be lost, or booking it may not fit in a block. It must not hold money for ever.
    function voidStale(bytes32 id) external nonReentrant {
        uint256 staleAt = _pending(finalCount, id).deadline + REGISTRY.CHANGE_DELAY();
        if (block.timestamp < staleAt) revert NotStaleYet(staleAt);
        _voidFrom(finalCount);
    }

    /// @notice A pending or final proposal; all zero if there is none at this index.
    function proposalAt(uint256 index) external view returns (Proposal memory proposal) {
        if (index < proposalCount) proposal = _proposals[index];
    }

    /// @dev Drops this proposal and all after it, and returns their bonds.
    function _voidFrom(uint32 first) internal {
        uint32 end = proposalCount;
        for (uint256 index = first; index < end; ++index) {
            Proposal storage proposal = _proposals[index];
            if (proposal.revises != 0) _proposals[proposal.revises - 1].superseded = false;
            _release(proposal);
            emit Voided(proposal.id);
        }
        proposalCount = first;
        ++round;
        _lastVoidAt = uint40(block.timestamp);
        if (end > _voidedEnd) _voidedEnd = end;
    }

    /// @dev The largest bill of each pending proposal, plus the minimum deposit for energy not yet billed.
    /// So that a dispute cannot shed a bill, a voided proposal counts too, until it is replaced or a notice
    /// has passed. Leaving ends all this in bounded time, whatever the oracles propose: after the notice, or
    /// two if there was a void, only proposals made by then count.
    function _heldForBills(uint256 account) internal view override returns (uint256 held) {
        held = account == GRID ? _gridHold : _memberHold;
        (uint256 leftAt, uint256 notice) = (REGISTRY.accountAt(account).leftAt, REGISTRY.EXIT_NOTICE());
        // Times have 40 bits, and holds fewer than 100.
        unchecked {
            uint256 cutoff = leftAt + notice * (_lastVoidAt >= leftAt ? 2 : 1);
            if (leftAt != 0 && block.timestamp > cutoff) return _proposals[finalCount].proposedAt <= cutoff ? held : 0;
            uint256 end = block.timestamp <= _lastVoidAt + notice ? _voidedEnd : 0;
            for (uint256 index = proposalCount; index < end; ++index) {
                held += account == GRID ? _proposals[index].gridHold : _proposals[index].memberHold;
            }
            if (account != GRID) held += REGISTRY.terms().minDeposit;
        }
    }

    function _isPending(uint256 index, bytes32 id) internal view returns (bool) {
        return index >= finalCount && index < proposalCount && _proposals[index].id == id;
    }

    function _pending(uint256 index, bytes32 id) internal view returns (Proposal storage) {
        if (!_isPending(index, id)) revert NotPending(id);
        return _proposals[index];
    }

    function _enqueue(
        Header calldata header,
        Body calldata body,
        Signatures calldata signatures,
        bytes calldata revised,
        uint40 settledUntil
    ) private {
        bytes32 id = header.hash();
        Terms memory terms = VERIFIER.checkSignatures(
            _hashTypedDataV4(Codec.hashInputs(header.inputs)), _hashTypedDataV4(id), signatures
        );
        (int256 memberHold, int256 gridHold) = VERIFIER.checkResult(header, body, revised);
        _requirePublished(header.result.annexHash);
        _takeBond(terms.proposerBond);
        Proposal memory proposal = Proposal({
            id: id,
            proposer: msg.sender,
            proposedAt: uint40(block.timestamp),
            deadline: uint40(block.timestamp + terms.window),
            openChallenges: 0,
            bond: terms.proposerBond,
            settledUntil: settledUntil,
            revises: header.result.revises,
            memberHold: uint256(memberHold).toUint56(),
            gridHold: uint256(gridHold).toUint64(),
            superseded: false
        });
        _proposals[proposalCount++] = proposal;
        _memberHold += proposal.memberHold;
        _gridHold += proposal.gridHold;
        emit Proposed(id, msg.sender, proposal.deadline, proposal.bond, header, body, signatures);
    }

    function _release(Proposal storage proposal) private {
        _memberHold -= proposal.memberHold;
        _gridHold -= proposal.gridHold;
        stakes[proposal.proposer] += proposal.bond;
    }

    /// @return settledUntil The end of the latest period proposed so far.
    function _requireTurn(Result calldata result) private view returns (uint40 settledUntil) {
        bytes32 parent = 0;
        if (proposalCount != 0) {
            Proposal storage last = _proposals[proposalCount - 1];
            (parent, settledUntil) = (last.id, last.settledUntil);
        }
        if (result.index != proposalCount || result.round != round || result.parent != parent) {
            revert OutOfTurn(proposalCount, round, parent);
        }
        if (proposalCount - finalCount >= MAX_PENDING) revert TooManyPending();
    }

    function _requirePublished(bytes32 link) private view {
        if (link != 0 && !annexes[link]) revert AnnexMissing(link);
    }
}
