import { encodeAbiParameters, encodeEventTopics, encodeFunctionData, getAddress, parseAbiItem, toHex } from 'viem';
import { startAnvil } from '../../examples/anvil.js';
import { compile } from '../../examples/compile.js';
import { A, B } from '../support/values.js';

export const TRANSFER = 'event Transfer(address indexed from, address indexed to, uint256 value)';
const emitter = compile(new URL('Emitter.sol', import.meta.url), 'Emitter');

/** An event's log as viem encodes it, from its arguments in order. */
export function logOf(signature, values) {
  const event = parseAbiItem(signature);
  const [indexed, plain] = [true, false].map((wanted) =>
    event.inputs.flatMap((input, i) => (Boolean(input.indexed) === wanted ? [[input, values[i]]] : [])),
  );
  return {
    topics: encodeEventTopics({ abi: [event], args: indexed.map(([, value]) => value) }),
    data: encodeAbiParameters(
      plain.map(([input]) => input),
      plain.map(([, value]) => value),
    ),
  };
}

export const transfer = (value, from = A, to = B) => logOf(TRANSFER, [from, to, BigInt(value)]);

/** An anvil with two contracts, made in blocks 1 and 2, that emit any log. */
export async function startTestChain(flags = []) {
  const anvil = await startAnvil(flags);
  const { request } = anvil;
  const [from] = await request('eth_accounts');
  const send = (transaction) => request('eth_sendTransactionSync', [{ from, gas: '0x400000', ...transaction }]);
  const deploy = async () => getAddress((await send({ data: emitter.bytecode })).contractAddress);
  const contracts = [await deploy(), await deploy()];
  const calldata = (logs) => encodeFunctionData({ abi: emitter.abi, args: [logs] });
  const head = async () => Number(await request('eth_blockNumber'));

  return {
    ...anvil,
    contracts,
    head,
    /** Mines one block with these logs. */
    emit: (logs, to = contracts[0]) => send({ to, data: calldata(logs) }),
    mine: (blocks) => request('anvil_mine', [toHex(blocks)]),
    /** Replaces the latest blocks, one for each list of logs. */
    reorg(blocks) {
      const transactions = blocks.flatMap((logs, offset) =>
        logs.length ? [[{ from, to: contracts[0], data: calldata(logs), gas: '0x400000' }, offset]] : [],
      );
      return request('anvil_reorg', [blocks.length, transactions]);
    },
    /** The chain's ERC-20 transfers, straight from the node and in the form of an event table's rows. */
    async transfers() {
      const logs = await request('eth_getLogs', [{ fromBlock: '0x0', topics: [transfer(0).topics[0]] }]);
      const chainId = BigInt(await request('eth_chainId'));
      const erc20 = logs.filter(({ topics, data }) => topics.length === 3 && data.length === 66);
      return erc20.map((log) => ({
        chainId,
        blockNumber: BigInt(log.blockNumber),
        transactionIndex: BigInt(log.transactionIndex),
        logIndex: BigInt(log.logIndex),
        occurrence: 0n,
        blockHash: log.blockHash,
        blockTimestamp: new Date(1000 * Number(log.blockTimestamp)),
        transactionHash: log.transactionHash,
        address: getAddress(log.address),
        from: getAddress(`0x${log.topics[1].slice(26)}`),
        to: getAddress(`0x${log.topics[2].slice(26)}`),
        value: BigInt(log.data),
      }));
    },
  };
}
