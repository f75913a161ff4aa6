// `drizzle-evm/testing`: checks of an app's live schema. Start at check-schema.ts; each *-fault.ts finds one kind of fault.
export type { Database } from '../drivers/database.js';
export { checkSchema } from './check-schema.js';
export type { SchemaFinding, SchemaProblem } from './finding.js';
export { assertRoundTrip, type RoundTripOptions } from './round-trip.js';
export { type SampleOptions, samples } from './samples.js';
