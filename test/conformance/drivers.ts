// How each driver is opened. `open` returns the client for `drizzle({ client })`, and how to close it.
import { PGlite } from '@electric-sql/pglite';
import pg from 'pg';
import postgres4 from 'postgres';
import postgres3 from 'postgres3';

const postgresJs = (name, connect) => ({
  name,
  entry: 'postgres-js',
  open({ url, pooled }) {
    const client = connect(url, { max: 3, onnotice() {}, ...(pooled && { prepare: false }) });
    return { client, close: () => client.end() };
  },
});

export const PG = {
  name: 'pg',
  entry: 'node-postgres',
  open({ url }) {
    const client = new pg.Pool({ connectionString: url, max: 3 }).on('error', () => {});
    return { client, close: () => client.end() };
  },
};
export const POSTGRES_4 = postgresJs('postgres.js 4', postgres4);
export const POSTGRES_3 = postgresJs('postgres.js 3', postgres3);

export const BUILT_IN = {
  name: 'its own driver',
  entry: 'postgres',
  open({ url, pooled, drizzle, askForHex }) {
    // This driver has no parsers for exactNumbers to mend, so the docs give this option in its place.
    const options = askForHex ? '-c bytea_output=hex' : undefined;
    const client = drizzle({ connection: { url, max: 3, options, pooler: pooled } }).$client;
    return { client, close: () => client.end() };
  },
};

let emptyFolder: Blob | undefined;

export const PGLITE = {
  name: 'PGlite',
  entry: 'pglite',
  async open() {
    // Starting from a dump spares each instance its initdb.
    const client = await PGlite.create({ loadDataDir: emptyFolder });
    emptyFolder ??= await client.dumpDataDir('none');
    return { client, close: () => client.close() };
  },
};
