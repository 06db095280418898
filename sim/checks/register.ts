export interface Write {
  /** `undefined` for a delete. */
  readonly value: string | undefined;
  readonly begunAtMs: number;
  /** When it was acknowledged or first read. Until then it may take effect at any time, or never. */
  doneAtMs: number;
}

/** The history of one blob, which says what a read may find. Each put has a value of its own. */
export class Register {
  readonly #writes: Write[] = [{ value: undefined, begunAtMs: -2, doneAtMs: -1 }];

  /** `mayLoseWrites` is for the mode that promises no more than that a value was once written. */
  constructor(private readonly mayLoseWrites: boolean) {}

  begin(value: string | undefined, nowMs: number): Write {
    const write = { value, begunAtMs: nowMs, doneAtMs: Infinity };
    this.#writes.push(write);
    return write;
  }

  acknowledge(write: Write, nowMs: number): void {
    write.doneAtMs = Math.min(write.doneAtMs, nowMs);
  }

  /** Says what is wrong with a read's result, if anything. */
  judge(value: string | undefined, begunAtMs: number, nowMs: number): string | undefined {
    const sources = this.#writes.filter((write) => write.value === value);
    if (sources.length === 0) return `gave ${describe(value)}, which nobody wrote`;
    if (this.mayLoseWrites) return undefined;

    // A write is outdated by one that began after it was done, and was done before the read began.
    const done = this.#writes.filter(({ doneAtMs }) => doneAtMs < begunAtMs);
    const latest = done.reduce((a, b) => (b.begunAtMs > a.begunAtMs ? b : a));
    const [source, ...others] = sources.filter(({ doneAtMs }) => doneAtMs >= latest.begunAtMs);
    if (!source) return `gave ${describe(value)} after ${describe(latest.value)} had replaced it`;
    if (others.length === 0) this.acknowledge(source, nowMs);
    return undefined;
  }
}

function describe(value: string | undefined): string {
  return value === undefined ? 'a delete' : JSON.stringify(value.slice(0, 16));
}
