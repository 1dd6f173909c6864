// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";

/// @title NRGcoin
/// @notice The reward for energy injected into the community's grid.
contract NRGcoin is ERC20 {
    /// @notice The settlement contract that created this coin. Nobody else mints, and it cannot be changed.
    address public immutable MINTER = msg.sender;

    error NotMinter(address caller);

    constructor() ERC20("NRGcoin", "NRG") {}

    /// @notice Mints to the settlement contract, or burns from what it holds.
    function changeSupply(int256 change) external {
        if (msg.sender != MINTER) revert NotMinter(msg.sender);
        if (change > 0) _mint(MINTER, uint256(change));
        else _burn(MINTER, uint256(-change));
    }

    function decimals() public pure override returns (uint8) {
        return 6;
    }
}
