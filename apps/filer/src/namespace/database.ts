import type { CallContext } from '@kelp/rpc';
import { type Clock, isRefusal, KelpError, KeyedQueue } from '@kelp/service';
import type { Store } from '../store/store';
import { receipts, type Slot } from './key-spaces';
import { type Reader, Transaction } from './transaction';

const attemptsMax = 50;

/** Reads, decides and fills a transaction, or throws a refusal. It may run several times. */
export type Plan = (transaction: Transaction) => void | Promise<void>;

/** Typed reads and optimistic transactions over any store. */
export class Database implements Reader {
  readonly #turns = new KeyedQueue();

  constructor(
    readonly store: Store,
    readonly clock: Clock,
  ) {}

  async get<Value>({ key, codec }: Slot<Value>): Promise<Value | undefined> {
    const bytes = await this.store.get(key);
    return bytes && codec.decode(bytes, key);
  }

  /** If several callers race, all get the value of the one who won. */
  async getOrCreate<Value>(slot: Slot<Value>, create: () => Value): Promise<Value> {
    await this.commit(async (transaction) => {
      if (!(await transaction.has(slot))) transaction.put(slot, create());
    });
    return (await this.get(slot)) ?? this.getOrCreate(slot, create);
  }

  /** Changes to one `subject` take turns within this filer, so that they do not undo each other's work. */
  change(subject: string, context: CallContext | undefined, plan: Plan): Promise<void> {
    return this.#turns.run(subject, () => (context ? this.#commitOnce(context, plan) : this.commit(plan)));
  }

  async commit(plan: Plan): Promise<void> {
    for (let attempt = 0; attempt < attemptsMax; attempt++) {
      const transaction = new Transaction(this.store);
      await plan(transaction);
      if (transaction.changesNothing || (await this.store.commit(transaction)) !== undefined) return;
    }
    throw contended();
  }

  /**
   * For a caller who may retry: the outcome is committed with the change, and answers every later
   * copy of the call. A refusal is recorded too, or a delayed copy could still succeed after it.
   */
  async #commitOnce({ requestId }: CallContext, plan: Plan): Promise<void> {
    const slot = receipts.at(requestId);
    for (let attempt = 0; attempt < attemptsMax; attempt++) {
      const [earlier, { transaction, refusal }] = await Promise.all([this.get(slot), this.#decide(plan)]);
      if (earlier?.refusal) throw KelpError.revive(earlier.refusal.code, earlier.refusal.message);
      if (earlier) return;

      transaction.expected.push([slot.key, undefined]);
      const recorded = refusal ? { code: refusal.code, message: refusal.message } : null;
      transaction.put(slot, { writtenAtMs: this.clock.now(), refusal: recorded });
      if ((await this.store.commit(transaction)) === undefined) continue;
      if (refusal) throw refusal;
      return;
    }
    throw contended();
  }

  async #decide(plan: Plan): Promise<{ transaction: Transaction; refusal?: KelpError }> {
    const transaction = new Transaction(this.store);
    try {
      await plan(transaction);
      return { transaction };
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return { transaction: new Transaction(this.store), refusal: error };
    }
  }
}

function contended(): KelpError {
  return new KelpError('Busy', `a change lost to concurrent ones ${attemptsMax} times in a row`);
}
