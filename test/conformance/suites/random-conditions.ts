// Random conditions, each built twice: on our columns with values in any case, and on lower-case text columns.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { A, B, seeded } from '../../support/values.js';

const C = '0x00000000219ab540356cBB839Cbe05303d7705Fa';
/** Bytes that are valid text, among them `%`, `_` and `\`. */
const D = `0x255f5c${'61'.repeat(17)}`;
const VALUES = [A, B, C, D];
const RUNS = Number(process.env.CONDITION_RUNS ?? 120);
const OPERATORS = { eq: '=', ne: '<>', lt: '<', lte: '<=', gt: '>', gte: '>=' };

const value = fc.record({
  hex: fc.constantFrom(...VALUES, `0x${'7'.repeat(40)}`),
  spelling: fc.constantFrom('given', 'lower', 'upper'),
  how: fc.constantFrom('value', 'raw', 'placeholder', 'sql.param', 'param', 'cast'),
});
const side = fc.constantFrom(
  ...[
    'a',
    'b',
    'a',
    'b',
    'named',
    'aliased',
    'coalesce',
    'greatest',
    'nullif',
    'case',
    'element',
    'cast',
    'parenthesised',
    'subquery',
    'toHex',
  ],
);
const operator = fc.constantFrom(...Object.keys(OPERATORS));
const negated = fc.boolean();
const values = fc.array(value, { minLength: 1, maxLength: 3 });
const kind = (name, fields) => fc.record({ kind: fc.constant(name), ...fields });

const { condition } = fc.letrec((tie) => ({
  condition: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(
      kind('compare', { side, operator, value }),
      kind('flipped', { side, operator, value }),
      kind('distinct', { side, negated, value }),
      kind('list', { side, negated, values }),
      kind('any', { side, negated, values }),
      kind('between', { side, negated, low: value, high: value }),
      kind('tuple', { side, operator, value }),
      kind('tuples', { side, negated, values }),
      kind('fallback', { operator, value, other: value }),
      kind('member', { negated, value }),
      kind('removed', { value }),
      kind('exists', { negated, operator, value }),
    ),
    kind('not', { inner: tie('condition') }),
    kind('and', { left: tie('condition'), right: tie('condition') }),
    kind('or', { left: tie('condition'), right: tie('condition') }),
  ),
}));

/** Builds the select for one table. `ours` says which of the two it is. */
function build(cell, table, ours, tree) {
  const { orm, core, evm, db } = cell;
  const { sql } = orm;
  const type = sql.raw(ours && !cell.storage ? 'bytea' : 'text');
  const placeholders = {};
  const sub = db
    .select({ id: table.id, a: table.a, b: table.b, list: table.list, x: sql`${table.b}`.as('x') })
    .from(table)
    .as('sub');
  const spell = ({ hex, spelling }) =>
    !ours || spelling === 'lower' ? hex.toLowerCase() : spelling === 'upper' ? `0x${hex.slice(2).toUpperCase()}` : hex;

  function given(leaf, isText = false) {
    const text = spell(leaf);
    const name = `p${Object.keys(placeholders).length}`;
    if (leaf.how === 'placeholder') placeholders[name] = text;
    if (leaf.how === 'placeholder') return sql.placeholder(name);
    if (leaf.how === 'raw') return sql`${text}`;
    if (leaf.how === 'sql.param') return sql.param(text);
    if (leaf.how === 'param' && !isText) return evm.param(table.a, text);
    return leaf.how === 'cast' && !isText ? sql`${text}::${type}` : text;
  }

  const sides = {
    a: () => sub.a,
    b: () => sub.b,
    named: () => sql`a`,
    aliased: () => sub.x,
    coalesce: () => sql`coalesce(${sub.a}, ${sub.b})`,
    greatest: () => sql`greatest(${sub.a}, b)`,
    nullif: () => sql`nullif(${sub.a}, ${sub.b})`,
    case: () => sql`case when ${sub.id} % 2 = 0 then ${sub.a} else ${sub.b} end`,
    element: () => sql`${sub.list}[1]`,
    cast: () => sql`cast(${sub.a} as ${type})`,
    parenthesised: () => sql`((${sub.b}))`,
    subquery: () => sql`(select a from ${table} where id = ${sub.id} + 1)`,
    toHex: () => (ours ? evm.toHex(sub.a) : sub.a),
  };

  function where(node) {
    const left = node.side && sides[node.side]();
    const one = (leaf) => given(leaf, node.side === 'toHex');
    const symbol = node.operator && sql.raw(OPERATORS[node.operator]);
    const not = sql.raw(node.negated ? 'not' : '');
    const other = core.alias(table, 'other');
    return {
      compare: () => orm[node.operator](left, one(node.value)),
      flipped: () => sql`${one(node.value)} ${symbol} ${left}`,
      distinct: () => sql`${left} is ${not} distinct from ${one(node.value)}`,
      list: () => (node.negated ? orm.notInArray : orm.inArray)(left, node.values.map(one)),
      any: () =>
        sql`${left} ${sql.raw(node.negated ? '<> all' : '= any')}(${sql.param(ours ? node.values.map(spell) : `{${node.values.map(spell)}}`)})`,
      between: () => (node.negated ? orm.notBetween : orm.between)(left, one(node.low), one(node.high)),
      tuple: () => sql`(${left}, ${sub.id}) ${symbol} (${one(node.value)}, 12)`,
      tuples: () => sql`(${sub.id} % 2, ${left}) ${not} in ${node.values.map((leaf) => sql`(0, ${one(leaf)})`)}`,
      fallback: () => sql`coalesce(${sub.a}, ${one(node.value)}) ${symbol} ${one(node.other)}`,
      member: () => sql`${not} ${one(node.value)} = any(${sub.list})`,
      removed: () => sql`cardinality(array_remove(${sub.list}, ${one(node.value)})) = 1`,
      exists: () =>
        (node.negated ? orm.notExists : orm.exists)(
          db
            .select({ id: other.id })
            .from(other)
            .where(orm.and(orm.eq(other.a, sub.b), orm[node.operator](other.b, one(node.value)))),
        ),
      not: () => orm.not(sql`(${where(node.inner)})`),
      and: () => orm.and(where(node.left), where(node.right)),
      or: () => orm.or(where(node.left), where(node.right)),
    }[node.kind]();
  }

  return db.select({ id: sub.id }).from(sub).where(where(tree)).orderBy(sub.id).execute(placeholders);
}

export function randomConditions(cell) {
  const { core, evm } = cell;
  const tableOf = (name, column) =>
    core.pgTable(name, { id: core.integer(), a: column(), b: column(), list: column().array() });
  const [bytes, text] = [tableOf('as_bytes', evm.address), tableOf('as_text', core.text)];

  test('a random condition selects the rows of its twin on lower-case text, or throws', async () => {
    const type = cell.storage ? 'text collate "C"' : 'bytea';
    await cell.rows(`create table as_bytes (id integer, a ${type}, b ${type}, list ${type.replace(/^\w+/, '$&[]')})`);
    await cell.rows(
      'create table as_text (id integer, a text collate "C", b text collate "C", list text[] collate "C")',
    );
    const choices = [...VALUES.map((hex) => hex.toLowerCase()), null];
    const rows = choices.flatMap((a) => choices.map((b) => ({ a, b, list: [b, a].filter(Boolean) })));
    for (const table of [bytes, text]) await cell.db.insert(table).values(rows.map((row, id) => ({ id, ...row })));
    // The twin is what Postgres itself says of the text, with nothing of ours in between.
    const plain = { ...cell, db: cell.unwrapped() };

    let refused = 0;
    const agrees = async (tree) => {
      const expected = await build(plain, text, false, tree);
      try {
        expect(await build(cell, bytes, true, tree)).toEqual(expected);
      } catch (error) {
        if (!(error instanceof evm.EvmError)) throw error;
        expect(error.message).toMatch('param(');
        refused++;
      }
    };
    await fc.assert(fc.asyncProperty(condition, agrees), seeded(RUNS));
    // Refusing everything would pass too.
    expect(refused).toBeLessThanOrEqual(cell.driver.asks ? 0 : RUNS / 2);
  });
}
