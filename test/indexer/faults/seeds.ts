import fc from 'fast-check';

/** The seeds to run: FAULT_SEEDS of them, or else `usually`, from FAULT_FIRST_SEED on. */
export function seedsToRun(usually, first = 1) {
  const { FAULT_SEEDS = usually, FAULT_FIRST_SEED = first } = process.env;
  return Array.from({ length: Number(FAULT_SEEDS) }, (_, i) => Number(FAULT_FIRST_SEED) + i);
}

/** Whole numbers below a bound, from a seeded stream. */
export function dice(seed) {
  const [stream] = fc.sample(fc.infiniteStream(fc.noBias(fc.nat())), { seed, numRuns: 1 });
  const roll = (bound) => stream.next().value % bound;
  return Object.assign(roll, { pick: (choices) => choices[roll(choices.length)] });
}

/** How often each fault was met, over the seeds of one test file. */
export const totals = {};

export function count(name, by = 1) {
  totals[name] = (totals[name] ?? 0) + by;
}
