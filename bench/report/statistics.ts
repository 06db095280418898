function nthSmallest(values: number[], index: number): number {
  const value = values.toSorted((a, b) => a - b)[index];
  if (value === undefined) throw new RangeError('there are no values to summarize');
  return value;
}

export function median(values: number[]): number {
  const middle = (values.length - 1) / 2;
  return (nthSmallest(values, Math.floor(middle)) + nthSmallest(values, Math.ceil(middle))) / 2;
}

/** By nearest rank, so the result is always one of the values. */
export function percentile(values: number[], percent: number): number {
  return nthSmallest(values, Math.ceil((values.length * percent) / 100) - 1);
}
