import { spawn } from 'node:child_process';
import { once } from 'node:events';

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
}

/** The seconds that a call takes. */
export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/**
 * Runs every case once a round, starting with another each round, so that drift in the machine hits all alike.
 * Returns the median of what each case returned.
 */
export async function interleaved<Name extends string>(
  rounds: number,
  cases: Record<Name, () => number | Promise<number>>,
): Promise<Record<Name, number>> {
  const names = Object.keys(cases) as Name[];
  const results = new Map(names.map((name) => [name, [] as number[]]));
  for (let round = 0; round < rounds; round++) {
    for (let i = 0; i < names.length; i++) {
      const name = names[(round + i) % names.length] as Name;
      globalThis.gc?.();
      results.get(name)?.push(await cases[name]());
    }
  }
  return Object.fromEntries([...results].map(([name, values]) => [name, median(values)])) as Record<Name, number>;
}

/** Runs a script in a process of its own, with no loader in it, and returns the JSON that it prints. */
export async function inProcess<Result>(script: URL, ...args: unknown[]): Promise<Result> {
  const child = spawn(process.execPath, [script.pathname, ...args.map(String)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const [output, [status]] = await Promise.all([child.stdout.toArray(), once(child, 'close')]);
  if (status !== 0) throw new Error(`${script.pathname} ended with status ${status}`);
  return JSON.parse(output.join(''));
}
