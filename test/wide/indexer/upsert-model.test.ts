import * as orm from 'drizzle-orm';
import * as core from 'drizzle-orm/pg-core';
import { beforeAll, test } from 'vitest';
import * as evm from '../../../src/index.js';
import { upsert } from '../../../src/indexer/index.js';
import { seedsToRun } from '../../indexer/faults/seeds.js';
import { compareWithPlainWrites, prepareModel } from '../../indexer/projections/upsert-model.js';
import { suiteDatabase } from '../../support/database.js';

const database = suiteDatabase();
beforeAll(() => prepareModel(database.db));

test.each(seedsToRun(15))('upsert does what plain writes do, one row after the other: seed %i', async (seed) => {
  await compareWithPlainWrites({ orm, core, evm, upsert }, database.db, seed);
});
