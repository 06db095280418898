import { KelpError } from '@kelp/service';
import type { Base, Batch, Draft, Journal } from '../journal';

/** Every change is this long. It sets one cell: a byte for which, and a byte for the value. */
const changeBytes = 2;
const cellCount = 256;

/**
 * A store that is unlike a needle volume, as a disk is: changes overwrite cells, the log behind them can
 * be trimmed, and a base is a snapshot of the cells. All that it holds counts as synced.
 */
export class MemoryJournal implements Journal {
  start = 0;
  isInService = true;
  isDamaged = false;
  onWritten: (() => void) | undefined;
  /** What has arrived of a base. */
  draft: number[] | undefined;
  /** The cells as they were at `start`. */
  #floor = new Array<number>(cellCount).fill(0);
  #log: number[] = [];
  #lastBase: Base | undefined;

  get written(): number {
    return this.start + this.#log.length;
  }

  get synced(): number {
    return this.written - (this.#log.length % changeBytes);
  }

  get cells(): number[] {
    return this.#cellsAt(this.synced);
  }

  set(cell: number, value: number): Promise<void> {
    return this.append([{ from: this.written, data: Buffer.from([cell, value]), notes: Buffer.alloc(0) }]);
  }

  trim(position: number): void {
    this.#floor = this.#cellsAt(position);
    this.#log.splice(0, position - this.start);
    this.start = position;
  }

  read(from: number, target: Buffer): Promise<Buffer> {
    if (from < this.start) return Promise.reject(new KelpError('NotFound', 'that log is gone'));
    target.set(this.#log.slice(from - this.start, from - this.start + target.length));
    return Promise.resolve(Buffer.alloc(0));
  }

  append(batches: readonly Batch[]): Promise<void> {
    for (const { data } of batches) this.#log.push(...data);
    this.onWritten?.();
    return Promise.resolve();
  }

  truncate(position: number): Promise<void> {
    this.#log.length = position - this.start;
    return Promise.resolve();
  }

  checkpoint(): Promise<void> {
    return Promise.resolve();
  }

  openBase(wanted: number | undefined): Promise<Base> {
    if (this.#lastBase && this.#lastBase.position === wanted) return Promise.resolve(this.#lastBase);
    const cells = Buffer.from(this.cells);
    function read(from: number, target: Buffer): Promise<Buffer> {
      cells.copy(target, 0, from);
      return Promise.resolve(Buffer.alloc(0));
    }
    return Promise.resolve(
      (this.#lastBase = { position: this.synced, end: cellCount, read, close: () => undefined }),
    );
  }

  openDraft(): Promise<Draft> {
    const cells = (this.draft ??= []);
    return Promise.resolve({
      get written() {
        return cells.length;
      },
      append(batches) {
        for (const { data } of batches) cells.push(...data);
        return Promise.resolve();
      },
      install: (position) => {
        [this.#floor, this.#log, this.start, this.draft] = [cells, [], position, undefined];
        return Promise.resolve();
      },
      close: () => Promise.resolve(),
    });
  }

  discardDraft(): Promise<void> {
    this.draft = undefined;
    return Promise.resolve();
  }

  #cellsAt(position: number): number[] {
    const cells = [...this.#floor];
    for (let at = 0; at < position - this.start; at += changeBytes) {
      cells[this.#log[at] ?? 0] = this.#log[at + 1] ?? 0;
    }
    return cells;
  }
}
