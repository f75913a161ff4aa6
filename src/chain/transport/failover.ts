// Several nodes of one chain as one transport: the next takes over when one is down or out of quota.
import { createPublicClient, custom } from 'viem';
import { EvmError } from '../../types/errors.js';
import { Uint256 } from '../../types/integer.js';
import { classify, isOutage } from './failures.js';
import { RpcError } from './rpc-error.js';
import { type NodeTransport, type RpcRequest, type Transport, withDeadline } from './transport.js';

/** How long a node that failed is passed over. The first in the list is the one that is preferred. */
const COOLDOWN = 60_000;
/** How long the first request waits for the chain ids. A node that is slower is checked when its turn comes. */
const FIRST_CHECK = 2000;

interface Member {
  readonly node: NodeTransport;
  failedAt: number;
}

/** Sent again, a transaction that the first node did take would be refused by the next, and seem not to be sent. */
const isBroadcast = (method: string): boolean => /^eth_send/.test(method);

export function failoverTransport(nodes: readonly NodeTransport[]): Transport {
  const members: Member[] = nodes.map((node) => ({ node, failedAt: 0 }));
  let first: { readonly id: bigint; readonly name: string } | undefined;
  let started: Promise<void> | undefined;
  /** The node in use. It is checked each time that it takes over, as another may be at its address by then. */
  let current: Member | undefined;

  async function chainIdOf(member: Member, timeout: number | undefined, signal?: AbortSignal): Promise<bigint> {
    const id = Uint256.safeCast(await member.node.send({ method: 'eth_chainId', params: [], signal, timeout }));
    if (id.ok) return id.value;
    const nodeMessage = 'the reply is no chain id';
    throw new RpcError(`eth_chainId got no answer from ${member.node.label}: ${nodeMessage}`, {
      kind: 'network',
      nodeMessage,
    });
  }

  function compare(member: Member, id: bigint): void {
    const name = `node ${members.indexOf(member) + 1} (${member.node.label})`;
    first ??= { id, name };
    if (id === first.id) return;
    throw new EvmError(
      'wrong_chain',
      `expected nodes of one chain, but ${first.name} is of chain ${first.id} and ${name} of chain ${id}`,
    );
  }

  /** A spare of the wrong chain should show at the start, and not in the middle of an outage. */
  async function checkAll(timeout: number): Promise<void> {
    const ids = await Promise.allSettled(members.map((member) => chainIdOf(member, timeout)));
    members.forEach((member, i) => {
      const id = ids[i] as PromiseSettledResult<bigint>;
      if (id.status === 'rejected') {
        if (isOutage(id.reason)) member.failedAt = Date.now();
        return;
      }
      compare(member, id.value);
      current ??= member;
    });
  }

  async function firstToAnswer<Result>(
    call: RpcRequest,
    send: (node: NodeTransport) => Promise<Result>,
  ): Promise<Result> {
    started ??= checkAll(Math.min(FIRST_CHECK, call.timeout ?? FIRST_CHECK));
    // All calls share it, so a call's signal ends only its own wait.
    await withDeadline(started, undefined, call.signal);
    const now = Date.now();
    const rank = ({ failedAt }: Member): number => (now - failedAt < COOLDOWN ? failedAt : 0);
    const failures: RpcError[] = [];
    for (const member of members.toSorted((a, b) => rank(a) - rank(b))) {
      let sent = false;
      try {
        if (current !== member) compare(member, await chainIdOf(member, call.timeout, call.signal));
        current = member;
        sent = true;
        const result = await send(member.node);
        member.failedAt = 0;
        return result;
      } catch (error) {
        if (!isOutage(error)) throw error;
        if (current === member) current = undefined;
        const limited = classify(error) === 'rate_limit';
        member.failedAt = Date.now();
        if (sent && !limited && isBroadcast(call.method)) throw error;
        failures.push(error);
      }
    }
    // The caller retries by the error that it gets, so that is the rate limit with the shortest Retry-After, if any.
    const waitOf = (error: RpcError): number =>
      classify(error) === 'rate_limit' ? (error.retryAfterMs ?? 0) : Number.MAX_VALUE;
    const [best] = failures.toSorted((a, b) => waitOf(a) - waitOf(b)) as [RpcError];
    throw new RpcError(
      `all ${members.length} nodes failed: ${failures.map(({ message }) => message).join('; ')}`,
      best,
    );
  }

  const send = (call: RpcRequest): Promise<unknown> => firstToAnswer(call, (node) => node.send(call));
  const request = ({ method, params = [] }: { method: string; params?: unknown[] }): Promise<unknown> =>
    send({ method, params }).catch((error) => {
      // viem tells a revert by the code and the data that the node gave.
      if (!(error instanceof RpcError) || error.kind !== 'node') throw error;
      throw Object.assign(new Error(error.nodeMessage), { code: error.rpcCode, data: error.data });
    });
  return {
    client: createPublicClient({ transport: custom({ request }) }),
    send,
    sendBatch: (call) => firstToAnswer(call, (node) => node.sendBatch(call)),
    pin: (call) => firstToAnswer(call, (node) => node.send(call).then(() => node)),
    async close(): Promise<void> {
      await Promise.all(nodes.map((node) => node.close()));
    },
  };
}
