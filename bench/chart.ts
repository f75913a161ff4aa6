import type { Ratio } from './report.js';

const [WIDTH, LEFT, ROW, TOP] = [860, 430, 34, 44];

/** A bar for each ratio, with a tick at its target. */
export function chartOf(ratios: readonly Ratio[]): string {
  const scale = (WIDTH - LEFT - 60) / Math.max(...ratios.flatMap(({ value, target }) => [value, target]));
  const bars = ratios.map(({ label, value, target }, i) => {
    const y = TOP + ROW * i;
    const [end, tick] = [value, target].map((ratio) => Math.round(LEFT + scale * ratio)) as [number, number];
    return `  <text x="${LEFT - 10}" y="${y + 15}" text-anchor="end">${label}</text>
  <rect x="${LEFT}" y="${y}" width="${end - LEFT}" height="22" fill="#4c8bd6"/>
  <rect x="${tick - 1}" y="${y - 3}" width="2" height="28"/>
  <text x="${Math.max(end, tick) + 8}" y="${y + 15}" font-weight="bold">${value.toFixed(1)}×</text>`;
  });
  const height = TOP + ROW * ratios.length + 6;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" height="${height}" font-family="sans-serif" font-size="13" fill="#1f2328">
  <rect width="100%" height="100%" fill="#fff"/>
  <text x="${WIDTH / 2}" y="24" text-anchor="middle" font-weight="bold">Times faster than the peer; the tick marks the target</text>
${bars.join('\n')}
</svg>
`;
}
