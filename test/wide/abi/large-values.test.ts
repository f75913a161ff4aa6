import { expect, test } from 'vitest';
import { run } from '../../support/processes.js';

const SIZE = 16 * 1024 * 1024;

// Each result is hex, so it alone takes twice the input.
test.each([
  ["encode(['string'], [text]).length", 2 * SIZE + 130],
  ["encode(['(uint8,string[])'], [[1, [text]]]).length", 2 * SIZE + 386],
  ["encode(['bytes'], [new Uint8Array(text.length)]).length", 2 * SIZE + 130],
  ["encodeCall('f(string)', [text]).length", 2 * SIZE + 138],
  ["encodePacked(['string'], [text]).length", 2 * SIZE + 2],
  ["encodeTopic('string', text) === keccak256Text(text)", true],
  ["encodeTopic('string[]', [text]) === keccak256Text(text)", true],
  ["decode(['string'], encode(['string'], [text]))[0] === text", true],
  ["(delete globalThis.Buffer, encode(['string'], [text]).length)", 2 * SIZE + 130],
])('%s of 16 MiB fits in a heap of 12 times that', async (expression, expected) => {
  const program = `
    import { decode, encode, encodeCall, encodePacked, encodeTopic, keccak256Text } from 'drizzle-evm/abi';
    const text = 'a'.repeat(${SIZE});
    process.stdout.write(String(${expression}));`;
  const { stdout, stderr } = await run(process.execPath, [
    '--max-old-space-size=192',
    '--input-type=module',
    '-e',
    program,
  ]);
  expect(stdout, stderr.slice(0, 500)).toBe(String(expected));
});
