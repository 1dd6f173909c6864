// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {IERC20Metadata} from "@openzeppelin/contracts/token/ERC20/extensions/IERC20Metadata.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {SignedMath} from "@openzeppelin/contracts/utils/math/SignedMath.sol";
import {ReentrancyGuardTransient} from "@openzeppelin/contracts/utils/ReentrancyGuardTransient.sol";
import {Balances, Book} from "./libraries/Balances.sol";
import {Codec} from "./libraries/Codec.sol";
import {Rounding} from "./libraries/Rounding.sol";
import {COIN, GRID, Inputs} from "./libraries/Types.sol";
import {NRGcoin} from "./NRGcoin.sol";
import {IAccountOpener, Registry} from "./Registry.sol";

/// @title Ledger
/// @notice All of the money: balances, the reserve, bonds and coins.
/// @dev Solvency: tokens held = positive balances + reserve + stakes + bonds, and coins held = positive coin
/// balances. A negative balance is a debt. Whatever a debtor cannot pay comes from the reserve; beyond that,
/// the creditors' payment is deferred until the reserve is refilled, which repaying a debt does.
abstract contract Ledger is IAccountOpener, ReentrancyGuardTransient {
    using Balances for Book;
    using Codec for bytes;
    using SafeCast for int256;
    using SafeCast for uint256;

    /// @dev A deposit may not lift a balance so high that a later credit could overflow it.
    int256 private constant MAX_DEPOSITED = 1 << 62;

    IERC20Metadata public immutable TOKEN;
    NRGcoin public immutable NRGCOIN;
    Registry public immutable REGISTRY;
    /// @notice The token's smallest units in one millionth.
    uint256 public immutable SCALE;

    uint128 public reserve;
    uint128 public totalDeferred;
    uint256 public reserveReleaseAt;
    /// @notice What each address has put up for bonds and is not now at stake.
    mapping(address holder => uint256 amount) public stakes;

    /// @dev Only a correction leaves a coin debt, so the latest one's price says what such a debt is worth.
    uint64 private _coinDebtPrice;
    Book private _money;
    Book private _deferred;
    Book private _coins;

    event Deposited(uint256 indexed account, uint256 amount);
    event Withdrawn(uint256 indexed account, uint256 amount);
    event CoinsDeposited(uint256 indexed account, uint256 amount);
    event CoinsWithdrawn(uint256 indexed account, uint256 amount);
    event DeferredClaimed(uint256 indexed account, uint256 amount);
    event ReserveFunded(address indexed funder, uint256 amount);
    event ReserveReleaseAnnounced(uint256 readyAt);
    event ReserveReleased(uint256 amount);
    event Staked(address indexed holder, uint256 amount);
    event Unstaked(address indexed holder, uint256 amount);

    error TooFewDecimals(uint8 decimals);
    error NotTheRegistry(address caller);
    error NotTheOperator(address caller);
    error UnknownAccount(uint256 account);
    error DepositTooLarge(int256 balance);
    error MoreThanAvailable(uint256 wanted, uint256 available);
    error StakeTooSmall(uint256 needed, uint256 staked);

    modifier onlyOperator() {
        if (msg.sender != REGISTRY.owner()) revert NotTheOperator(msg.sender);
        _;
    }

    modifier known(uint256 account) {
        if (account >= REGISTRY.accountCount()) revert UnknownAccount(account);
        _;
    }

    constructor(IERC20Metadata token, Registry registry) {
        uint8 decimals = token.decimals();
        if (decimals < 6) revert TooFewDecimals(decimals);
        (TOKEN, SCALE, REGISTRY) = (token, 10 ** (decimals - 6), registry);
        NRGCOIN = new NRGcoin();
        _open(GRID);
    }

    function openAccount(uint256 account) external {
        if (msg.sender != address(REGISTRY)) revert NotTheRegistry(msg.sender);
        _open(account);
    }

    /// @notice Pays into any account. A debt is repaid first, to the reserve.
    function deposit(uint256 account, uint256 amount) external nonReentrant known(account) {
        amount = _receive(amount);
        reserve += (amount - uint256(_credit(_money, account, amount))).toUint128();
        emit Deposited(account, amount);
    }

    /// @notice Pays the caller from its own account, up to `withdrawable`.
    function withdraw(uint256 amount) external nonReentrant {
        uint256 account = REGISTRY.accountOf(msg.sender);
        (uint256 available,) = withdrawable(account);
        if (amount > available) revert MoreThanAvailable(amount, available);
        _money.move(account, -int256(amount));
        emit Withdrawn(account, amount);
        _pay(amount);
    }

    /// @notice Puts coins into any account, to pay its charges. Coins that repay a coin debt are burnt.
    function depositCoins(uint256 account, uint256 amount) external nonReentrant known(account) {
        int256 repaid = amount.toInt256() - _credit(_coins, account, amount);
        emit CoinsDeposited(account, amount);
        SafeERC20.safeTransferFrom(NRGCOIN, msg.sender, address(this), amount);
        if (repaid != 0) NRGCOIN.changeSupply(-repaid);
    }

    function withdrawCoins(uint256 amount) external nonReentrant {
        uint256 account = REGISTRY.accountOf(msg.sender);
        (, uint256 available) = withdrawable(account);
        if (amount > available) revert MoreThanAvailable(amount, available);
        _coins.move(account, -int256(amount));
        emit CoinsWithdrawn(account, amount);
        SafeERC20.safeTransfer(NRGCOIN, msg.sender, amount);
    }

    /// @notice Moves an account's deferred credit to its balance, as far as the reserve now allows.
    function claimDeferred(uint256 account) external nonReentrant known(account) {
        // Setting credit against the account's own debt costs the reserve nothing.
        int256 affordable = int256(uint256(reserve)) + Rounding.positivePart(-_money.get(account));
        int256 amount = SignedMath.min(_deferred.get(account), affordable);
        _deferred.move(account, -amount);
        totalDeferred -= uint128(uint256(amount));
        reserve -= uint128(uint256(_money.add(account, amount)));
        emit DeferredClaimed(account, uint256(amount));
    }

    function fundReserve(uint256 amount) external nonReentrant {
        amount = _receive(amount);
        reserve += amount.toUint128();
        emit ReserveFunded(msg.sender, amount);
    }

    function announceReserveRelease() external onlyOperator {
        reserveReleaseAt = block.timestamp + REGISTRY.CHANGE_DELAY();
        emit ReserveReleaseAnnounced(reserveReleaseAt);
    }

    /// @notice Returns to the operator, after the public delay, reserve that no deferred credit is waiting for.
    function releaseReserve(uint256 amount) external nonReentrant onlyOperator {
        REGISTRY.requireRipe(reserveReleaseAt);
        if (amount > _freeReserve()) revert MoreThanAvailable(amount, _freeReserve());
        delete reserveReleaseAt;
        reserve -= uint128(amount);
        emit ReserveReleased(amount);
        _pay(amount);
    }

    /// @notice Puts up tokens from which the caller's bonds are taken.
    function stake(uint256 amount) external nonReentrant {
        amount = _receive(amount);
        stakes[msg.sender] += amount;
        emit Staked(msg.sender, amount);
    }

    function unstake(uint256 amount) external nonReentrant {
        _takeBond(amount);
        emit Unstaked(msg.sender, amount);
        _pay(amount);
    }

    /// @notice The balances of `count` accounts from `first` on.
    function balances(uint256 first, uint256 count)
        external
        view
        known(first + count - 1)
        returns (int256[] memory money, int256[] memory deferred, int256[] memory coins)
    {
        (money, deferred, coins) = (new int256[](count), new int256[](count), new int256[](count));
        for (uint256 i; i < count; ++i) {
            money[i] = _money.get(first + i);
            deferred[i] = _deferred.get(first + i);
            coins[i] = _coins.get(first + i);
        }
    }

    /// @notice What an account can take out now. Coins wait until the money covers all that is held back.
    function withdrawable(uint256 account) public view known(account) returns (uint256 money, uint256 coins) {
        int256 spare = _money.get(account) - int256(heldBack(account));
        if (spare >= 0) (money, coins) = (uint256(spare), uint256(Rounding.positivePart(_coins.get(account))));
    }

    /// @notice What must stay in an account: for bills that are not yet final, and the worth of a coin debt.
    function heldBack(uint256 account) public view returns (uint256) {
        int256 coinDebt = Rounding.positivePart(-_coins.get(account));
        return _heldForBills(account) + uint256(Rounding.worthNearest(coinDebt, _coinDebtPrice));
    }

    /// @dev Books a period's payments, less those of the version that it corrects.
    function _book(Inputs calldata inputs, bytes calldata roster, bytes calldata payments, bytes calldata revised)
        internal
    {
        int256[] memory owed;
        (int256 gridCredit, int256 coinGrowth) = (0, 0);
        if (inputs.checks & COIN == 0) (owed, gridCredit) = payments.billChanges(revised);
        else (owed, gridCredit, coinGrowth) = _bookCoins(inputs.coinPrice, roster, payments, revised);
        int256 growth = _money.debitEach(roster, owed);
        growth += _money.add(GRID, gridCredit);
        int256 uncovered = Rounding.positivePart(growth - int256(_freeReserve()));
        if (uncovered != 0) _defer(uint256(uncovered), gridCredit, roster, owed);
        reserve = (int256(uint256(reserve)) - growth + uncovered).toUint256().toUint128();
        // Coins that repay a coin debt are not minted again, so the supply follows the positive balances.
        if (coinGrowth != 0) NRGCOIN.changeSupply(coinGrowth);
    }

    function _takeBond(uint256 amount) internal {
        if (amount > stakes[msg.sender]) revert StakeTooSmall(amount, stakes[msg.sender]);
        stakes[msg.sender] -= amount;
    }

    function _heldForBills(uint256 account) internal view virtual returns (uint256);

    /// @return owed What each member has left to pay in currency.
    /// @return total Its sum.
    /// @return growth The change in the coin balances above zero.
    function _bookCoins(uint64 coinPrice, bytes calldata roster, bytes calldata payments, bytes calldata revised)
        private
        returns (int256[] memory owed, int256 total, int256 growth)
    {
        if (revised.length != 0) _coinDebtPrice = coinPrice;
        owed = new int256[](roster.length / Codec.ID_BYTES);
        int256[] memory spent = new int256[](owed.length);
        int256 gridCoins = 0;
        // The verifier bounded every amount and the roster.
        unchecked {
            for (uint256 i; i < owed.length; ++i) {
                (int256 minted, int256 charged) = payments.coinsAt(i);
                if (revised.length != 0) {
                    (int256 mintedBefore, int256 chargedBefore) = revised.coinsAt(i);
                    (minted, charged) = (minted - mintedBefore, charged - chargedBefore);
                }
                int256 paid = _coins.get(roster.uint16At(i * Codec.ID_BYTES)) + minted;
                // A charge is paid in coins as far as they go. A refund first clears a coin debt.
                if ((paid < 0) != (charged < 0)) paid = 0;
                else if ((paid > charged) != (charged < 0)) paid = charged;
                gridCoins += paid;
                if (paid != minted) spent[i] = paid - minted;
                if (paid != charged) total += owed[i] = Rounding.worthNearest(charged - paid, coinPrice);
            }
        }
        growth = _coins.debitEach(roster, spent);
        growth += _coins.add(GRID, gridCoins);
    }

    /// @dev The grid account waits first; then this period's other creditors, in proportion. Their balances
    /// grew by at least `uncovered`, so it can always be withheld in full. `owed` is overwritten.
    function _defer(uint256 uncovered, int256 gridCredit, bytes calldata roster, int256[] memory owed) private {
        totalDeferred += uncovered.toUint128();
        // Gains are parts of 64-bit balances, and no part is more than what remains.
        unchecked {
            uint256 gridPart = Math.min(uncovered, _gained(GRID, gridCredit));
            _money.move(GRID, -int256(gridPart));
            _deferred.move(GRID, int256(gridPart));
            uint256 shared = uncovered - gridPart;
            if (shared == 0) return;
            uint256 total = 0;
            for (uint256 i; i < owed.length; ++i) {
                uint256 gained = _gained(roster.uint16At(i * Codec.ID_BYTES), -owed[i]);
                (owed[i], total) = (int256(gained), total + gained);
            }
            int256[] memory credits = new int256[](owed.length);
            uint256 remaining = shared;
            for (uint256 i; i < owed.length; ++i) {
                uint256 part = Math.min(remaining, (uint256(owed[i]) * shared + total - 1) / total);
                (owed[i], credits[i], remaining) = (int256(part), -int256(part), remaining - part);
            }
            // The balances' growth is known: `shared` leaves one book and enters the other.
            // slither-disable-start unused-return
            _money.debitEach(roster, owed);
            _deferred.debitEach(roster, credits);
            // slither-disable-end unused-return
        }
    }

    function _open(uint256 account) private {
        _money.open(account);
        _deferred.open(account);
        _coins.open(account);
    }

    function _credit(Book storage book, uint256 account, uint256 amount) private returns (int256) {
        int256 balance = book.get(account) + amount.toInt256();
        if (balance > MAX_DEPOSITED) revert DepositTooLarge(balance);
        return book.add(account, int256(amount));
    }

    /// @dev Counts what arrived, which is less than was sent if the token takes a fee.
    function _receive(uint256 amount) private returns (uint256) {
        if (amount > uint256(MAX_DEPOSITED)) revert DepositTooLarge(amount.toInt256());
        uint256 before = TOKEN.balanceOf(address(this));
        SafeERC20.safeTransferFrom(TOKEN, msg.sender, address(this), amount * SCALE);
        return Math.min(amount, (TOKEN.balanceOf(address(this)) - before) / SCALE);
    }

    function _pay(uint256 amount) private {
        SafeERC20.safeTransfer(TOKEN, msg.sender, amount * SCALE);
    }

    /// @dev How much of a credit that was just booked went above zero.
    function _gained(uint256 account, int256 credit) private view returns (uint256) {
        if (credit <= 0) return 0;
        int256 balance = _money.get(account);
        return uint256(balance < credit ? Rounding.positivePart(balance) : credit);
    }

    /// @dev Earlier creditors keep their place ahead of new shortfalls and of the operator.
    function _freeReserve() private view returns (uint256) {
        return Math.saturatingSub(reserve, totalDeferred);
    }
}
