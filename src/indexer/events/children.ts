// The contracts that factories have made: the addresses in a column of an event table, each from its first row's block.
import { type Column, sql } from 'drizzle-orm';
import type { AbiEvent } from 'viem';
import type { Shape } from '../../abi/shape.js';
import { type Database, queryRows } from '../../drivers/database.js';
import type { Hex } from '../../types/hex.js';
import { type StoredFingerprint, sameLastRow } from '../cursor/fingerprint.js';
import { scopeOf, selectRows, type TableRows } from '../tables/rows.js';
import { argumentsOf } from './event-decoder.js';
import { eventOf } from './event-table.js';

interface Child {
  readonly born: number;
  /** Its share of a digest. A stored format. */
  readonly weight: number;
}

function childOf(address: Hex, born: number): Child {
  let weight = born;
  for (let at = 2; at < 42; at += 8) {
    weight = Math.imul(weight ^ Number.parseInt(address.slice(at, at + 8), 16), 0x9e3779b1);
    weight ^= weight >>> 15;
  }
  return { born, weight: weight >>> 0 };
}

const topicOf = (address: Hex): Hex => `0x${address.slice(2).padStart(64, '0')}`;

/** The addresses at this path in a column's value, through any arrays, in lower case. */
function addressesIn(value: unknown, shape: Shape | undefined, path: readonly string[]): Hex[] {
  if (value === null) return [];
  if (shape?.kind === 'array') return (value as unknown[]).flatMap((item) => addressesIn(item, shape.item, path));
  if (shape?.kind !== 'tuple') return [`0x${(value as string).slice(-40).toLowerCase()}`];
  const [name = '', ...rest] = path;
  return addressesIn(
    Reflect.get(value as object, name),
    shape.members[shape.names?.indexOf(name) ?? Number(name)],
    rest,
  );
}

/** What the table holds, kept in memory, and for one round what has been fetched or rolled back on top of that. */
export class Children {
  /** The factory's table, by the name that the run knows it by. */
  readonly target: string;
  /** The column's key in a row. */
  readonly key: string;
  /** Lower case. Log filters hold this very set. */
  readonly addresses: Set<Hex> = new Set();
  /** Counts the loads, by which a fetch can tell that its round is over. */
  round: number = 0;
  #topics: Set<Hex> | undefined;
  readonly #column: Column;
  readonly #shape: Shape | undefined;
  /** To a member of a tuple. */
  readonly #path: readonly string[];
  readonly #children: Map<Hex, Child> = new Map();
  /** What the table says of each child that this round has changed. */
  readonly #stored: Map<Hex, Child | undefined> = new Map();
  /** The table's rows after this block are about to be rolled back. */
  #lastKept: number = Number.POSITIVE_INFINITY;
  /** The table as it was read. */
  #fingerprint: StoredFingerprint | undefined;

  constructor(target: string, key: string, column: Column, path: readonly string[]) {
    this.#shape = argumentsOf(eventOf(column.table) as AbiEvent).find((argument) => argument.key === key)?.shape;
    this.#path = path;
    this.target = target;
    this.key = key;
    this.#column = column;
  }

  /** The same addresses as topics, kept up from now on. Call it before the first load. */
  asTopics(): ReadonlySet<Hex> {
    this.#topics ??= new Set();
    return this.#topics;
  }

  bornAt(address: Hex): number {
    return this.#children.get(address)?.born ?? Number.POSITIVE_INFINITY;
  }

  #set(address: Hex, child: Child | undefined): void {
    if (child) {
      this.#children.set(address, child);
      this.addresses.add(address);
      this.#topics?.add(topicOf(address));
    } else {
      this.#children.delete(address);
      this.addresses.delete(address);
      this.#topics?.delete(topicOf(address));
    }
  }

  #override(address: Hex, child: Child | undefined): void {
    if (!this.#stored.has(address)) this.#stored.set(address, this.#children.get(address));
    this.#set(address, child);
  }

  /** Reads only the rows after the last load's, if the table has only grown at its end. */
  async load(db: Database, rows: TableRows, now: StoredFingerprint): Promise<void> {
    this.round++;
    this.#lastKept = Number.POSITIVE_INFINITY;
    for (const [address, child] of this.#stored) this.#set(address, child);
    this.#stored.clear();
    const before =
      this.#fingerprint?.id === now.id && this.#fingerprint.edits === now.edits ? this.#fingerprint : undefined;
    if (before && sameLastRow(before, now)) return;
    const found = await this.#storedAfter(db, rows, before?.top?.[0] ?? -1);
    if (!before) {
      this.#children.clear();
      this.addresses.clear();
      this.#topics?.clear();
    }
    for (const [address, born] of found) {
      if (born < this.bornAt(address)) this.#set(address, childOf(address, born));
    }
    this.#fingerprint = now;
  }

  async #storedAfter(db: Database, rows: TableRows, block: number): Promise<[address: Hex, born: number][]> {
    const later = sql`block_number > ${String(block)} and ${this.#column} is not null`;
    if (this.#shape && this.#shape.kind !== 'address') {
      const fields = { [this.key]: this.#column, blockNumber: Reflect.get(rows.table, 'blockNumber') as Column };
      return this.#namedIn(await selectRows(db, rows, later, fields));
    }
    const found = await queryRows<{ address: string; born: string }>(
      db,
      sql`select encode(${this.#column}, 'hex') as address, min(block_number)::text as born from ${rows.table}
          where ${scopeOf(rows)} and ${later} group by 1`,
    );
    return found.map(({ address, born }) => [`0x${address}`, Number(born)]);
  }

  #namedIn(rows: readonly Record<string, unknown>[]): [address: Hex, born: number][] {
    return rows.flatMap((row) =>
      addressesIn(row[this.key], this.#shape, this.#path).map((address): [Hex, number] => [
        address,
        Number(row.blockNumber),
      ]),
    );
  }

  /** Takes the children from rows that were fetched, and are not stored yet. */
  discover(rows: readonly Record<string, unknown>[]): void {
    for (const [address, born] of this.#namedIn(rows)) {
      if (born < this.bornAt(address)) this.#override(address, childOf(address, born));
    }
  }

  /** Takes back what was discovered after this block. */
  undiscover(last: number): void {
    for (const [address, child] of this.#stored) {
      if (this.bornAt(address) > last) this.#set(address, child && child.born <= this.#lastKept ? child : undefined);
    }
  }

  rollBack(last: number): void {
    this.#lastKept = last;
    for (const [address, { born }] of this.#children) if (born > last) this.#override(address, undefined);
  }

  /** For each of these ascending heights, a digest of the children up to it and their blocks. */
  digests(heights: readonly number[]): string[] {
    const [counts, sums] = [heights.map(() => 0), heights.map(() => 0)];
    for (const { born, weight } of this.#children.values()) {
      let at = 0;
      while (at < heights.length && (heights[at] as number) < born) at++;
      counts[at] = (counts[at] ?? 0) + 1;
      sums[at] = ((sums[at] ?? 0) + weight) >>> 0;
    }
    let [count, sum] = [0, 0];
    return heights.map((_, at) => {
      count += counts[at] as number;
      sum = (sum + (sums[at] as number)) >>> 0;
      return `${count}:${sum.toString(16)}`;
    });
  }
}
