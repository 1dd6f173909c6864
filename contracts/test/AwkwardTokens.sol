// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";

/// @notice A token that anyone mints, with any number of decimals.
contract PlainToken is ERC20 {
    uint8 private immutable DECIMALS;

    constructor(uint8 places) ERC20("Test", "TEST") {
        DECIMALS = places;
    }

    function mint(address to, uint256 amount) external {
        _mint(to, amount);
    }

    function decimals() public view override returns (uint8) {
        return DECIMALS;
    }
}

/// @notice Burns a hundredth of every transfer on its way.
contract FeeToken is PlainToken(18) {
    function _update(address from, address to, uint256 value) internal override {
        super._update(from, to, value);
        if (from != address(0)) super._update(to, address(0), value / 100);
    }
}

/// @notice While it is failing, it moves nothing and says so with `false` instead of a revert.
contract FalseToken is PlainToken(6) {
    bool private _failing;

    function setFailing(bool failing) external {
        _failing = failing;
    }

    function transfer(address to, uint256 value) public override returns (bool) {
        return !_failing && super.transfer(to, value);
    }

    function transferFrom(address from, address to, uint256 value) public override returns (bool) {
        return !_failing && super.transferFrom(from, to, value);
    }
}

/// @notice In the middle of every transfer it makes a call of the test's choosing, and carries on regardless.
contract ReentrantToken is PlainToken(6) {
    /// @notice What the latest call returned or reverted with.
    bytes public answer;

    address private _target;
    bytes private _data;
    bool private _calling;

    function arm(address target, bytes calldata data) external {
        (_target, _data) = (target, data);
        _mint(address(this), 1e18);
        _approve(address(this), target, type(uint256).max);
    }

    function _update(address from, address to, uint256 value) internal override {
        if (from != address(0) && _target != address(0) && !_calling) {
            _calling = true;
            (, answer) = _target.call(_data);
            _calling = false;
        }
        super._update(from, to, value);
    }
}
