import { defineConfig } from 'drizzle-kit';

export default defineConfig({
  dialect: 'postgresql',
  schema: ['./src/schema/tables.ts', './src/schema/indexer-tables.ts'],
  out: './migrations',
});
