import { onchainTable } from 'ponder';

const pings = (name) => onchainTable(name, (t) => ({ id: t.text().primaryKey(), n: t.bigint().notNull() }));

export const pings0 = pings('pings0');
export const pings1 = pings('pings1');
export const pings2 = pings('pings2');
export const pings3 = pings('pings3');
export const pings4 = pings('pings4');
