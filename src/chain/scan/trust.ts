// How far a node's answers are believed. Other files hold this as `Readonly<Trust>`, and report what they saw to it.
import type { Header } from '../replies/block.js';
import { bloomExceeds, hasLogsOutsideBlooms } from '../replies/bloom.js';
import { looksCapped, type NodeLog } from '../replies/log.js';
import { absentFrom } from './log-filter.js';

/** At the start of a run, this many blocks with a log are checked against their headers. */
const FIRST_CHECKED_BLOCKS = 16;
/** A chain's rules can change, so a bloom that matched its block's logs counts only for this many blocks around it. */
const PROOF_BLOCKS = 1000;
/** Another is checked well before that, since a quiet chain has few blooms that differ from the one before. */
const RENEW_AFTER_BLOCKS = 200;
/** No node is taken to cut its replies shorter than this. */
const SHORTEST_CUT = 10;

/** What a bloom that lacks a query's logs is good for: skipping the query, confirming an empty reply, or nothing. */
type BloomUse = 'skip' | 'confirm' | 'none';

export class Trust {
  /** Whether an old log's block hash and time are believed without its header. */
  believesLogs: boolean;
  bloomUse: BloomUse;
  /** The lowest block from which the node is known to have its receipts. */
  historyFrom: number = Number.POSITIVE_INFINITY;
  hasLagged: boolean = false;
  #blocksToCheck: number = FIRST_CHECKED_BLOCKS;
  #bloomMatchedAt: number = Number.NEGATIVE_INFINITY;
  #lastBloom: Header['bloom'];
  #hasLogsWithoutBloom: boolean = false;
  /** On such a chain, a log outside its bloom does not show that the bloom is wrong. */
  #hasSystemLogs: boolean = false;
  #longestReply: number = 0;

  constructor(believesLogs: boolean, skipsByBloom: boolean) {
    this.believesLogs = believesLogs;
    this.bloomUse = skipsByBloom ? 'skip' : 'confirm';
  }

  /** Whether these blocks need no query if their headers rule it out. With no bloom, that takes a block with no transaction. */
  maySkip(headers: readonly Header[]): boolean {
    const age = Math.abs((headers[0]?.number ?? 0) - this.#bloomMatchedAt);
    const isProved = age < PROOF_BLOCKS && !this.#hasLogsWithoutBloom;
    return this.bloomUse === 'skip' && (isProved || headers.every(({ bloom }) => !bloom));
  }

  sawChain(chainId: bigint | undefined): void {
    this.#hasSystemLogs = hasLogsOutsideBlooms(chainId);
    if (this.#hasSystemLogs) this.bloomUse = 'confirm';
  }

  /**
   * Returns the header whose bloom should now be compared with its block's logs, if any. That bloom must have bits that
   * the last non-empty one lacks. Where blocks repeat the same logs, an earlier block's bloom would match as well.
   */
  sawHeaders(headers: readonly Header[]): Header | undefined {
    let changed: Header | undefined;
    for (const header of headers) {
      if (this.#lastBloom && bloomExceeds(header.bloom, [this.#lastBloom])) changed ??= header;
      this.#lastBloom = header.bloom ?? this.#lastBloom;
    }
    const isDue = changed && Math.abs(changed.number - this.#bloomMatchedAt) >= RENEW_AFTER_BLOCKS;
    return isDue && this.bloomUse === 'skip' ? changed : undefined;
  }

  /** `bloom` was computed from all logs of the header's block. */
  sawBloomOfLogs(header: Header, bloom: Header['bloom']): void {
    if (bloom === header.bloom) this.#bloomMatchedAt = header.number;
    else this.bloomUse = 'none';
  }

  sawLog({ address, topics: [topic] }: NodeLog, header: Header): void {
    // On a quiet chain, this is the first sign of blooms that lag. Such a bloom could later match its block by chance.
    if (!header.bloom) this.#hasLogsWithoutBloom = true;
    if (this.bloomUse !== 'none' && !this.#hasSystemLogs && absentFrom(header, [[address], topic ? [topic] : null]))
      this.bloomUse = header.bloom ? 'none' : 'confirm';
  }

  /** Returns whether the reply may be cut short. A node that cuts replies does so at one length, so a shorter one is whole. */
  sawReply(logs: readonly unknown[]): boolean {
    this.#longestReply = Math.max(this.#longestReply, logs.length);
    return logs.length >= Math.max(SHORTEST_CUT, this.#longestReply) || looksCapped(logs);
  }

  /** Returns whether the block is one of the run's first, whose headers are read although logs are believed. */
  sawBlockWithLog(): boolean {
    return this.#blocksToCheck-- > 0;
  }

  /** A log was of a replaced block, or had a wrong time. */
  sawWrongLog(): void {
    this.believesLogs = false;
  }

  sawHistory(from: number): void {
    this.historyFrom = Math.min(this.historyFrom, from);
  }

  /** A range came back empty, and later turned out to have logs. */
  sawLag(): void {
    this.hasLagged = true;
  }
}
