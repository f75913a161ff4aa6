// The audit's and the conversion's tests again, with printed SQL too, on the oldest and the newest Postgres.
import { describe } from 'vitest';
import { widen } from '../../../pg/adopt/fixtures.js';

widen();
describe('audit', () => import('../../../pg/adopt/audit.test.js'));
describe('carried', () => import('./carried.test.js'));
describe('settings', () => import('../../../pg/adopt/settings.test.js'));
describe('stopped', () => import('./stopped.test.js'));
describe('whole rows', () => import('../../../pg/adopt/whole-rows.test.js'));
