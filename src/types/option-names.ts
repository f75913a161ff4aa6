// The one judge of unknown options. A misspelt option would be ignored, and its default would hold with no sign of it.
// So an unknown key is refused (`onlyFields`), unless apps may spread their own settings in (`refuseNearMisses`).
import { describe, quote } from './describe.js';
import { EvmError } from './errors.js';

/** Each of our names, with what other libraries call the like, parted by spaces. */
export type Names = Readonly<Record<string, string>>;

const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');

/** Whether one letter added, dropped or changed, or two swapped, turns the one into the other. */
function isSlip(a: string, b: string): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const [left, right] = [a.slice(at), b.slice(at)];
  const swapped = left.slice(1, 2) + left.slice(0, 1) + left.slice(2);
  return [left.slice(1), swapped].includes(right) || [left, left.slice(1)].includes(right.slice(1));
}

function meantBy(key: string, names: Names): string | undefined {
  const given = plain(key);
  const entries = Object.entries(names).map(
    ([ours, others]) => [ours, plain(`${ours} ${others}`.trim()).split(' ')] as const,
  );
  const exact = entries.find(([, all]) => all.includes(given));
  return (exact ?? entries.find(([ours]) => isSlip(given, plain(ours))))?.[0];
}

export function castObject(input: unknown, what: string = 'an object'): Readonly<Record<string, unknown>> {
  if (typeof input === 'object' && input !== null && !Array.isArray(input)) return input as Record<string, unknown>;
  throw new EvmError('invalid_argument', `expected ${what}, got ${describe(input)}`);
}

/** Refuses every other key: viem's `gas` or `blockNumber`, say, would otherwise be lost unseen. */
export function onlyFields(input: unknown, known: Names | readonly string[]): Readonly<Record<string, unknown>> {
  const given = castObject(input);
  const ours: readonly string[] = Array.isArray(known) ? known : Object.keys(known);
  const stray = Object.keys(given).find((key) => !ours.includes(key) && given[key] !== undefined);
  if (stray === undefined) return given;
  const meant = meantBy(
    stray,
    Array.isArray(known) ? Object.fromEntries(ours.map((key) => [key, ''])) : (known as Names),
  );
  const expected = `expected only the fields ${ours.join(', ')}; got ${quote(stray)}`;
  throw new EvmError('invalid_argument', meant ? `${expected}. Did you mean ${meant}?` : expected);
}

/** Not where the key is switched off, or our option is there too and may well say the same. */
function isOverlooked(value: unknown, ours: unknown): boolean {
  if (value === false || value === null) return false;
  return ours === undefined || (typeof ours === typeof value && ours !== value);
}

/** Refuses what was meant as one of `names`. Any other key passes, as where an app spreads its own settings in. */
export function refuseNearMisses(
  caller: string,
  options: object,
  names: Names,
  matters: (value: unknown, ours: unknown, name: string) => boolean = isOverlooked,
): void {
  if (typeof options !== 'object' || options === null || options instanceof AbortSignal) {
    const expected = `options such as { ${Object.keys(names)[0]} }`;
    throw new EvmError('invalid_argument', `${caller} expected ${expected}, got ${describe(options)}`);
  }
  const given = options as Record<string, unknown>;
  for (const [key, value] of Object.entries(given)) {
    const name = value === undefined || Object.hasOwn(names, key) ? undefined : meantBy(key, names);
    if (name && matters(value, given[name], name)) {
      throw new EvmError('invalid_argument', `${caller} has no option ${quote(key)}. Did you mean ${name}?`);
    }
  }
}
