// A `0x` literal is part of a statement's text, so no driver learns its type, and Postgres would take its characters as
// bytes. The statement is therefore prepared once more, never run, with each such literal changed to one that only
// `bytea` refuses. Nothing is remembered, so a column that is converted meanwhile is noticed.
import { type SQL, sql } from 'drizzle-orm';
import { sqlState } from '../drivers/database.js';
import { holdsHex } from '../drivers/hex-parameters.js';
import { describe } from '../types/describe.js';
import { encodeHex } from '../types/hex.js';
import { literalRefusal } from './bare-conversions.js';
import { lexemesOf, stringOf } from './sql-nodes.js';

/** Quick, and true of every statement that has such a literal. */
export const mayHoldHexLiteral = (text: string): boolean => /['$][\s{",]*0x[^']|'\{[^']*0x/i.test(text);

/** A statement cut at its `0x` literals. It has one more of `between` than of `literals`. */
interface Cut {
  readonly between: string[];
  readonly literals: string[];
}

/** What PREPARE takes, also behind EXPLAIN or in a cursor. */
const PREPARABLE =
  /^\s*(?:declare\s.*?\sfor\s|explain\s*(?:\([^)]*\)|analyze\s|verbose\s)*)?(?=[\s(]*(?:select|insert|update|delete|merge|with|values)\b)/is;

function cutStatements(text: string): Cut[] {
  const cuts: Cut[] = [];
  let [between, literals, piece]: [string[], string[], string] = [[], [], ''];
  for (const lexeme of [...lexemesOf(text), ';']) {
    const string = stringOf(lexeme);
    if (lexeme === ';') {
      between.push(piece);
      const start = literals.length ? PREPARABLE.exec(between[0] as string) : null;
      if (start) cuts.push({ between: [start.input.slice(start[0].length), ...between.slice(1)], literals });
      [between, literals, piece] = [[], [], ''];
    } else if (string !== undefined && string.length > 2 && holdsHex(string)) {
      between.push(piece);
      literals.push(string);
      piece = '';
    } else {
      // With no semicolon left, even inside quotes, nothing can run however the server reads those.
      piece += /^(--|\/\*)/.test(lexeme) ? ' ' : lexeme.replaceAll(';', ' ');
    }
  }
  return cuts;
}

const TAKEN_AS_BYTES = 'EV0B1';

const quoted = (text: string): string => ` E'${text.replace(/['\\]/g, '$&$&').replaceAll(';', ' ')}' `;

/** As hex, so that none of it is SQL until PREPARE reads it. */
const textArray = (texts: readonly string[]): string =>
  `array[${texts.map((text) => `convert_from(decode('${encodeHex(new TextEncoder().encode(text))}', 'hex'), 'UTF8')`)}]`;

/**
 * One statement, which suits a pooler, and whose handlers keep a transaction whole. All literals are tried at once,
 * and one by one if another type, such as a number, refuses first. A statement that is wrong is left to say so itself.
 */
function probe({ between, literals }: Cut): SQL {
  const misfits = literals.map((literal) => quoted(literal[0] === '{' ? '{"\\\\xzz"}' : '\\xzz'));
  const name = `drizzle_evm_${Math.random().toString(36).slice(2)}`;
  return sql.raw(`do $probe$ /* drizzle-evm: is a literal bytea? */
declare
  pieces text[] := ${textArray(between)};
  literals text[] := ${textArray(literals.map(quoted))};
  misfits text[] := ${textArray(misfits)};
begin
  for tried in 0..${literals.length} loop
    begin
      execute 'prepare ${name} as ' || (
        select string_agg(concat(piece, case when tried in (0, place) then misfit else literal end), '' order by place)
        from unnest(pieces, literals, misfits) with ordinality as parts (piece, literal, misfit, place));
      deallocate ${name};
      exit when tried = 0;
    exception
      when invalid_parameter_value then raise 'a literal is read as bytea' using errcode = '${TAKEN_AS_BYTES}';
      when data_exception then null;
      when syntax_error_or_access_rule_violation or feature_not_supported then exit;
    end;
  end loop;
end $probe$`);
}

/** Rejects if Postgres would take a `0x` literal of these statements as `bytea`. */
export async function refuseHexLiterals(text: string, run: (query: SQL) => unknown): Promise<void> {
  for (const cut of cutStatements(text)) {
    try {
      await run(probe(cut));
    } catch (error) {
      if (sqlState(error) !== TAKEN_AS_BYTES) throw error;
      const [first, ...others] = new Set(cut.literals);
      throw literalRefusal(describe(first) + (others.length ? ` or one of ${others.length} more` : ''));
    }
  }
}
