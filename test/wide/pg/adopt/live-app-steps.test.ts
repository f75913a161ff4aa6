import { test } from 'vitest';
import { goesToByteaAndBack } from '../../../pg/adopt/live-app.js';

test('an app with text addresses goes to bytea and back', () => goesToByteaAndBack('pg', 'text'));
