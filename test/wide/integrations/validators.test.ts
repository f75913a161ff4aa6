// The lines that docs/integrations.md gives for valibot and arktype.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { codeBlocks } from '../../support/doc-examples.js';
import { ROOT } from '../../support/processes.js';
import { toolsProject } from '../../support/tools.js';
import { A, MISTYPED } from '../../support/values.js';

const project = toolsProject();
const blocks = codeBlocks(readFileSync(join(ROOT, 'docs/integrations.md'), 'utf8'));
const TABLE = `import { Address, address } from 'drizzle-evm'; import { pgTable } from 'drizzle-orm/pg-core';
  const payments = pgTable('payments', { payer: address().notNull() });`;

test.each(['valibot', 'arktype'])('the line for %s gives the canonical address, and refuses others', async (name) => {
  const { code } = blocks.find(({ code }) => code.includes(`'drizzle-${name}'`));
  const { newPayment } = await import(project.write(`${name}-line.ts`, `${TABLE}\n${code}\nexport { newPayment };`));
  const validate = (payer) => newPayment['~standard'].validate({ payer });
  expect((await validate(A.toLowerCase())).value).toEqual({ payer: A });
  for (const bad of ['banana', MISTYPED]) expect((await validate(bad)).issues).toHaveLength(1);
});
