// Several nodes of one chain as one link: the next takes over when one is away or out of quota.
import { createPublicClient, custom } from 'viem';
import { EvmError } from '../../types/errors.js';
import { Uint256 } from '../../types/integer.js';
import { faultOf, isOutage } from './failures.js';
import { RpcError, toRpcError } from './rpc-error.js';
import { bounded, type Call, type Link } from './transport.js';

/** How long a node that failed is passed over. The first in the list is the one that is preferred. */
const REST = 60_000;
/** How long the first request waits for the chain ids. A node that is slower is checked when its turn comes. */
const FIRST_CHECK = 2000;

interface Member {
  readonly link: Link;
  failedAt: number;
}

/** Sent again, a transaction that the first node did take would be refused by the next, and seem not to be sent. */
const isBroadcast = (method: string): boolean => /^eth_send/.test(method);

export function failoverLink(links: readonly Link[]): Link {
  const members: Member[] = links.map((link) => ({ link, failedAt: 0 }));
  const secrets = links.flatMap((link) => link.secrets);
  let first: { readonly id: bigint; readonly name: string } | undefined;
  let started: Promise<void> | undefined;
  /** The node in use. It is checked each time that it takes over, as another may be at its address by then. */
  let current: Member | undefined;

  async function sendTo<Result>(
    { link }: Member,
    call: Call,
    send: (link: Link, call: Call) => Promise<Result>,
  ): Promise<Result> {
    const own = { ...call };
    try {
      return await send(link, own);
    } catch (error) {
      call.signal?.throwIfAborted();
      throw toRpcError(error, { method: call.method, label: link.label, secrets, response: own.response });
    }
  }

  async function chainIdOf(member: Member, timeout: number | undefined, signal?: AbortSignal): Promise<bigint> {
    const call = { method: 'eth_chainId', params: [], signal, timeout };
    const id = Uint256.safeCast(await sendTo(member, call, (link, own) => link.send(own)));
    if (id.ok) return id.value;
    const nodeMessage = 'the reply is no chain id';
    throw new RpcError(`eth_chainId got no answer from ${member.link.label}: ${nodeMessage}`, {
      kind: 'network',
      nodeMessage,
    });
  }

  function compare(member: Member, id: bigint): void {
    const name = `node ${members.indexOf(member) + 1} (${member.link.label})`;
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

  async function inTurn<Result>(call: Call, send: (link: Link, call: Call) => Promise<Result>): Promise<Result> {
    started ??= checkAll(Math.min(FIRST_CHECK, call.timeout ?? FIRST_CHECK));
    // All calls share it, so a call's signal ends only its own wait.
    await bounded(started, undefined, call.signal);
    const now = Date.now();
    const rank = ({ failedAt }: Member): number => (now - failedAt < REST ? failedAt : 0);
    const failures: RpcError[] = [];
    for (const member of members.toSorted((a, b) => rank(a) - rank(b))) {
      let sent = false;
      try {
        if (current !== member) compare(member, await chainIdOf(member, call.timeout, call.signal));
        current = member;
        sent = true;
        const result = await sendTo(member, call, send);
        member.failedAt = 0;
        return result;
      } catch (error) {
        if (!isOutage(error)) throw error;
        if (current === member) current = undefined;
        const limited = faultOf(error) === 'rate_limit';
        member.failedAt = Date.now();
        if (sent && !limited && isBroadcast(call.method)) throw error;
        failures.push(error);
      }
    }
    // A node that only asks for a pause is the best hope, and the shortest pause the one to take.
    const hope = (error: RpcError): number =>
      faultOf(error) === 'rate_limit' ? (error.retryAfterMs ?? 0) : Number.MAX_VALUE;
    const [best] = failures.toSorted((a, b) => hope(a) - hope(b)) as [RpcError];
    throw new RpcError(
      `all ${members.length} nodes failed: ${failures.map(({ message }) => message).join('; ')}`,
      best,
    );
  }

  const send = (call: Call): Promise<unknown> => inTurn(call, (link, own) => link.send(own));
  const request = ({ method, params = [] }: { method: string; params?: unknown[] }): Promise<unknown> =>
    send({ method, params, signal: undefined, timeout: undefined }).catch((error) => {
      // viem tells a revert by the code and the data that the node gave.
      if (!(error instanceof RpcError) || error.kind !== 'node') throw error;
      throw Object.assign(new Error(error.nodeMessage), { code: error.rpcCode, data: error.data });
    });
  return {
    client: createPublicClient({ transport: custom({ request }) }),
    label: 'the nodes',
    secrets,
    send,
    sendBatch: (call) => inTurn(call, async (link, own) => link.sendBatch?.(own) ?? []),
    serving: (call) => inTurn(call, (link, own) => link.send(own).then(() => link)),
    async close(): Promise<void> {
      await Promise.all(links.map((link) => link.close()));
    },
  };
}
