// The blocks of a made-up chain, as a node sends them. A block is made when it is first asked for.
import { createHash } from 'node:crypto';
import { keccak_256 } from '@noble/hashes/sha3.js';

export const hex = (number) => `0x${number.toString(16)}`;
/** A number or an address as 32 bytes. */
export const word = (value) => `0x${BigInt(value).toString(16).padStart(64, '0')}`;
/** The address with this number, in lower case. */
export const addressOf = (number) => `0x${digest(`address ${number}`).slice(0, 40)}`;
/** The first topic of an event such as `Transfer(address,address,uint256)`. */
export const topicOf = (signature) => `0x${Buffer.from(keccak_256(Buffer.from(signature))).toString('hex')}`;

function digest(text) {
  return createHash('sha256').update(text).digest('hex');
}

const ZERO = word(0);
const SENDER = addressOf('sender');
/** A log that no test asks for. Without it, most blooms would be empty, which no busy chain's are. */
export const NOISE = { address: addressOf('noise'), topics: [topicOf('Noise()')], data: '0x' };

const bitsByValue = new Map();

function bloomOf(logs) {
  const bloom = Buffer.alloc(256);
  for (const value of logs.flatMap(({ address, topics }) => [address, ...topics])) {
    if (!bitsByValue.has(value)) {
      const hash = Buffer.from(keccak_256(Buffer.from(value.slice(2), 'hex')));
      bitsByValue.set(
        value,
        [0, 2, 4].map((at) => hash.readUInt16BE(at) & 2047),
      );
    }
    for (const bit of bitsByValue.get(value)) bloom[255 - (bit >> 3)] |= 1 << (bit & 7);
  }
  return `0x${bloom.toString('hex')}`;
}

/** What a block's or a transaction's hash says of where it is. */
export const placeOf = (hash) => ({
  number: Number.parseInt(hash.slice(-10), 16),
  index: Number.parseInt(hash.slice(-16, -10), 16),
});

/** A transaction's nonce and gas, which differ from one to the next. */
export function figuresOf(hash) {
  const [nonce, gasUsed, effectiveGasPrice] = [2, 6, 10].map((at) => BigInt(`0x${hash.slice(at, at + 4)}`));
  return { nonce, gasUsed, effectiveGasPrice };
}

const hashAt = (salt, number, index) =>
  `0x${digest(`${salt} ${number} ${index}`).slice(0, 48)}${word(index).slice(-6)}${word(number).slice(-10)}`;

/** One history: its own blocks from `from` on, and its parent's below. */
export class Branch {
  /** The logs of the blocks that were mined on it, by number. */
  mined = new Map();

  constructor({
    id,
    chainId,
    noise,
    timeOf = (number) => 1_600_000_000 + 12 * number,
    parent = undefined,
    from = 0,
    logsAt = (_number) => undefined,
  }) {
    Object.assign(this, { id, chainId, noise, timeOf, parent, from, logsAt });
  }

  #owner(number) {
    let branch = this;
    while (number < branch.from) branch = branch.parent;
    return branch;
  }

  hash(number) {
    return number < 0 ? ZERO : hashAt(`block ${this.chainId} ${this.#owner(number).id}`, number, 0);
  }

  /** A block that replaces another has another time, so that a stale time shows. */
  timestamp(number) {
    return this.timeOf(number) + (this.#owner(number).id % 12);
  }

  /** The logs that a test put in the block, as it gave them. */
  given(number) {
    const owner = this.#owner(number);
    return owner.mined.get(number) ?? owner.logsAt(number);
  }

  /** Each log has a transaction of its own, unless it says `sameTransaction`. */
  logs(number) {
    const blockHash = this.hash(number);
    const all = [...(this.given(number) || []), ...(this.noise && number > 0 ? [NOISE] : [])];
    let transaction = -1;
    return all.map(({ address, topics, data = '0x', sameTransaction }, logIndex) => {
      if (!sameTransaction || logIndex === 0) transaction++;
      return {
        address: address.toLowerCase(),
        topics,
        data,
        blockNumber: hex(number),
        blockHash,
        transactionHash: hashAt(blockHash, number, transaction),
        transactionIndex: hex(transaction),
        logIndex: hex(logIndex),
        removed: false,
      };
    });
  }

  receipts(number, logs = this.logs(number)) {
    const byTransaction = [];
    for (const log of logs) {
      byTransaction[Number(log.transactionIndex)] ??= [];
      byTransaction[Number(log.transactionIndex)].push(log);
    }
    return byTransaction.map((own, index) => {
      const { blockNumber, blockHash, transactionHash, transactionIndex, address } = own[0];
      return {
        ...{ blockNumber, blockHash, transactionHash, transactionIndex, from: SENDER, to: address, type: '0x0' },
        ...{
          status: '0x1',
          gasUsed: hex(figuresOf(transactionHash).gasUsed),
          cumulativeGasUsed: hex(21_000 * (index + 1)),
        },
        ...{
          effectiveGasPrice: hex(figuresOf(transactionHash).effectiveGasPrice),
          contractAddress: null,
          logs: own,
          logsBloom: bloomOf(own),
        },
      };
    });
  }

  block(number, whole) {
    const logs = this.logs(number);
    const firsts = logs.filter((log, i) => log.transactionIndex !== logs[i - 1]?.transactionIndex);
    const transactionOf = ({ blockNumber, blockHash, transactionHash, transactionIndex, address }) => ({
      ...{ blockNumber, blockHash, hash: transactionHash, transactionIndex, from: SENDER, to: address, input: '0x' },
      ...{
        value: '0x0',
        nonce: hex(figuresOf(transactionHash).nonce),
        type: '0x0',
        gas: hex(21_000),
        gasPrice: '0x1',
        v: '0x1b',
        r: ZERO,
        s: ZERO,
      },
    });
    return {
      number: hex(number),
      hash: this.hash(number),
      parentHash: this.hash(number - 1),
      timestamp: hex(this.timestamp(number)),
      logsBloom: bloomOf(logs),
      transactions: firsts.map((log) => (whole ? transactionOf(log) : log.transactionHash)),
      ...{ gasUsed: hex(21_000 * firsts.length), gasLimit: hex(30_000_000), baseFeePerGas: '0x1', size: '0x200' },
      ...{ miner: SENDER, extraData: '0x', nonce: '0x0000000000000000', difficulty: '0x0', totalDifficulty: '0x0' },
      ...{ mixHash: ZERO, sha3Uncles: ZERO, stateRoot: ZERO, receiptsRoot: ZERO, transactionsRoot: ZERO, uncles: [] },
    };
  }
}
