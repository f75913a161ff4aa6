import { withEvm } from 'drizzle-evm';
import { drizzle } from 'drizzle-orm/node-postgres';

export const db = withEvm(drizzle({ connection: { connectionString: process.env.DATABASE_URL } }));
