import { BUILT_IN, NEON_HTTP, NEON_WS, PG, PG_PROXY, PGLITE, POSTGRES_3, POSTGRES_4 } from './drivers.js';
import { ESCAPED, IN_MEMORY, SERVERS, SETUPS, SHARED } from './matrix.js';

const ALL = [SETUPS.withEvmCased, SETUPS.exact, SETUPS.bare];
const AS_TEXT = [SETUPS.checksummed, SETUPS.exactText];

/** The drivers that hold a socket to the server, on every server; and PGlite. */
export const socketCells = ({ v1 }) => [
  ...[PG, POSTGRES_4, POSTGRES_3, ...(v1 ? [BUILT_IN] : [])].flatMap((driver) =>
    SERVERS.map((on) => [driver, on, on === SERVERS[1] ? [...ALL, ...AS_TEXT] : ALL]),
  ),
  ...[IN_MEMORY, ESCAPED].map((on) => [PGLITE, on, on === IN_MEMORY ? [...ALL, SETUPS.checksummed] : ALL]),
];

export const HOSTED_CELLS = [NEON_WS, NEON_HTTP, PG_PROXY].map((driver) => [
  driver,
  SHARED,
  [SETUPS.withEvmCased, SETUPS.bare, SETUPS.checksummed],
]);
