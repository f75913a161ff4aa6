// The audit's and the conversion's tests again, with printed SQL too, on the oldest and the newest Postgres.
import { describe } from 'vitest';
import { widen } from './fixtures.js';

widen();
describe('audit', () => import('./audit.test.js'));
describe('carried', () => import('./carried.wide.test.js'));
describe('settings', () => import('./settings.test.js'));
describe('stopped', () => import('./stopped.wide.test.js'));
describe('whole rows', () => import('./whole-rows.test.js'));
