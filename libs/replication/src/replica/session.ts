import { isDeepStrictEqual } from 'node:util';
import { hasCode, KelpError } from '@kelp/service';
import type { Copy } from '../copy';
import type { Environment } from '../environment';
import type { Draft } from '../journal';
import { type BeginRequest, checksumOf, type Progress, type ShipRequest } from '../messages';
import { Inbox } from './inbox';

/** A replica's end of one attempt. Apart from `ship`, its methods are called one at a time. */
export class Session {
  #phase: 'greeted' | 'base' | 'log' | 'over' = 'greeted';
  #inbox: Inbox | undefined;
  #draft: Draft | undefined;
  #heardAtMs = 0;
  /** Set when a base has gone wrong, as opposed to being interrupted. */
  #isDraftSpoiled = false;

  constructor(
    readonly serial: number,
    private readonly copy: Copy,
    private readonly environment: Environment,
  ) {}

  get isRebuilding(): boolean {
    const { clock, limits } = this.environment;
    return this.#phase === 'base' && clock.monotonic() - this.#heardAtMs < limits.stallMs;
  }

  async begin(request: BeginRequest): Promise<Progress> {
    if (this.#phase === 'greeted') {
      await (request.isRebuild ? this.#beginBase(request) : this.#beginLog(request));
    }
    return this.#progress();
  }

  async ship(request: ShipRequest): Promise<Progress> {
    const phase = request.isBase ? 'base' : 'log';
    if (this.#phase !== phase) throw new KelpError('Unavailable', `this attempt takes no ${phase} now`);
    this.#heardAtMs = this.environment.clock.monotonic();
    try {
      if (checksumOf(request) !== request.checksum) {
        throw new KelpError('Corrupt', `a batch of ${this.copy.name} was damaged on its way here`);
      }
      if (request.data.length > 0) await this.#inbox?.accept(request);
    } catch (error) {
      this.#isDraftSpoiled ||= request.isBase && !hasCode(error, 'Busy', 'Unavailable');
      throw error;
    }
    return this.#progress();
  }

  async conclude(isBase: boolean): Promise<Progress> {
    if (!isBase) await this.copy.journal.checkpoint();
    else if (this.#phase === 'base') await this.#install();
    return this.#progress();
  }

  async close(): Promise<void> {
    this.#phase = 'over';
    await this.#inbox?.close();
    const draft = this.#draft;
    this.#draft = undefined;
    await draft?.close().catch(() => (this.#isDraftSpoiled = true));
    if (this.#isDraftSpoiled) await this.#discardBase();
    this.#isDraftSpoiled = false;
  }

  async #beginLog({ history, position }: BeginRequest): Promise<void> {
    const { journal, record } = this.copy;
    if (record.content.base) await this.#discardBase();
    // In this order, a crash never leaves the primary's history over bytes that are not its own.
    await journal.truncate(position);
    if (!isDeepStrictEqual(record.content.history, history)) await record.update({ history });
    this.#enter('log');
  }

  async #beginBase({ history, position, resumes }: BeginRequest): Promise<void> {
    const { journal, record } = this.copy;
    if (!this.environment.admitsRebuild()) throw new KelpError('Busy', 'other rebuilds come first');
    // It takes its place among the rebuilds at once, and takes no batch before it has an inbox.
    this.#phase = 'base';
    this.#heardAtMs = this.environment.clock.monotonic();
    try {
      if (!resumes) await this.#discardBase();
      await record.update({ base: { history, position } });
      this.#draft = await journal.openDraft();
    } catch (error) {
      this.#phase = 'over';
      this.#isDraftSpoiled = true;
      throw error;
    }
    this.#enter('base');
  }

  async #install(): Promise<void> {
    const { record } = this.copy;
    const [draft, base] = [this.#draft, record.content.base];
    if (!draft || !base) throw new KelpError('Internal', 'there is no base to install');
    this.#phase = 'over';
    this.#isDraftSpoiled = true;
    await this.#inbox?.close();
    // A crash in the middle may leave either copy, or a mix of their files.
    await record.update({ needsRebuild: true, base: null });
    this.#draft = undefined;
    await draft.install(base.position);
    await record.update({ needsRebuild: false, history: base.history });
    this.#isDraftSpoiled = false;
    this.#enter('log');
  }

  async #discardBase(): Promise<void> {
    const { journal, record } = this.copy;
    // The files go first, which makes room for the record. A base without its files starts anew.
    await journal.discardDraft();
    if (record.content.base) await record.update({ base: null });
  }

  #enter(phase: 'base' | 'log'): void {
    const { clock, limits } = this.environment;
    this.#phase = phase;
    this.#inbox = new Inbox(this.#draft ?? this.copy.journal, clock, limits.stallMs);
  }

  #progress(): Progress {
    if (this.#phase === 'over') throw new KelpError('Unavailable', 'this attempt is over');
    const { journal } = this.copy;
    return { synced: journal.synced, written: (this.#draft ?? journal).written };
  }
}
