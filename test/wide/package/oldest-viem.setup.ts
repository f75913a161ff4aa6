import { BaseError } from 'viem';
import { expect } from 'vitest';

expect(new BaseError('').version).toBe('2.30.0');
