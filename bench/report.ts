/** One bar of the chart: how many times better than a peer, and how many times we aim for. */
export interface Ratio {
  readonly label: string;
  readonly value: number;
  readonly target: number;
}

export const ratios: Ratio[] = [];

const spell = (value: number): string =>
  value >= 1000 ? Math.round(value).toLocaleString('en-US') : value.toPrecision(3);

export function heading(text: string): void {
  console.log(`\n${text}`);
}

export function figures(values: Record<string, number>, unit: string): void {
  for (const [name, value] of Object.entries(values))
    console.log(`  ${name.padEnd(58)}${spell(value).padStart(10)} ${unit}`);
}

/** Prints a ratio or a size, with its target if it has one. */
export function verdict(
  name: string,
  value: number,
  goal?: { atLeast: number } | { atMost: number },
  unit = '×',
): void {
  const met = goal && ('atLeast' in goal ? value >= goal.atLeast : value <= goal.atMost);
  const target = goal && ('atLeast' in goal ? `at least ${goal.atLeast}` : `at most ${goal.atMost}`);
  console.log(`  => ${name}: ${spell(value)}${unit}${goal ? ` (target ${target}: ${met ? 'met' : 'MISSED'})` : ''}`);
}

/** A speed-up over a peer, which also goes in the chart. */
export function headline(label: string, value: number, target: number): void {
  verdict(label, value, { atLeast: target });
  ratios.push({ label, value, target });
}
