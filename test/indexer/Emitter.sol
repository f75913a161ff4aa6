// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// Emits whatever logs it is given, well-formed or not.
contract Emitter {
    struct Entry {
        bytes32[] topics;
        bytes data;
    }

    function emitAll(Entry[] memory entries) external {
        for (uint256 i = 0; i < entries.length; i++) {
            bytes32[] memory topics = entries[i].topics;
            bytes memory data = entries[i].data;
            assembly {
                let at := add(data, 32)
                let size := mload(data)
                let t := add(topics, 32)
                switch mload(topics)
                case 0 { log0(at, size) }
                case 1 { log1(at, size, mload(t)) }
                case 2 { log2(at, size, mload(t), mload(add(t, 32))) }
                case 3 { log3(at, size, mload(t), mload(add(t, 32)), mload(add(t, 64))) }
                default { log4(at, size, mload(t), mload(add(t, 32)), mload(add(t, 64)), mload(add(t, 96))) }
            }
        }
    }
}
