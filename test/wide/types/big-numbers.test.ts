import { expect, test } from 'vitest';
import { Int256, Uint256 } from '../../../src/types/index.js';
import { importTool } from '../../support/tools.js';
import { thrownBy, V } from '../../support/values.js';

test('an ethers 5 BigNumber is refused with a way out that works', async () => {
  const value = (await importTool('ethers-5')).BigNumber.from(V);
  for (const type of [Uint256, Int256])
    expect(thrownBy(() => type.cast(value)).message).toMatch(/BigNumber.*toBigInt\(\)/);
  expect(Uint256.cast(value.toBigInt())).toBe(V);
  const parsed = JSON.parse(JSON.stringify(value));
  expect(thrownBy(() => Uint256.cast(parsed)).message).toMatch(/pass its hex/);
  expect(Uint256.cast(parsed.hex)).toBe(V);
});

test('a Decimal is refused with a way out that works', async () => {
  const { Decimal } = await importTool('decimal.js');
  const value = new Decimal(String(V));
  expect(thrownBy(() => Uint256.cast(value)).message).toMatch(/Decimal.*toFixed\(\)/);
  expect(Uint256.cast(value.toFixed())).toBe(V);
});
