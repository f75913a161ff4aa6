/** Blocks `from` to `to`, both included. */
export type Range = readonly [from: number, to: number];

/** Sorted, with a gap between each two. */
export type Ranges = readonly Range[];

export function withRange(ranges: Ranges, [from, to]: Range): Ranges {
  const touching = ranges.filter(([a, b]) => a <= to + 1 && b >= from - 1);
  const merged: Range = [Math.min(from, touching[0]?.[0] ?? from), Math.max(to, touching.at(-1)?.[1] ?? to)];
  return [...ranges.filter(([, b]) => b < from - 1), merged, ...ranges.filter(([a]) => a > to + 1)];
}

export function upTo(ranges: Ranges, last: number): Ranges {
  return ranges.filter(([from]) => from <= last).map(([from, to]) => [from, Math.min(to, last)]);
}

/** The parts of a range that are not covered. */
export function gapsIn(ranges: Ranges, [from, to]: Range): Ranges {
  const gaps: Range[] = [];
  let next = from;
  for (const [a, b] of ranges) {
    if (a > next && next <= to) gaps.push([next, Math.min(a - 1, to)]);
    next = Math.max(next, b + 1);
  }
  return next <= to ? [...gaps, [next, to]] : gaps;
}

export function sizeOf(ranges: Ranges): number {
  return ranges.reduce((sum, [from, to]) => sum + to - from + 1, 0);
}
