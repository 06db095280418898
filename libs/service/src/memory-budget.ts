import { KelpError } from './errors';
import { KiB } from './units';

export interface Loan {
  /** Not zeroed. Shared with worker threads, unless it is larger than the budget. */
  readonly bytes: Buffer;
  /** Call once nothing, a socket included, will touch `bytes` again. */
  release(): void;
}

interface Waiter {
  readonly size: number;
  readonly grant: (loan: Loan) => void;
}

const pageBytes = 16 * KiB;
const smallLoanPagesMax = 4;
const waitersMax = 4096;

/**
 * Lends every buffer that holds object data, out of one arena, so memory is bounded and does not
 * depend on the garbage collector. Low pages go first, so the unused rest never becomes resident.
 */
export class MemoryBudget {
  readonly #arena: SharedArrayBuffer;
  readonly #pageInUse: Uint8Array;
  /** Pages below this are kept for small loans, so that large transfers cannot starve small ones. */
  readonly #firstLargePage: number;
  readonly #waiters: Waiter[] = [];

  constructor(
    limitBytes: number,
    private readonly waitMsMax = 20_000,
  ) {
    const pageCount = Math.floor(limitBytes / pageBytes);
    this.#arena = new SharedArrayBuffer(pageCount * pageBytes);
    this.#pageInUse = new Uint8Array(pageCount);
    this.#firstLargePage = pageCount >> 4;
  }

  /** A loan that can be had at once without overtaking a waiter of its kind. */
  tryBorrow(size: number): Loan | undefined {
    const mayOvertake = size <= smallLoanPagesMax * pageBytes;
    return mayOvertake || this.#waiters.length === 0 ? this.#lend(size) : undefined;
  }

  /** For reading ahead, which may use only half of the budget, so that slow readers leave room for others. */
  borrowSpare(size: number): Loan | undefined {
    return this.#waiters.length === 0 ? this.#lend(size, this.#pageInUse.length >> 1) : undefined;
  }

  /**
   * Waits in line for memory. Fails with `Busy` when the line or the wait is too long. A transfer that
   * is under way goes to the front, where it gets back what it releases, so newcomers cannot cut it off.
   */
  borrow(size: number, isUnderWay = false): Loan | Promise<Loan> {
    return (isUnderWay ? this.#lend(size) : this.tryBorrow(size)) ?? this.#waitFor(size, isUnderWay);
  }

  #waitFor(size: number, isUnderWay: boolean): Promise<Loan> {
    return new Promise((resolve, reject) => {
      const refuse = (): void =>
        reject(new KelpError('Busy', 'the memory budget is used up; try again shortly'));
      if (!isUnderWay && this.#waiters.length >= waitersMax) {
        refuse();
        return;
      }
      const timer = setTimeout(() => {
        this.#waiters.splice(this.#waiters.indexOf(waiter), 1);
        refuse();
        this.#serveWaiters();
      }, this.waitMsMax);
      const waiter: Waiter = {
        size,
        grant(loan) {
          clearTimeout(timer);
          resolve(loan);
        },
      };
      if (isUnderWay) this.#waiters.unshift(waiter);
      else this.#waiters.push(waiter);
    });
  }

  #serveWaiters(): void {
    for (let waiter = this.#waiters[0]; waiter; waiter = this.#waiters[0]) {
      const loan = this.#lend(waiter.size);
      if (!loan) return;
      this.#waiters.shift();
      waiter.grant(loan);
    }
  }

  #lend(size: number, endPage = this.#pageInUse.length): Loan | undefined {
    const wanted = Math.max(1, Math.ceil(size / pageBytes));
    const lowest = wanted > smallLoanPagesMax ? this.#firstLargePage : 0;
    // A loan that could never fit takes all large pages, which makes it run alone, and is allocated apart.
    const pages = Math.min(wanted, this.#pageInUse.length - lowest);
    const first = this.#findFreeRun(lowest, endPage, pages);
    if (first < 0) return undefined;

    this.#pageInUse.fill(1, first, first + pages);
    let released = false;
    return {
      bytes:
        pages === wanted ? Buffer.from(this.#arena, first * pageBytes, size) : Buffer.allocUnsafeSlow(size),
      release: () => {
        if (released) return;
        released = true;
        this.#pageInUse.fill(0, first, first + pages);
        // Not at once: the holder may be about to borrow for its next piece.
        if (this.#waiters.length > 0) queueMicrotask(() => this.#serveWaiters());
      },
    };
  }

  #findFreeRun(lowest: number, endPage: number, pages: number): number {
    let free = 0;
    for (let page = lowest; page < endPage; page++) {
      free = this.#pageInUse[page] ? 0 : free + 1;
      if (free === pages) return page + 1 - pages;
    }
    return -1;
  }
}
