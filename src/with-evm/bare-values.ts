// Finds the values that Drizzle sent past the column, and gives them to it after all where the statement shows which it is.
import { is, Param, Placeholder, type Query, type SQL } from 'drizzle-orm';
import { holdsHex } from '../drivers/hex-parameters.js';
import { JsonText } from '../drivers/json-text.js';
import { StatementCache } from '../drivers/statement-cache.js';
import { kindOf, readTree } from '../drizzle/tree.js';
import { trim } from '../types/trim.js';
import { type Convert, checkLiteral, converterOf, refuser, targetOf } from './bare-conversions.js';
import { type Use, usesIn } from './sql-uses.js';

/** A longer statement, such as a bulk insert, is read only if it has a value that looks like hex. */
const ALWAYS_READ = 20_000;

/** What is known of a statement's text. */
interface Reading {
  readonly uses: readonly Use[];
  /** The parameters that stood beside bytes when it was first read. */
  readonly besideBytes: readonly number[];
}

const isPending = (param: unknown): param is Placeholder | Param =>
  kindOf(param) === Placeholder || kindOf(param) === Param;

const isPrimitive = (param: unknown): boolean => typeof param !== 'object';

/** With `0x`, as an address or a hash without it, or as a pattern. */
const looksLikeHex = (param: unknown): boolean =>
  holdsHex(param) || (typeof param === 'string' && /^([0-9a-f]{40}|[0-9a-fx_]*%[0-9a-fx_%]*$)/i.test(trim(param)));

/** A placeholder's value comes later, so the conversion goes with it as its encoder. */
function converted(param: unknown, convert: Convert): unknown {
  if (!isPending(param)) return convert(param);
  if (is(param, Placeholder)) return new Param(param, { mapToDriverValue: convert });
  const { value: pending, encoder } = param as Param;
  return new Param(pending, { mapToDriverValue: (value) => convert(encoder.mapToDriverValue(value)) });
}

/**
 * Makes the function that mends a built query's parameters in place. What the statement does not show is left to the
 * driver, or refused if `blindDriver` names one that cannot ask the server.
 */
export function bareValueMender(dialect: object, blindDriver: string | undefined): (built: Query, source: SQL) => void {
  const readings = new StatementCache<Reading>();

  /** Asked of every statement, and for most the answer is no. */
  function needsLook({ sql: text, params }: Query): boolean {
    const isUrgent = /'0x[^']/i.test(text) || params.some((param) => looksLikeHex(param) || isPending(param));
    if (!isUrgent && (text.length > ALWAYS_READ || !params.some(isPrimitive))) return false;
    const reading = readings.get(text);
    if (!reading) return true;
    if (isUrgent) return blindDriver !== undefined || reading.uses.length > 0;
    return reading.besideBytes.some((index) => isPrimitive(params[index]));
  }

  return (built, source) => {
    if (!needsLook(built)) return;
    const { sql: text, params } = built;
    const tree = readTree(source, dialect);
    const open = new Set([...params.keys()].filter((index) => tree.bare.has(params[index])));
    if (open.size === 0 && text.length > ALWAYS_READ && !/'0x[^']/i.test(text)) return;

    let reading = readings.get(text);
    if (!reading) {
      const uses = usesIn(text);
      const besideBytes = uses.flatMap((use) =>
        typeof use.value === 'number' && targetOf(use, tree)?.holds === 'bytes' ? [use.value] : [],
      );
      reading = { uses, besideBytes };
      readings.set(text, reading);
    }
    for (const use of reading.uses) {
      const { value } = use;
      const target = typeof value === 'string' || open.has(value) ? targetOf(use, tree) : undefined;
      if (!target) continue;
      if (typeof value === 'string') checkLiteral(target, value);
      else {
        open.delete(value);
        if (target.holds !== 'other') params[value] = converted(params[value], converterOf(target, value));
      }
    }
    if (blindDriver) for (const index of open) params[index] = converted(params[index], refuser(blindDriver, index));
  };
}

/** For a driver that would encode the text of our JSON columns again. On 1.0 the column sees to that itself. */
export function keepJsonText({ params }: Query, source: SQL, dialect: object): void {
  if (!params.some((param) => typeof param === 'string' || isPending(param))) return;
  const encoded = (param: Param): unknown =>
    isPending(param.value) ? param : param.encoder.mapToDriverValue(param.value);
  const json = new Set(readTree(source, dialect).json.map(encoded));
  params.forEach((param, index) => {
    if (json.has(param))
      params[index] = converted(param, (text) => (typeof text === 'string' ? new JsonText(text) : text));
  });
}
