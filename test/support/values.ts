import { expect } from 'vitest';

export const A = '0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed';
export const B = '0xfB6916095ca1df60bB79Ce92cE3Ea74c37c5d359';
/** A with one letter's case flipped. */
export const MISTYPED = '0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD';
export const H = '0x9fc76417374aa880d4449a1f7f31ec597f00b1f6f3dd2d66f4c9c6c445836d8b';
export const V = 2n ** 200n + 1n;

/** Options for fast-check that make a run repeatable. */
export const seeded = (numRuns = 200) => ({ seed: 55, numRuns });

/** The error that a call throws. Fails the test if it throws none. */
export function thrownBy(call) {
  try {
    call();
  } catch (error) {
    return error;
  }
  return expect.fail('expected the call to throw');
}

/** The error that a promise or a Drizzle query rejects with. Fails the test if it resolves. */
export function rejectionOf(pending) {
  return Promise.resolve(pending).then(
    () => expect.fail('expected a rejection'),
    (error) => error,
  );
}
