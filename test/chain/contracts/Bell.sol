// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// Needs no opcode newer than Shanghai, where Ganache 7 stops.
contract Bell {
    event Transfer(address indexed from, address indexed to, uint256 value);

    error TooLoud(uint256 volume);

    uint256 public last;

    function ring(uint256 volume) external returns (uint256) {
        require(volume != 0, "too quiet");
        if (volume > 100) revert TooLoud(volume);
        last = volume;
        emit Transfer(msg.sender, address(this), volume);
        return volume;
    }
}
