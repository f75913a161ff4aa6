// Drizzle 0.x reads related rows as JSON arrays, in which a big integer is a bare number. The JSON parser cannot
// tell those arrays from the user's own JSON, whose values must stay as they are. So every value stays a number,
// and reading one out of its array leaves the exact digits here, for the column that Drizzle hands it to next.

let lastRead: { readonly value: number; readonly digits: string } | undefined;

/** Makes `array[index]`, a number that may have been rounded, announce its digits whenever it is read. */
export function attachDigits(array: unknown[], index: number, digits: string): void {
  const entry = { value: array[index] as number, digits };
  Object.defineProperty(array, index, {
    get(): number {
      // Digits that no column took at once must not outlive this turn and meet another query's number.
      if (lastRead === undefined) queueMicrotask(forget);
      lastRead = entry;
      return entry.value;
    },
    set(value: unknown): void {
      Object.defineProperty(array, index, { value, writable: true });
    },
  });
}

function forget(): void {
  lastRead = undefined;
}

/** The exact digits of a number that was just read from such an array; any other value as it is. */
export function withExactDigits(stored: unknown): unknown {
  if (lastRead === undefined || lastRead.value !== stored) return stored;
  const { digits } = lastRead;
  forget();
  return digits;
}
