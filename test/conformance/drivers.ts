// How each driver is opened, from the project's own packages. `open` returns the client, and how to close it.
// `asks` says that it can ask the server for a parameter's type; `stateless`, that it has no transactions.
import { startNeonProxy } from './neon-proxy.js';

const postgresJs = (name, specifier) => ({
  name,
  entry: 'postgres-js',
  asks: true,
  async open({ project, url, pooled }) {
    const connect = (await project.import(specifier)).default;
    const client = connect(url, { max: 3, onnotice() {}, ...(pooled && { prepare: false }) });
    return { client, close: () => client.end() };
  },
});

export const PG = {
  name: 'pg',
  entry: 'node-postgres',
  asks: true,
  async open({ project, url }) {
    const { Pool } = (await project.import('pg')).default;
    const client = new Pool({ connectionString: url, max: 3 }).on('error', () => {});
    return { client, close: () => client.end() };
  },
};
export const POSTGRES_4 = postgresJs('postgres.js 4', 'postgres');
export const POSTGRES_3 = postgresJs('postgres.js 3', 'postgres3');

export const BUILT_IN = {
  name: 'its own driver',
  entry: 'postgres',
  open({ url, pooled, drizzle, askForHex }) {
    // This driver has no parsers to mend, so the docs give this option in their place.
    const options = askForHex ? '-c bytea_output=hex' : undefined;
    const client = drizzle({ connection: { url, max: 3, options, pooler: pooled } }).$client;
    return { client, close: () => client.end() };
  },
};

const emptyFolders = new Map();

export const PGLITE = {
  name: 'PGlite',
  entry: 'pglite',
  asks: true,
  async open({ project }) {
    const { PGlite } = await project.import('@electric-sql/pglite');
    // Starting from a dump spares each instance its initdb.
    const client = await PGlite.create({ loadDataDir: emptyFolders.get(PGlite) });
    if (!emptyFolders.has(PGlite)) emptyFolders.set(PGlite, await client.dumpDataDir('none'));
    return { client, close: () => client.close() };
  },
};

async function behindNeonProxy({ project, url }, open) {
  const neon = await project.import('@neondatabase/serverless');
  const proxy = await startNeonProxy(neon, await project.import('ws'), url);
  // The client insists on a password, which the server does not ask for.
  const withPassword = new URL(url);
  withPassword.password ||= 'none';
  const client = open(neon, withPassword.href);
  return { client, close: () => Promise.resolve(client.end?.()).then(proxy.stop) };
}

export const NEON_WS = {
  name: 'Neon over WebSocket',
  entry: 'neon-serverless',
  asks: true,
  open: (options) =>
    behindNeonProxy(options, ({ Pool }, url) => new Pool({ connectionString: url, max: 3 }).on('error', () => {})),
};

export const NEON_HTTP = {
  name: 'Neon over HTTP',
  entry: 'neon-http',
  stateless: true,
  open: (options) => behindNeonProxy(options, ({ neon }, url) => neon(url)),
};

const throughJson = (value) => JSON.parse(JSON.stringify(value));

export const PG_PROXY = {
  name: 'pg-proxy',
  entry: 'pg-proxy',
  stateless: true,
  connect: (drizzle, client, config) => drizzle(client, config),
  async open({ project, url }) {
    const { Pool, types } = (await project.import('pg')).default;
    const pool = new Pool({ connectionString: url, max: 3 }).on('error', () => {});
    // As the docs ask of a proxy: numeric[] stays text, where pg would parse it as floats.
    const getTypeParser = (oid) => (oid === 1231 ? String : types.getTypeParser(oid));
    async function client(text, params, method) {
      const rowMode = method === 'all' ? 'array' : undefined;
      const config = { text, values: throughJson(params), rowMode, queryMode: 'extended', types: { getTypeParser } };
      return { rows: throughJson((await pool.query(config)).rows) };
    }
    return { client, close: () => pool.end() };
  },
};

export const BUN_SQL = {
  name: "Bun's SQL",
  entry: 'bun-sql',
  open({ url }) {
    const client = new globalThis.Bun.SQL({ url, max: 3 });
    return { client, close: () => client.close() };
  },
};
