// Canonical values for every column of the tables `scalars`, `lists` and `grids`.
import { A, B, H, V } from '../support/values.js';

const everyByte = `0x${Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('hex')}`;

/** Three values a column: both ends of its range, and whatever a driver might take for something else. */
export const SAMPLES = {
  owner: [A, B, `0x${'0'.repeat(40)}`],
  // The last is as long in the escape form as an address is in hex.
  lowerOwner: [A.toLowerCase(), `0x${'5c'.repeat(20)}`, `0x${'01'.repeat(7)}5c${'31'.repeat(12)}`],
  root: [H, `0x${'f'.repeat(64)}`, `0x${'22'.repeat(32)}`],
  tag: ['0x0a', '0x61', '0x5c'],
  // The last spells NULL.
  callData: [everyByte, '0x', '0x4e554c4c'],
  tiny: [255n, 0n, 1n],
  small: [32896n, 0n, 65535n],
  chainId: [2n ** 31n, 0n, 2n ** 32n - 1n],
  signedLong: [2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n],
  long: [2n ** 63n, 0n, 2n ** 64n - 1n],
  // The first two round to the same number.
  amount: [V, V + 2n, 2n ** 256n - 1n],
  delta: [-V, -(2n ** 255n), 2n ** 255n - 1n],
  flag: [true, false, true],
  label: ['NULL', '', `it's {"a", \\b} é 😀`],
};

/** A row whose every column is `pick` of that column's samples. */
export const rowOf = (id, pick) => ({
  id,
  paymentId: 1,
  ...Object.fromEntries(Object.entries(SAMPLES).map(([key, samples]) => [key, pick(samples)])),
});

export const SCALARS = [0, 1, 2, 3].map((id) => rowOf(id, (samples) => samples[id] ?? null));
export const LISTS = [(all) => all, ([a]) => [a], () => [], () => null].map((pick, id) => rowOf(id, pick));
// biome-ignore format: one shape a line
export const GRIDS = [
  ([a, b, c]) => [[a, b], [c, a]],
  ([a]) => [[a]],
  () => [],
  () => null,
].map((pick, id) => rowOf(id, pick));
export const ROWS = { scalars: SCALARS, lists: LISTS, grids: GRIDS };

// biome-ignore format: one shape a line
export const WITH_NULLS = {
  lists: [([a, b, c]) => [a, null, b, c, null], ([a]) => [null, a], () => [null]].map((pick, id) => rowOf(id, pick)),
  grids: [([a, b]) => [[null, a], [b, null]]].map((pick, id) => rowOf(id, pick)),
};
