import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { createDocument } from 'zod-openapi';
import {
  Address,
  Bool,
  Bytes,
  bytesType,
  defineType,
  Hash,
  Int256,
  intType,
  Uint256,
  uintType,
} from '../../src/index.js';
import { samples } from '../../src/testing/index.js';
import { DRIZZLES, install } from '../conformance/installation.js';
import { A, B, H, MISTYPED, V } from '../support/values.js';

const ADDRESS = { type: 'string', pattern: '^0x[0-9a-fA-F]{40}$' };

describe.each(DRIZZLES)('with Drizzle $version', async (version) => {
  const project = install(version);
  const names = [
    'drizzle-orm/pg-core',
    'drizzle-evm',
    'drizzle-evm/zod',
    project.v1 ? 'drizzle-orm/zod' : 'drizzle-zod',
  ];
  const [core, evm, { zodFields, zodOf }, generate] = await Promise.all(names.map(project.import));
  const payments = core.pgTable('payments', {
    payer: evm.address().notNull(),
    payee: evm.address({ storage: 'text' }),
    amount: evm.uint256().notNull().default(0n),
    signers: evm.address().array(),
    memo: core.text(),
  });
  const newPayment = generate.createInsertSchema(payments, zodFields(payments));
  const payment = generate.createSelectSchema(payments, zodFields(payments));

  test('a generated schema alone takes anything', () => {
    expect(generate.createInsertSchema(payments).safeParse({ payer: 'banana', amount: -1 }).success).toBe(true);
  });

  test('zodFields gives canonical values, and keeps what is optional or nullable so', () => {
    const body = { payer: A.toLowerCase(), payee: B.toLowerCase(), amount: String(V), signers: [B.slice(2)] };
    expect(newPayment.parse(body)).toEqual({ payer: A, payee: B, amount: V, signers: [B] });
    expect(newPayment.parse({ payer: A, signers: null })).toEqual({ payer: A, signers: null });
    expect(newPayment.safeParse({ amount: null }).error.issues.map(({ path }) => path)).toEqual([
      ['payer'],
      ['amount'],
    ]);
    expect(generate.createUpdateSchema(payments, zodFields(payments)).parse({})).toEqual({});
  });

  test('each fault is reported at its field, with our code', () => {
    const { error } = newPayment.safeParse({ payer: MISTYPED, amount: -1, signers: [A, H] });
    expect(error.issues.map(({ path, params }) => [path.join('.'), params.code])).toEqual([
      ['payer', 'invalid_checksum'],
      ['amount', 'out_of_range'],
      ['signers.1', 'invalid_length'],
    ]);
  });

  test('a row is encoded for JSON, and parsed back', () => {
    const row = { payer: A, payee: null, amount: V, signers: [A, B], memo: 'hi' };
    expect(z.encode(payment, row)).toEqual({ ...row, amount: String(V) });
    expect(payment.parse(JSON.parse(JSON.stringify(z.encode(payment, row))))).toEqual(row);
    expect(z.safeEncode(zodOf(evm.Uint256), -1n).success).toBe(false);
  });

  test.each(['input', 'output'])("JSON Schema of the %s shows an address's pattern", (io) => {
    const { properties, required } = z.toJSONSchema(newPayment, { io });
    expect(properties.payer).toEqual(ADDRESS);
    expect(properties.signers.anyOf[0].items).toEqual(ADDRESS);
    expect(required).toEqual(['payer']);
  });

  test('so does an OpenAPI document, for the request and the response', () => {
    const json = (schema) => ({ content: { 'application/json': { schema } } });
    const post = { requestBody: json(newPayment), responses: { 200: { description: 'ok', ...json(payment) } } };
    const document = createDocument({
      openapi: '3.1.0',
      info: { title: 't', version: '1' },
      paths: { '/pay': { post } },
    });
    const { requestBody, responses } = document.paths['/pay'].post;
    for (const { content } of [requestBody, responses[200]])
      expect(content['application/json'].schema.properties.payer).toEqual(ADDRESS);
  });
});

describe('Standard JSON Schema', () => {
  const types = [Address, Hash, Bytes, bytesType(4), Uint256, Int256, uintType(8), intType(8), Bool];

  test.each(types)('of $name takes the JSON of every sample, and no banana', (type) => {
    for (const side of ['input', 'output']) {
      const schema = z.fromJSONSchema(type['~standard'].jsonSchema[side]({ target: 'draft-2020-12' }));
      for (const value of samples(type)) expect(schema.parse(type.toJson(value))).toBe(type.toJson(value));
      expect(schema.safeParse('banana').success).toBe(false);
    }
  });

  test("of a user's type promises no more than its toJson does", () => {
    const Percent = defineType({ ...uintType(8), toJson: (value) => `${value}%` });
    expect(z.fromJSONSchema(Percent['~standard'].jsonSchema.input()).parse('5%')).toBe('5%');
  });
});
