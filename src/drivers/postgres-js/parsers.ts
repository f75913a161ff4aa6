import { BYTEA_OID, CONVERTS } from '../hex-parameters.js';
import { ARRAY_OIDS, arrayParser, givenHex, mendJson, type Parser } from '../text-parsers.js';
import { changesTo, type Handle, type Options, wrap } from './client.js';

/** Version 3 takes any `bytea` for hex, and does not know NULL in an array. Version 4 reads both right. */
function mendParsers(client: Handle, options: Options): void {
  const changes = changesTo(client);
  if (!changes.isVersion3 || changes.hasParsers) return;
  changes.hasParsers = true;
  const { parsers } = options;
  parsers[BYTEA_OID] &&= givenHex(parsers[BYTEA_OID]);
  for (const [oid, element] of ARRAY_OIDS) {
    let installed = parsers[oid];
    // One that the user configured is theirs to keep.
    if (installed && !installed.array) continue;
    const parse = arrayParser(() => parsers[element]);
    const whole = (rest: string): string => (/^-?\d+:-?\d+\](\[-?\d+:-?\d+\])*=\{/.test(rest) ? '[' : '{') + rest;
    const mended = Object.assign((rest: string) => parse(whole(rest)), { array: true });
    // The driver installs its own once it has connected, which may be before this call or after it.
    Object.defineProperty(parsers, oid, {
      configurable: true,
      enumerable: true,
      get: () => installed && mended,
      set(parser: Parser): void {
        installed = parser;
      },
    });
  }
}

export function convertPostgresJs(client: Handle, forDrizzle: boolean): object | undefined {
  const { options } = client;
  const isWrapped = Reflect.get(client, CONVERTS) === true;
  if (!options || typeof client !== 'function') return isWrapped ? client : undefined;
  if (forDrizzle) mendParsers(client, options);
  else changesTo(client).always = true;
  return isWrapped && !forDrizzle ? client : wrap(client, options, changesTo(client), forDrizzle);
}

export function exactPostgresJs(client: Handle): Handle {
  const options = client.options as Options;
  mendJson(options.parsers);
  mendParsers(client, options);
  return client;
}
