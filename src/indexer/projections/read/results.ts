// The rows of `evm.call_results`. Their `block_hash` tells what they are, and is a stored format:
//
// - A block's hash: an answer at that block.
// - `ANY_BLOCK`: an answer for all blocks. If a recent event asked for it, a copy lies under that event's block, by which
//   a reorg finds it: on another fork, the same address may be another contract.
// - `OFF_CHAIN`: an answer of `cached`.
// - `CLEARED`: a filter that `clearResults` was given. The oldest rows record no address and no name, so whether it
//   covers one of them shows only when that call is made again.
import { and, eq, isNull, type SQL, sql } from 'drizzle-orm';
import { type CallFailure, classifyCall } from '../../../chain/transport/call-failures.js';
import { anyOf } from '../../../columns/index.js';
import type { Database } from '../../../drivers/database.js';
import { uncachedSelect } from '../../../drizzle/uncached-select.js';
import { copyInto } from '../../../pg/copy/copy-into.js';
import { callResults } from '../../../schema/indexer-tables.js';
import type { Hex } from '../../../types/hex.js';
import { type Call, nodeErrorOf } from './call.js';
import { ANY_BLOCK } from './replaced-blocks.js';

export type Result = typeof callResults.$inferSelect;

export const OFF_CHAIN: Hex = `0x${'e'.repeat(64)}`;
export const CLEARED: Hex = `0x${'f'.repeat(64)}`;

/** The rows that were stored before addresses and names were. */
export const IS_UNLABELLED: SQL = sql`${isNull(callResults.address)} and ${isNull(callResults.name)}`;

type ResultKey = Pick<Result, 'blockHash' | 'request'>;

export const blockHashOf = ({ isLatest, event }: Call): Hex => (isLatest ? ANY_BLOCK : event.blockHash);

/** Reads the stored answers for one batch of events, in few queries. */
export class StoredResults {
  readonly #tx: Database;
  readonly #chainId: bigint;
  readonly #blocks: ReadonlySet<Hex>;
  #ofBlocks: Promise<Map<string, Result>> | undefined;
  /** Calls at other blocks, or at none, that were made together and so are looked up together. */
  #others: { readonly keys: ResultKey[]; readonly found: Promise<Map<string, Result>> } | undefined;
  #cleared: Promise<Result[]> | undefined;

  constructor(tx: Database, chainId: bigint, blocks: ReadonlySet<Hex>) {
    this.#tx = tx;
    this.#chainId = chainId;
    this.#blocks = blocks;
  }

  #select(...conditions: SQL[]): Promise<Result[]> {
    return uncachedSelect<Result>(this.#tx, callResults, and(eq(callResults.chainId, this.#chainId), ...conditions));
  }

  async #byKey(...conditions: SQL[]): Promise<Map<string, Result>> {
    return new Map((await this.#select(...conditions)).map((row) => [row.blockHash + row.request, row]));
  }

  #withOthers(key: ResultKey): Promise<Map<string, Result>> {
    if (!this.#others) {
      const keys: ResultKey[] = [];
      const found = Promise.resolve().then(() => {
        this.#others = undefined;
        const [hashes, requests] = [
          new Set(keys.map(({ blockHash }) => blockHash)),
          keys.map(({ request }) => request),
        ];
        return this.#byKey(anyOf(callResults.blockHash, hashes), anyOf(callResults.request, requests));
      });
      this.#others = { keys, found };
    }
    this.#others.keys.push(key);
    return this.#others.found;
  }

  async find(key: ResultKey): Promise<Result | undefined> {
    const { blockHash, request } = key;
    if (!this.#blocks.has(blockHash)) return (await this.#withOthers(key)).get(blockHash + request);
    this.#ofBlocks ??= this.#byKey(anyOf(callResults.blockHash, this.#blocks));
    return (await this.#ofBlocks).get(blockHash + request);
  }

  /** Why the call must be made again, if so. The oldest rows were stored unchecked, and some hold a node's own error. */
  async whyAskAgain(
    { name, failure, result }: Result,
    { to, item }: Call,
  ): Promise<'cleared' | CallFailure | undefined> {
    if (name !== null) return undefined;
    this.#cleared ??= this.#select(eq(callResults.blockHash, CLEARED));
    const covers = (filter: Result): boolean =>
      (filter.address ?? to) === to && (filter.name ?? item.name) === item.name;
    if ((await this.#cleared).some(covers)) return 'cleared';
    if (failure === null) return undefined;
    const kind = classifyCall(nodeErrorOf(failure, result));
    // Words that we do not know were stored for a revert that showed in the error's data, which was not kept.
    return kind === 'revert' || kind === 'halt' || kind === 'unknown' ? undefined : kind;
  }
}

/** `flawed` are the stored rows that some of these replace. */
export async function storeResults(tx: Database, rows: readonly Result[], flawed: readonly Result[]): Promise<void> {
  if (flawed.length) {
    const keys = flawed.map(({ chainId, blockHash, request }) => [
      String(chainId),
      blockHash.slice(2),
      request.slice(2),
    ]);
    await tx.execute(sql`
      delete from ${callResults} using json_array_elements(${JSON.stringify(keys)}::text::json) as keys (key)
      where chain_id = (key ->> 0)::bigint and block_hash = decode(key ->> 1, 'hex')
        and request = decode(key ->> 2, 'hex') and ${IS_UNLABELLED}`);
  }
  if (rows.length) await copyInto(tx, callResults, rows, { onConflict: 'ignore' });
}
