// Reads every value of a column through a cursor, and counts the faults.

import { sql } from 'drizzle-orm';
import { type Database, queryRows } from '../../../drivers/database.js';
import { printableName } from '../../../drizzle/sql-names.js';
import { type StoredColumn, tableSql } from '../catalog/stored-column.js';
import { asText } from '../script/cast-sql.js';
import type { TargetType } from '../select/target.js';
import { execute } from '../session.js';
import type { AuditExample, AuditFinding, AuditReport } from './report.js';
import type { RowNames } from './row-names.js';
import { type Fault, validateValue } from './validate-value.js';

const MAX_BATCH_ROWS = 10_000;
const BATCH_CHARACTERS = 8_000_000;

interface Row {
  readonly value: string | null;
  readonly place: string;
}

async function* batches(tx: Database, query: string): AsyncGenerator<Row[]> {
  await execute(tx, `declare drizzle_evm_audit no scroll cursor for ${query}`);
  for (let size = 10; ; ) {
    const rows = await queryRows<Row>(tx, sql.raw(`fetch ${size} from drizzle_evm_audit`));
    yield rows;
    if (rows.length < size) break;
    // Values of `bytes` can be megabytes each, so a batch grows only as far as the last one says is safe.
    const characters = rows.reduce((sum, { value }) => sum + (value?.length ?? 0), 1);
    size = Math.min(4 * size, MAX_BATCH_ROWS, Math.ceil((size * BATCH_CHARACTERS) / characters));
  }
  await execute(tx, 'close drizzle_evm_audit');
}

function valueSql(column: StoredColumn): string {
  const stored = `source.${printableName(column.column)}`;
  if (!column.dimensions) return asText(column, stored);
  const elements = `array(select ${asText(column, 'item.element')} from unnest(${stored}) item (element))`;
  return `case when ${stored} is not null then to_json(${elements})::text end`;
}

export interface ScanOptions {
  readonly type: TargetType;
  readonly names: RowNames;
  readonly examples: number;
  /** A condition on the rows to read. */
  readonly where?: string | undefined;
  /** Gets valid text in another spelling than that of the type's storage. If it returns true, that is no fault. */
  readonly onMisspelt?: ((text: string) => boolean) | undefined;
}

/** A row counts once for each kind of fault in it. */
function faultsOf(column: StoredColumn, { type, onMisspelt }: ScanOptions, value: string): Iterable<Fault> {
  const faultOf = (text: string): Fault | undefined => {
    const fault = validateValue(column, type, text);
    return fault?.kind === 'wrong_spelling' && onMisspelt?.(text) ? undefined : fault;
  };
  if (!column.dimensions) {
    const fault = faultOf(value);
    return fault ? [fault] : [];
  }
  const faults = new Map<Fault['kind'], Fault>();
  for (const [at, element] of (JSON.parse(value) as (string | null)[]).entries()) {
    const fault = element === null ? undefined : faultOf(element);
    if (!fault || faults.has(fault.kind)) continue;
    faults.set(fault.kind, { ...fault, reason: `element ${at + 1}: ${fault.reason}` });
  }
  return faults.values();
}

export async function scanValues(
  tx: Database,
  column: StoredColumn,
  options: ScanOptions,
): Promise<Pick<AuditReport, 'rows' | 'nulls' | 'findings'>> {
  const findings = new Map<Fault['kind'], { kind: AuditFinding['kind']; rows: number; examples: AuditExample[] }>();
  const { names, examples, where = 'true' } = options;
  let rows = 0;
  let nulls = 0;
  const query = `select ${valueSql(column)} as value, ${names.select} as place from ${tableSql(column)} source where ${where}`;
  for await (const batch of batches(tx, query)) {
    rows += batch.length;
    for (const { value, place } of batch) {
      if (value === null) nulls++;
      for (const { kind, reason } of value === null ? [] : faultsOf(column, options, value)) {
        const finding = findings.get(kind) ?? { kind, rows: 0, examples: [] };
        findings.set(kind, finding);
        if (finding.rows++ < examples) finding.examples.push({ row: names.name(place), reason });
      }
    }
  }
  return { rows, nulls, findings: [...findings.values()] };
}
