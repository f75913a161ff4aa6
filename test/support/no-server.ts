/** The message of whatever would give a test a Postgres server, where there is none. runner.ts then skips the test. */
export const NO_SERVER =
  'these need a real Postgres server. Start Docker, set DATABASE_URL, or install Postgres 15 or later';
