// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// The least of an exchange that shows a factory: a pool only announces its swaps.
contract Pool {
    event Swap(address indexed trader, uint256 amount);

    function swap(uint256 amount) external {
        emit Swap(tx.origin, amount);
    }
}

contract PoolFactory {
    event PoolCreated(address pool);

    /// The pool's first log comes before the factory's own.
    function create(uint256 firstSwap) external {
        Pool pool = new Pool();
        pool.swap(firstSwap);
        emit PoolCreated(address(pool));
    }
}
