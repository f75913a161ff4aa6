// The tables of the conformance suite, declared as a user of either Drizzle version would.
import { A, V } from '../support/values.js';

/** With `cased`, the tables are in a named schema, and their columns in snake case. */
export function declareSchema({ orm, core, evm, v1 }, { cased }) {
  const { address, bytes, column, evmChecks, hash, int, int256, uint, uint256 } = evm;
  const space = cased ? (v1 ? core.snakeCase.schema : core.pgSchema)('ledger') : undefined;
  const table = cased ? space.table : core.pgTable;
  const view = cased ? space.view : core.pgView;

  const accounts = table(
    'accounts',
    { id: address().primaryKey(), lastNonce: uint({ bits: 64 }).notNull().default(0n) },
    (t) => evmChecks(t),
  );
  const payments = table(
    'payments',
    {
      id: core.integer().primaryKey(),
      txHash: hash().unique(),
      payer: address('payer_address').references(() => accounts.id),
      amountDue: uint256(),
      notes: core.json(),
    },
    (t) => [...evmChecks(t), core.index('payments_payer').on(t.payer), core.index('payments_due').on(t.amountDue)],
  );
  // One column for each way in which a value is stored, as a scalar and in arrays.
  const kinds = {
    owner: () => address(),
    lowerOwner: () => address({ case: 'lower' }),
    root: () => hash(),
    tag: () => bytes({ size: 1 }),
    callData: () => bytes(),
    tiny: () => uint({ bits: 8 }),
    small: () => uint({ bits: 16 }),
    chainId: () => uint({ bits: 32 }),
    signedLong: () => int({ bits: 64 }),
    long: () => uint({ bits: 64 }),
    amount: () => uint256(),
    delta: () => int256(),
    flag: () => column(evm.Bool),
    label: () => column(evm.solidityType('string')),
  };
  const columns = (shape) => Object.fromEntries(Object.entries(kinds).map(([key, kind]) => [key, shape(kind())]));
  const ofEveryKind = (name, shape) =>
    table(name, { id: core.integer().primaryKey(), paymentId: core.integer(), ...columns(shape) }, (t) => evmChecks(t));
  const scalars = ofEveryKind('scalars', (builder) => builder);
  const lists = ofEveryKind('lists', (builder) => builder.array());
  const grids = ofEveryKind('grids', (builder) => (v1 ? builder.array('[][]') : builder.array().array()));
  const settings = table(
    'settings',
    {
      id: core.integer().primaryKey(),
      admin: address().default(A),
      floorPrice: uint256().default(0n),
      cap: uint256().default(V),
      guardians: address().array().default([A, A]),
      madeBy: address().$defaultFn(() => A.toLowerCase()),
      touchedBy: address().$onUpdate(() => A.slice(2)),
    },
    (t) => [core.check('admin_is_set', orm.ne(t.admin, 0n)), core.check('cap_is_low', orm.lte(t.cap, V))],
  );
  const bigPayments = view('big_payments').as(
    // The builder that 0.x hands to a view's callback knows no casing.
    new core.QueryBuilder(v1 ? undefined : casingV0(cased))
      .select()
      .from(payments)
      .where(orm.and(orm.eq(payments.payer, A), orm.gte(payments.amountDue, V))),
  );

  const children = { scalars, lists, grids };
  const tables = { accounts, payments, settings, ...children };
  return {
    ...tables,
    bigPayments,
    declared: { ...(space && { space }), ...tables, bigPayments },
    config: v1 ? relationsV1(orm, tables, children) : { ...relationsV0(orm, tables, children), ...casingV0(cased) },
  };
}

const casingV0 = (cased) => (cased ? { casing: 'snake_case' } : {});
const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));

function relationsV0({ relations }, tables, children) {
  const { accounts, payments } = tables;
  const toPayment = (child) =>
    relations(child, ({ one }) => ({
      payment: one(payments, { fields: [child.paymentId], references: [payments.id] }),
    }));
  return {
    schema: {
      ...tables,
      ofAccounts: relations(accounts, ({ many }) => ({ payments: many(payments) })),
      ofPayments: relations(payments, ({ one, many }) => ({
        account: one(accounts, { fields: [payments.payer], references: [accounts.id] }),
        ...mapValues(children, (child) => many(child)),
      })),
      ...Object.fromEntries(Object.entries(children).map(([name, child]) => [`of_${name}`, toPayment(child)])),
    },
  };
}

function relationsV1({ defineRelations }, tables, children) {
  return {
    relations: defineRelations(tables, (r) => ({
      accounts: { payments: r.many.payments() },
      payments: {
        account: r.one.accounts({ from: r.payments.payer, to: r.accounts.id }),
        ...mapValues(children, (_, name) => r.many[name]()),
      },
      ...mapValues(children, (_, name) => ({
        payment: r.one.payments({ from: r[name].paymentId, to: r.payments.id }),
      })),
    })),
  };
}
