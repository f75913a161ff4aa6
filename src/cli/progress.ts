import type { Progress } from '../indexer/engine/progress.js';
import { printNotice } from './terminal.js';

const BAR_WIDTH = 20;
const REDRAW_MS = 100;
/** Where stderr is a file or a pipe, a line this often. */
const LOG_MS = 10_000;

export const spell = (count: number): string => count.toLocaleString('en-US');

export function plural(count: number, noun: string): string {
  return `${spell(count)} ${noun}${count === 1 ? '' : 's'}`;
}

function duration(seconds: number): string {
  const whole = Math.ceil(seconds);
  if (whole < 60) return `${whole}s`;
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes}m ${whole % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}

function statusLine({ block, blocks, remaining, reorgs }: Progress, seconds: number): string {
  const rate = blocks / Math.max(seconds, 0.001);
  return [
    `${spell(blocks)}/${spell(blocks + remaining)} blocks`,
    block !== undefined && `at ${block}`,
    blocks > 0 && `${rate < 100 ? rate.toFixed(1) : spell(Math.round(rate))}/s`,
    remaining > 0 ? blocks > 0 && `${duration(remaining / rate)} left` : 'up to date',
    plural(reorgs, 'reorg'),
  ]
    .filter(Boolean)
    .join(' | ');
}

/** Shows a run on stderr: a bar on a terminal, and now and then a line elsewhere. */
export class ProgressView {
  #started: number | undefined;
  #shown: number = 0;
  #drawn: boolean = false;

  update(progress: Progress): void {
    const now = performance.now();
    this.#started ??= now;
    const { retrying, reorgFrom, warning, blocks, remaining } = progress;
    if (retrying) this.notice(`will try again: ${retrying.message}`);
    if (warning) this.notice(`warning: ${warning}`);
    if (reorgFrom !== undefined) this.notice(`reorg: replaced the blocks from ${reorgFrom} on`);
    const line = statusLine(progress, (now - this.#started) / 1000);
    if (!process.stderr.isTTY) {
      if (now - Math.max(this.#shown, this.#started) < LOG_MS) return;
      printNotice(line);
    } else {
      if (this.#drawn && remaining > 0 && now - this.#shown < REDRAW_MS) return;
      const filled = remaining ? Math.floor((BAR_WIDTH * blocks) / (blocks + remaining)) : BAR_WIDTH;
      const bar = `${'█'.repeat(filled)}${'░'.repeat(BAR_WIDTH - filled)}`;
      const room = (process.stderr.columns || 80) - 1;
      // A line that wrapped could not be drawn over, so on a narrow terminal the bar gives way.
      process.stderr.write(`\r\x1b[K${(BAR_WIDTH + 1 + line.length <= room ? `${bar} ${line}` : line).slice(0, room)}`);
      this.#drawn = true;
    }
    this.#shown = now;
  }

  notice(text: string): void {
    this.clear();
    printNotice(text);
  }

  clear(): void {
    if (this.#drawn) process.stderr.write('\r\x1b[K');
    this.#drawn = false;
  }
}
