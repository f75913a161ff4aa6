// Drizzle 0.x reads related rows as JSON, where a big integer would be rounded. 1.0 lets a column say how it is
// selected there; here the query is changed to the same effect once it is built.
import { type Column, is, SQL, StringChunk, sql } from 'drizzle-orm';
import { columnOf, jsonSelector, specOf } from './column.js';

type Extras = Record<string, SQL.Aliased>;

interface Request {
  readonly queryConfig: true | { readonly extras?: Extras | ((...args: unknown[]) => Extras) };
  readonly nestedQueryRelation?: unknown;
}

interface Built {
  readonly sql: SQL;
  readonly selection: readonly { readonly tsKey: string; readonly field: unknown; readonly isJson: boolean }[];
}

export type BuildRelational = (request: Request) => Built;

/** The list inside this level's `json_build_array(…)`. Those of deeper levels are in subqueries. */
function rowItems(query: SQL): unknown[] | undefined {
  const [first, second] = query.queryChunks;
  if (is(first, StringChunk) && String(first.value) === 'json_build_array(' && is(second, SQL))
    return second.queryChunks;
  for (const chunk of query.queryChunks) {
    const found = is(chunk, SQL) ? rowItems(chunk) : undefined;
    if (found) return found;
  }
  return undefined;
}

const oursIn = (field: unknown): Column | undefined => {
  const column = columnOf(field);
  return column && specOf(column) ? column : undefined;
};

function selectExactly(items: unknown[], { selection }: Built): void {
  selection.forEach(({ field, isJson }, position) => {
    const isExtra = is(field, SQL.Aliased);
    const column = isJson
      ? undefined
      : oursIn(isExtra ? (field.sql as unknown as { decoder: unknown }).decoder : field);
    const spec = column && specOf(column);
    const select = spec && jsonSelector(spec);
    // The items stand between commas.
    if (select) items[2 * position] = select(sql`(${items[2 * position]})`);
  });
}

/** Also gives each of `extras` its column back, which Drizzle drops with the rest of `mapWith`. */
export function exactRelations(build: BuildRelational): BuildRelational {
  return function (this: unknown, request) {
    const { queryConfig } = request;
    const given = queryConfig === true ? undefined : queryConfig.extras;
    let extras: Extras = {};
    const watched = (...args: unknown[]): Extras => {
      extras = typeof given === 'function' ? given(...args) : (given as Extras);
      return extras;
    };
    const built = build.call(
      this,
      given ? { ...request, queryConfig: { ...(queryConfig as object), extras: watched } } : request,
    );
    for (const { tsKey, field, isJson } of built.selection) {
      const column = isJson ? undefined : oursIn((extras[tsKey]?.sql as { decoder?: unknown } | undefined)?.decoder);
      if (column && is(field, SQL.Aliased)) field.sql.mapWith(column);
    }
    const items = request.nestedQueryRelation ? rowItems(built.sql) : undefined;
    if (items) selectExactly(items, built);
    return built;
  };
}

export interface Codecs {
  readonly resolveTypes: unknown;
  readonly codecs: { readonly numeric?: { readonly castInJson?: unknown } };
}

/** 1.0 selects our integers as text by the codec `numeric`, and pg-proxy comes with no codecs. */
export function exactCodecs(own: Codecs): Codecs {
  const { numeric } = own.codecs;
  if (numeric?.castInJson) return own;
  const castInJson = (value: SQL): SQL => sql`${value}::text`;
  const Collection = own.constructor as new (resolveTypes: unknown, codecs: object) => Codecs;
  return new Collection(own.resolveTypes, { ...own.codecs, numeric: { ...numeric, castInJson } });
}
