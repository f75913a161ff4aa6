import { EvmError } from '../../types/errors.js';
import type { Hex } from '../../types/hex.js';
import type { NodeClient } from '../node/node-client.js';
import type { Header } from '../node/replies.js';
import { extentOf, type States, type TargetState } from './state.js';

/** A target whose rows after block `common` came from blocks that the chain no longer has. */
export interface Fork {
  readonly target: string;
  readonly common: number;
  readonly highest: number;
  /** The checkpoint that gave it away. While it is stored, no other process has dealt with the fork. */
  readonly stale: readonly [number: number, hash: Hex];
}

/** Where the stored chain leaves the node's, if the latest checkpoint up to block `from` is off it. */
async function forkOf(target: string, state: TargetState, from: number, hashAt: HashAt): Promise<Fork | undefined> {
  const [latest, ...earlier] = [...state.checkpoints].filter(([number]) => number <= from).sort(([a], [b]) => b - a);
  if (!latest || (await hashAt(latest[0])) === latest[1]) return undefined;
  const { lowest, highest } = extentOf(state);
  for (const [number, hash] of earlier) {
    if ((await hashAt(number)) === hash) return { target, common: number, highest, stale: latest };
  }
  return { target, common: Math.min(lowest, (earlier.at(-1) ?? latest)[0]) - 1, highest, stale: latest };
}

type HashAt = (number: number) => Promise<Hex>;

/**
 * Compares each target's latest checkpoint with the node, and that at `suspect` too. Only another hash at the same
 * height is a reorg: checkpoints above a head that dropped say nothing.
 */
export async function findForks(node: NodeClient, states: States, head: Header, suspect?: number): Promise<Fork[]> {
  const known = new Map<number, Hex>();
  const hashAt: HashAt = async (number) => {
    const hash = known.get(number) ?? (await node.header(number)).hash;
    known.set(number, hash);
    return hash;
  };
  const forks: Fork[] = [];
  for (const [target, state] of states) {
    const { checkpoints } = state;
    // The head can clear a target without another call, but a mismatch is always asked for again.
    const cleared = checkpoints.has(head.number)
      ? checkpoints.get(head.number) === head.hash
      : checkpoints.get(head.number - 1) === head.parentHash;
    const fork =
      (suspect === undefined ? undefined : await forkOf(target, state, Math.min(suspect, head.number), hashAt)) ??
      (cleared ? undefined : await forkOf(target, state, head.number, hashAt));
    if (fork) forks.push(fork);
  }
  return forks;
}

export function refuseDeepForks(forks: readonly Fork[], states: States, limit: number): void {
  for (const { target, common, highest } of forks) {
    const first = Math.max(common + 1, extentOf(states.get(target) as TargetState).lowest);
    const depth = highest - first + 1;
    if (depth <= limit) continue;
    throw new EvmError(
      'reorg_too_deep',
      `a reorg replaces up to ${depth} blocks of ${target}, from block ${first} on, and the limit is ${limit}. Nothing ` +
        `was changed. If this node is on the right chain, run again with reorgDepth (--reorg-depth) set to ${depth}`,
    );
  }
}
