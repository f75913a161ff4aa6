// A small protocol on a made-up chain, and which of its logs each filter must find. Nothing here uses the indexer.
import { figuresOf } from '../../support/made-up-blocks.js';
import { addressOf, madeUpChain, topicOf, transferLog, word } from '../../support/made-up-chain.js';

export const EVENTS = {
  transfers: 'event Transfer(address indexed from, address indexed to, uint256 value)',
  children: 'event Created(address indexed child)',
};
const [TRANSFER, CREATED] = ['Transfer(address,address,uint256)', 'Created(address)'].map(topicOf);
const [FACTORY, GOLD, SILVER] = ['factory', 'gold', 'silver'].map(addressOf);
const HOLDERS = [1, 2, 3, 4].map(addressOf);
const pool = (number) => addressOf(`pool ${number}`);
const vault = (number) => addressOf(`vault ${number}`);
const created = (address, child) => ({ address, topics: [CREATED, word(child)] });
const addressIn = (topic) => `0x${topic.slice(26)}`;

/**
 * The factory makes pools, and pools make vaults. A filter with a `parent` takes the children in that one's table as
 * its contracts, and one with `receivers` takes them as `to`. One with `every` is for a block table.
 */
export const FILTERS = {
  pools: { topic: CREATED, address: FACTORY },
  vaults: { topic: CREATED, parent: 'pools' },
  gold: { topic: TRANSFER, address: GOLD },
  silver: { topic: TRANSFER, address: SILVER },
  'gold and silver': { topic: TRANSFER, address: [GOLD, SILVER] },
  'any token': { topic: TRANSFER },
  'to one holder': { topic: TRANSFER, args: { to: HOLDERS[0] } },
  'pool shares': { topic: TRANSFER, parent: 'pools' },
  'vault shares': { topic: TRANSFER, parent: 'vaults' },
  'gold to pools': { topic: TRANSFER, address: GOLD, receivers: 'pools' },
  'pool shares to vaults': { topic: TRANSFER, parent: 'pools', receivers: 'vaults' },
  'early silver to one holder': { topic: TRANSFER, address: SILVER, args: { to: HOLDERS[0] }, toBlock: 170 },
  'fifth blocks': { every: { blocks: 5 } },
  minutes: { every: { seconds: 60 } },
};

export const factoriesOf = (filter) => [FILTERS[filter].parent ?? [], FILTERS[filter].receivers ?? []].flat();

function rowOf({ topics, data, ...log }) {
  const isChild = topics[0] === CREATED;
  const figures = isChild ? [Number(figuresOf(log.transactionHash).gasUsed)] : [];
  return {
    block: Number(log.blockNumber),
    place: [log.blockNumber, log.transactionIndex, log.logIndex].map(Number).join('/'),
    origin: `${log.blockHash} ${Number(log.blockTimestamp)} ${log.transactionHash} ${log.address}`,
    transaction: log.transactionHash,
    args: [...topics.slice(1).map(addressIn), ...(data === '0x' ? [] : [Number(data)]), ...figures],
    fits: isChild || data !== '0x',
  };
}

export function protocol(roll) {
  let [value, pools, vaults] = [0, 1, 1];
  const transfer = (address, to = roll.pick(HOLDERS)) =>
    transferLog(++value, { address, from: roll.pick(HOLDERS), to });
  // The one past the last is not made yet. Its logs must not count, unless it is made later in the same block.
  const lately = (count) => Math.max(0, count - roll(4));
  const kinds = [
    () => transfer(GOLD),
    () => transfer(GOLD),
    () => transfer(SILVER),
    () => transfer(GOLD, pool(lately(pools))),
    () => transfer(pool(roll(pools)), vault(lately(vaults))),
    () => transfer(pool(lately(pools))),
    () => transfer(pool(roll(pools))),
    () => transfer(vault(lately(vaults))),
    () => created(FACTORY, pool(roll(4) ? pools++ : lately(pools))),
    () => created(pool(lately(pools)), vault(vaults++)),
    () => ({ ...transfer(roll.pick([GOLD, SILVER])), data: '0x' }),
  ];
  const someLogs = () => Array.from({ length: roll(5) }, () => ({ ...roll.pick(kinds)(), sameTransaction: !roll(3) }));

  const [blockTimestamp, noise] = [roll(2) === 0, roll(3) > 0];
  const chain = madeUpChain({
    blockTimestamp,
    noise,
    maxAddresses: roll.pick([2, 5, 1000]),
    maxRange: roll.pick([50, 10_000]),
    wording: roll.pick(['limit', 'suggestion', 'asked first', 'vague']),
    refusesPastHead: roll(2) === 0,
    lacks: roll(4) ? [] : ['eth_getBlockReceipts'],
    safe: 10,
    finalized: 20,
  });
  chain.emit([created(FACTORY, pool(0)), created(pool(0), vault(0))]);
  /** The last common block of each reorg so far. */
  const forks = [];

  /** Whether the factory had made this address by the log's block. */
  function isChildOf(factory) {
    if (!factory) return () => true;
    const made = logsOf(factory).map((log) => [addressIn(log.topics[1]), Number(log.blockNumber)]);
    const births = new Map(made.toReversed());
    return (address, log) => Number(log.blockNumber) >= births.get(address);
  }

  function logsOf(name) {
    const { topic, address, args, parent, receivers, toBlock } = FILTERS[name];
    const [isContract, isReceiver] = [parent, receivers].map(isChildOf);
    return chain
      .logs({ address, toBlock, topics: args ? [topic, null, word(args.to)] : [topic] })
      .filter((log) => isContract(log.address, log) && isReceiver(addressIn(log.topics.at(-1)), log));
  }

  function blocksOf({ blocks, seconds }) {
    const periodOf = (block) => Math.floor(blocks ? block / blocks : chain.time(block) / seconds);
    return Array.from({ length: chain.head() + 1 }, (_, block) => block)
      .filter((block) => block === 0 || periodOf(block) > periodOf(block - 1))
      .map((block) => ({
        block,
        place: block,
        origin: `${chain.hash(block)} ${chain.time(block)}`,
        args: [],
        fits: true,
      }));
  }

  return {
    chain,
    forks,
    /** Whether every block has a transaction. */
    isBusy: noise,
    grow(blocks) {
      for (let left = blocks; left > 0; left--) chain.emit(left <= 6 || roll(15) === 0 ? someLogs() : []);
    },
    /** Replaces the last `depth` blocks with `length` others. */
    reorg(depth, length) {
      forks.push(chain.head() - depth);
      chain.reorg(Array.from({ length }, someLogs), depth);
    },
    /** Mines a block in which every filter finds a log. */
    mark() {
      const [newPool, newVault] = [pool(pools++), vault(vaults++)];
      const transfers = [GOLD, SILVER, newPool, newVault].map((token) => transfer(token, HOLDERS[0]));
      transfers.push(transfer(GOLD, newPool), transfer(newPool, newVault));
      return chain.emit([...transfers, created(newPool, newVault), created(FACTORY, newPool)]);
    },
    /** What the chain has for a filter, as rows: their fields are in lower case, and `fits` is false for a misfit. */
    rowsOf: (filter, from = 0, to = Number.POSITIVE_INFINITY) =>
      (FILTERS[filter].every ? blocksOf(FILTERS[filter].every) : logsOf(filter).map(rowOf)).filter(
        ({ block }) => block >= from && block <= to,
      ),
  };
}
