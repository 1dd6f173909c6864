// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Governance} from "./Governance.sol";
import {Codec} from "./libraries/Codec.sol";
import {GRID, HALF_BPS, MAX_ACCOUNTS, Terms} from "./libraries/Types.sol";

/// @notice The one thing that the registry asks of the ledger.
interface IAccountOpener {
    function openAccount(uint256 account) external;
}

/// @title Registry
/// @notice The community's accounts. Joining takes both the operator's admission and the member's own key.
contract Registry is Governance {
    struct Account {
        address holder;
        uint40 from; // Billed only for periods that end after this,
        uint40 leftAt; // and that start before this, unless it is zero.
    }

    struct Mandate {
        uint16 current;
        uint16 former;
        uint40 formerUntil;
        uint16 loosest;
    }

    /// @dev A mandate that was tightened holds this much longer, or a member could fail every proposal for free.
    uint256 private constant MANDATE_GRACE = 3 days;

    IAccountOpener public immutable LEDGER = IAccountOpener(msg.sender);

    /// @notice One more than the `from` that an address was admitted with, or zero.
    mapping(address holder => uint256 fromPlusOne) public admissions;
    mapping(uint256 account => Mandate mandate) public mandates;

    Account[] private _accounts;
    mapping(address holder => uint256 accountPlusOne) private _numbers;
    /// @dev One bit for each member who has not left.
    uint256[MAX_ACCOUNTS / 256] private _present;
    uint40 private _latestFrom;

    event Admitted(address indexed holder, uint40 from);
    event Joined(uint256 indexed account, address indexed holder, uint40 from);
    event Left(uint256 indexed account, uint40 time);
    event MandateSet(uint256 indexed account, uint16 minShareBps, uint40 time);

    error NoAccount(address holder);
    error NotAdmitted(address holder);
    error AlreadyJoined(address holder);
    error AlreadyLeft(uint256 account);
    error NotTheirAccount(address caller, uint256 account);
    error RegistryFull();
    error MandateAboveHalf(uint16 minShareBps);
    error RosterNotAscending(uint256 account);
    error NotAMember(uint256 account);

    constructor(
        address operator,
        address grid,
        Terms memory first,
        address[] memory signers,
        uint256 exitNotice,
        uint256 delay
    ) Governance(operator, first, signers, exitNotice, delay) {
        if (grid == address(0)) revert RoleMissing();
        _enrol(grid, 0);
    }

    /// @notice Lets these addresses join, to be billed from the given time on.
    function admit(address[] calldata holders, uint40 from) external onlyOwner {
        for (uint256 i; i < holders.length; ++i) {
            admissions[holders[i]] = uint256(from) + 1;
            emit Admitted(holders[i], from);
        }
    }

    /// @param from Repeats the admission, so that the operator cannot backdate it unseen.
    function join(uint40 from) external {
        if (_numbers[msg.sender] != 0) revert AlreadyJoined(msg.sender);
        if (admissions[msg.sender] != uint256(from) + 1) revert NotAdmitted(msg.sender);
        if (_accounts.length >= MAX_ACCOUNTS) revert RegistryFull();
        uint256 account = _enrol(msg.sender, from);
        _present[account >> 8] |= 1 << (account & 255);
        // `Joined` carries this value.
        // slither-disable-next-line events-maths
        if (from > _latestFrom) _latestFrom = from;
        LEDGER.openAccount(account);
    }

    /// @notice Ends a membership, by the member or the operator. Its money stays its own.
    function endMembership(uint256 account) external {
        if (account >= _accounts.length) revert NotAMember(account);
        Account storage entry = _accounts[account];
        if (msg.sender != entry.holder && (msg.sender != owner() || account == GRID)) {
            revert NotTheirAccount(msg.sender, account);
        }
        if (entry.leftAt != 0) revert AlreadyLeft(account);
        entry.leftAt = uint40(block.timestamp);
        _present[account >> 8] &= ~(1 << (account & 255));
        emit Left(account, entry.leftAt);
    }

    /// @notice Allows negotiated splits that leave the caller at least this share. Half withdraws the mandate.
    function setMandate(uint16 minShareBps) external {
        if (minShareBps > HALF_BPS) revert MandateAboveHalf(minShareBps);
        uint256 account = accountOf(msg.sender);
        mandates[account] = Mandate({
            current: minShareBps,
            former: _mandateOf(account, false),
            formerUntil: uint40(block.timestamp + MANDATE_GRACE),
            loosest: uint16(Math.min(minShareBps, _mandateOf(account, true)))
        });
        emit MandateSet(account, minShareBps, uint40(block.timestamp));
    }

    function accountAt(uint256 account) external view returns (Account memory) {
        return _accounts[account];
    }

    function accountCount() external view returns (uint256) {
        return _accounts.length;
    }

    /// @notice Reverts unless everyone on the roster, listed once, is a member for some of the period.
    function checkRoster(bytes calldata roster, uint40 start, uint40 end) external view {
        // In a steady community one bit answers for a member, and its own record is never loaded.
        bool allHaveBegun = _latestFrom < end;
        (uint256 last, uint256 bits) = (GRID, allHaveBegun ? _present[0] : 0);
        unchecked {
            for (uint256 offset; offset < roster.length; offset += Codec.ID_BYTES) {
                uint256 account = Codec.uint16At(roster, offset);
                if (account <= last) revert RosterNotAscending(account);
                if ((account ^ last) > 255) bits = allHaveBegun ? _present[account >> 8] : 0;
                if ((bits >> (account & 255)) & 1 != 1) _requireMember(account, start, end);
                last = account;
            }
        }
    }

    /// @notice The mandates in force, in the roster's order.
    /// @param ever Give the loosest that each member ever signed, so that a new one cannot block a correction.
    function mandatesOf(bytes calldata roster, bool ever) external view returns (uint256[] memory minShareBps) {
        minShareBps = new uint256[](roster.length / Codec.ID_BYTES);
        for (uint256 i; i < minShareBps.length; ++i) {
            minShareBps[i] = _mandateOf(Codec.uint16At(roster, i * Codec.ID_BYTES), ever);
        }
    }

    function accountOf(address holder) public view returns (uint256) {
        // Zero means no account.
        // slither-disable-next-line incorrect-equality
        if (_numbers[holder] == 0) revert NoAccount(holder);
        return _numbers[holder] - 1;
    }

    function _enrol(address holder, uint40 from) private returns (uint256 account) {
        account = _accounts.length;
        _accounts.push(Account(holder, from, 0));
        _numbers[holder] = account + 1;
        emit Joined(account, holder, from);
    }

    function _requireMember(uint256 account, uint40 start, uint40 end) private view {
        if (account >= _accounts.length) revert NotAMember(account);
        Account storage entry = _accounts[account];
        if (entry.from >= end || (entry.leftAt != 0 && entry.leftAt <= start)) revert NotAMember(account);
    }

    function _mandateOf(uint256 account, bool ever) private view returns (uint16) {
        Mandate memory mandate = mandates[account];
        // Zero means that no mandate was ever set.
        // slither-disable-next-line incorrect-equality
        if (mandate.formerUntil == 0) return HALF_BPS;
        if (ever) return mandate.loosest;
        if (block.timestamp > mandate.formerUntil) return mandate.current;
        return uint16(Math.min(mandate.current, mandate.former));
    }
}
