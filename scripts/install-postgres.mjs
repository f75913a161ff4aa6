import { ensurePostgres, NEWEST, OLDEST } from './postgres-programs.mjs';

for (const major of [OLDEST, NEWEST]) ensurePostgres(major);
