// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// A constant-product pool of two assets, base and quote. It only keeps the books: no tokens move, and there is no fee.
/// Its events carry changes, not totals, so an indexer must apply them in order.
contract Pool {
    event Liquidity(address indexed owner, int256 shares, int256 base, int256 quote);
    event Swap(address indexed trader, int256 base, int256 quote);

    string public name;
    int256 public base;
    int256 public quote;
    int256 public totalShares;
    mapping(address => int256) public sharesOf;

    constructor(string memory name_) {
        name = name_;
    }

    /// The first deposit sets the price. Later ones follow it, and `firstQuote` is ignored.
    function deposit(int256 baseIn, int256 firstQuote) external {
        require(baseIn > 0 && (totalShares > 0 || firstQuote > 0), "nothing to deposit");
        if (totalShares == 0) changeLiquidity(baseIn, baseIn, firstQuote);
        else changeLiquidity((baseIn * totalShares) / base, baseIn, (baseIn * quote) / base);
    }

    function withdraw(int256 shares) external {
        require(shares > 0 && shares <= sharesOf[msg.sender], "not your shares");
        changeLiquidity(-shares, -(shares * base) / totalShares, -(shares * quote) / totalShares);
    }

    /// Sells base to the pool, or buys it if `baseIn` is negative.
    function swap(int256 baseIn) external {
        require(totalShares > 0 && base + baseIn > 0, "not enough liquidity");
        int256 quoteIn = (base * quote) / (base + baseIn) - quote;
        base += baseIn;
        quote += quoteIn;
        emit Swap(msg.sender, baseIn, quoteIn);
    }

    function changeLiquidity(int256 shares, int256 baseIn, int256 quoteIn) private {
        sharesOf[msg.sender] += shares;
        totalShares += shares;
        base += baseIn;
        quote += quoteIn;
        emit Liquidity(msg.sender, shares, baseIn, quoteIn);
    }
}

contract Factory {
    event PoolCreated(address indexed pool);
    event Reward(address indexed to, uint256 amount);

    function create(string calldata name) external {
        emit PoolCreated(address(new Pool(name)));
    }

    /// A reward goes to a pool, or to anyone else.
    function reward(address to, uint256 amount) external {
        emit Reward(to, amount);
    }
}
