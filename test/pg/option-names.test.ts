// No call here reaches a database: each is refused, or fails as it asks for one.
import { EventEmitter } from 'node:events';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable } from 'drizzle-orm/pg-core';
import { expect, test } from 'vitest';
import { Address, address } from '../../src/index.js';
import { auditColumn, conversionSql, convertColumn, copyInto, streamRows } from '../../src/pg/index.js';
import { assertRoundTrip, samples } from '../../src/testing/index.js';

const query = () => Promise.reject(new Error('asked the database'));
const db = drizzle({ client: Object.assign(new EventEmitter(), { query }) });
const table = pgTable('t', { v: address() });
const CALLS = {
  copyInto: (options) => copyInto(db, table, [], options),
  streamRows: (options) => streamRows(db, db.select().from(table), options).next(),
  auditColumn: (options) => auditColumn(db, 't', 'v', { as: 'address', ...options }),
  convertColumn: (options) => convertColumn(db, 't', 'v', { as: 'address', ...options }),
  conversionSql: (options) => conversionSql(db, 't', 'v', { as: 'address', ...options }),
  assertRoundTrip: (options) => assertRoundTrip(db, table, options),
  samples: (options) => samples(Address, options) && query(),
};
const call = async (name, options) => CALLS[name](options);

test.each([
  ['copyInto', { onconflict: 'ignore' }, 'onConflict'],
  ['copyInto', { on_conflict: 'update' }, 'onConflict'],
  ['copyInto', { onConflit: 'update' }, 'onConflict'],
  ['copyInto', { conflict: 'ignore' }, 'onConflict'],
  ['copyInto', { ignoreDuplicates: true }, 'onConflict'],
  ['copyInto', { skipDuplicates: true }, 'onConflict'],
  ['copyInto', { on_conflict: 'update', onConflict: 'ignore' }, 'onConflict'],
  ['streamRows', { abortSignal: AbortSignal.abort() }, 'signal'],
  ['auditColumn', { schemaName: 'other' }, 'schema'],
  ['auditColumn', { maxExamples: 0 }, 'examples'],
  ['convertColumn', { shema: 'other' }, 'schema'],
  ['convertColumn', { lockTimeout: 100 }, 'lockTimeoutMs'],
  ['convertColumn', { dryRun: true }, 'conversionSql'],
  ['convertColumn', { print: true }, 'conversionSql'],
  ['conversionSql', { lock_timeout: 100 }, 'lockTimeoutMs'],
  ['samples', { length: 5 }, 'count'],
  ['samples', { Seed: 5 }, 'seed'],
  ['assertRoundTrip', { numRuns: 5 }, 'count'],
  ['assertRoundTrip', { value: { v: [] } }, 'values'],
])('%s refuses %o, and names %s', async (name, options, ours) => {
  const message = `${name} has no option "${Object.keys(options)[0]}". Did you mean ${ours}?`;
  await expect(call(name, options)).rejects.toMatchObject({ code: 'invalid_argument', message });
});

test.each([
  ['copyInto', 'ignore', 'onConflict'],
  ['streamRows', AbortSignal.abort(), 'signal'],
  ['samples', 100, 'count'],
])('%s refuses a bare value in place of its options', async (name, value, ours) => {
  await expect(call(name, value)).rejects.toThrow(`${name} expected options such as { ${ours} }`);
});

test.each([
  ['copyInto', { batchSize: 10, logger: true }],
  ['copyInto', { skipDuplicates: false, conflict: undefined }],
  ['copyInto', { skipDuplicates: true, onConflict: 'ignore' }],
  ['streamRows', { highWaterMark: 1 }],
  ['auditColumn', { type: 'column', json: true, db: 'url', lockTimeout: 1, dryRun: true }],
  ['convertColumn', { lockTimeout: 100, lockTimeoutMs: 100, dryRun: false }],
  ['conversionSql', { print: true, dryRun: true }],
  ['samples', { label: 'mine' }],
])('%s lets %o pass, which changes nothing', async (name, options) => {
  await expect(call(name, options)).rejects.toThrow('asked the database');
});
