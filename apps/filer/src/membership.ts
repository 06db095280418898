import { randomUUID } from 'node:crypto';
import type { AnyMaster } from '@kelp/client';
import type { KeyRange, Namespace } from '@kelp/rpc';
import { checkFormatVersion, KelpError, messageOf } from '@kelp/service';
import type { Database } from './namespace/database';
import { formatSlot, leaseSlot, namespaceSlot } from './namespace/key-spaces';

const storeFormatVersion = 1;
const keysPerLease = 100_000;

/** The tie between this filer's store and one cluster. */
export class Membership {
  #isConfirmed = false;
  #problem = 'it has not answered yet';

  private constructor(
    private readonly database: Database,
    private readonly masters: Pick<AnyMaster, 'ask'>,
    private stored: Namespace,
  ) {}

  static async load(
    database: Database,
    masters: Pick<AnyMaster, 'ask'>,
    filerGroup: string,
  ): Promise<Membership> {
    let namespace: Namespace = { storeId: randomUUID(), filerGroup, clusterId: '', collection: '' };
    await database.commit(async (transaction) => {
      const format = await transaction.get(formatSlot);
      if (format === undefined) transaction.put(formatSlot, String(storeFormatVersion));
      else checkFormatVersion("the filer's store", Number(format), storeFormatVersion);

      const stored = await transaction.get(namespaceSlot);
      if (stored?.clusterId && stored.filerGroup !== filerGroup) {
        throw new KelpError(
          'Forbidden',
          `this store belongs to -filerGroup=${JSON.stringify(stored.filerGroup)}`,
        );
      }
      if (stored) namespace = { ...stored, filerGroup };
      else transaction.put(namespaceSlot, namespace);
    });
    return new Membership(database, masters, namespace);
  }

  /** Once a master has accepted the store, this holds with or without one. */
  get namespace(): Namespace | undefined {
    return this.stored.clusterId ? this.stored : undefined;
  }

  /** The reason why this filer cannot take writes yet. */
  get objection(): KelpError | undefined {
    return this.#isConfirmed
      ? undefined
      : new KelpError('Unavailable', `no master has accepted this filer: ${this.#problem}`);
  }

  async register(): Promise<void> {
    if (this.#isConfirmed) return;
    try {
      const joined = {
        ...this.stored,
        ...(await this.masters.ask((master) => master.registerNamespace(this.stored))),
      };
      if (!this.stored.clusterId) {
        await this.database.commit((transaction) => transaction.put(namespaceSlot, joined));
      }
      this.stored = joined;
      this.#isConfirmed = true;
    } catch (error) {
      this.#problem = messageOf(error);
      throw error;
    }
  }

  async openLease(): Promise<KeyRange> {
    const { objection } = this;
    if (objection) throw objection;
    const request = { clusterId: this.stored.clusterId, count: keysPerLease };
    const keys = await this.masters.ask((master) => master.leaseKeys(request));
    const lease = { openedAtMs: this.database.clock.now(), keys };
    await this.database.commit((transaction) => transaction.put(leaseSlot(keys.first), lease));
    return keys;
  }
}
