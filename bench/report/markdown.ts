import { median } from './statistics.js';

const threeDigits = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });

/** More digits would claim a precision that repeated runs do not bear out. */
export function figure(value: number): string {
  return threeDigits.format(value);
}

export function medianAndSpread(values: number[]): [string, string] {
  return [figure(median(values)), `${figure(Math.min(...values))} to ${figure(Math.max(...values))}`];
}

export function ratio(value: number, baseline: number): string {
  return `${(value / baseline).toFixed(2)}×`;
}

/** A table under a heading, or nothing without rows. The first `labelColumns` are text, the rest figures. */
export function section(title: string, header: string[], labelColumns: number, rows: string[][]): string {
  if (rows.length === 0) return '';
  const widths = header.map((name, column) =>
    Math.max(3, name.length, ...rows.map((row) => row[column]?.length ?? 0)),
  );
  const line = (cells: string[]) => {
    const padded = widths.map((width, column) => {
      const cell = cells[column] ?? '';
      return column < labelColumns ? cell.padEnd(width) : cell.padStart(width);
    });
    return `| ${padded.join(' | ')} |`;
  };
  const rule = widths.map((width, column) => (column < labelColumns ? '' : ':').padStart(width, '-'));
  return [`### ${title}`, '', ...[header, rule, ...rows].map(line)].join('\n');
}
