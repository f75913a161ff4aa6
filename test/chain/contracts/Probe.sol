// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// Shows what Solidity itself encodes, logs and reverts with.
contract Probe {
    struct Order {
        address maker;
        int24[] ticks;
        string note;
    }

    event Count(address indexed who, uint8 indexed kind, int16 amount);
    event Hashed(string indexed text, Order indexed order, uint16[2][] indexed grid, bytes payload);
    event Note(string text);
    event Unnamed(uint8 indexed, bool);
    event Quiet(uint256 indexed id, bytes4 tag) anonymous;

    error Refused(address who, uint8 code);
    error Bare();

    uint256 public stored;
    string public label;
    bool public locked;

    constructor(string memory label_) payable {
        require(bytes(label_).length > 0, "no label");
        label = label_;
    }

    function store(uint256 value) external {
        if (locked) revert Refused(msg.sender, 7);
        stored = value;
    }

    function lock() external {
        locked = true;
    }

    function pay() external payable returns (address, uint256) {
        return (msg.sender, msg.value);
    }

    function echo(Order calldata order) external pure returns (Order memory) {
        return order;
    }

    function pick(uint8) external pure returns (string memory) {
        return "uint8";
    }

    function pick(address) external pure returns (string memory) {
        return "address";
    }

    function pick(uint8, uint8) external pure returns (string memory) {
        return "two";
    }

    function pointer() external view returns (function(uint256) external) {
        return this.store;
    }

    function pack(int8 a, address b, bytes3 c, bool d, int16[2] calldata e, string calldata f)
        external pure returns (bytes memory)
    {
        return abi.encodePacked(a, b, c, d, e, f);
    }

    function count(address who, uint8 kind, int16 amount) external {
        emit Count(who, kind, amount);
    }

    function hashed(string calldata text, Order memory order, uint16[2][] memory grid) external {
        emit Hashed(text, order, grid, hex"c0ffee");
    }

    function notes(bytes[] calldata texts) external {
        for (uint256 i = 0; i < texts.length; i++) emit Note(string(texts[i]));
    }

    function oddities() external {
        emit Unnamed(3, true);
        emit Quiet(9, 0xdeadbeef);
    }

    function fail(uint256 how) external view returns (uint256) {
        require(how != 0, "not today");
        if (how == 1) revert Refused(msg.sender, 200);
        if (how == 2) revert Bare();
        if (how == 3) revert();
        return 1 / (how - 4);
    }
}

/// Logs an ERC-721 transfer, whose first topic is that of an ERC-20 one.
contract Collectible {
    event Transfer(address indexed from, address indexed to, uint256 indexed id);

    constructor() {
        emit Transfer(address(0), msg.sender, 1);
    }
}

/// Never deployed: its constructor returns the answer.
contract Survey {
    error Nobody();

    constructor(Probe probe, address[] memory accounts) {
        if (accounts.length == 0) revert Nobody();
        uint256[] memory balances = new uint256[](accounts.length);
        for (uint256 i = 0; i < accounts.length; i++) balances[i] = accounts[i].balance;
        bytes memory answer = abi.encode(probe.stored(), balances);
        assembly {
            return(add(answer, 32), mload(answer))
        }
    }
}

library Doubling {
    function twice(uint256 value) external pure returns (uint256) {
        return 2 * value;
    }
}

contract Linked {
    function four() external pure returns (uint256) {
        return Doubling.twice(2);
    }
}

interface Nothing {
    function nothing() external;
}
