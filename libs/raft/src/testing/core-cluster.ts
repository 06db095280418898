import assert from 'node:assert/strict';
import type { Random } from '@kelp/service';
import type { Write } from '../core/durable-state';
import type { Message } from '../core/messages';
import { blankState, type Entry, type Saved } from '../core/model';
import { RaftCore } from '../core/raft-core';

export interface CoreNode {
  core: RaftCore;
  /** What a crash leaves. */
  disk: Saved;
  /** Handed to the disk, but not yet synced. */
  write?: Write;
  /** Its writes stay under way while this is set. */
  isDiskSlow?: boolean;
}

/** Cores on a network and disks that move only when told to. Every output is checked against Raft's promises. */
export class CoreCluster {
  readonly nodes = new Map<string, CoreNode>();
  network: Message[] = [];
  /** Every message ever sent to another node. */
  readonly sent: Message[] = [];
  readonly committed = new Map<number, Entry>();
  readonly confirmedReads: number[] = [];
  readonly leaders = new Map<number, string>();
  readonly isolated = new Set<string>();
  /** By read id, the highest index that was committed anywhere when the read began. */
  readonly #readFloors: number[] = [];
  #highestCommit = 0;

  /** Each letter is a node. By default, every election timeout is the shortest. */
  constructor(
    { voters = 'abc', learners = '', blanks = '' },
    private readonly random: Random = () => 0,
  ) {
    const ids = (voters + learners).split('');
    const members = ids.map((id) => ({ id, address: id, isVoter: voters.includes(id) }));
    for (const id of ids) {
      this.#boot(id, { ...blankState, term: 1, snapshot: { index: 1, term: 1, members } });
    }
    for (const id of blanks) this.#boot(id, blankState);
  }

  node(id: string): CoreNode {
    return this.nodes.get(id) ?? assert.fail(`there is no node ${id}`);
  }

  core(id: string): RaftCore {
    return this.node(id).core;
  }

  crash(id: string): void {
    this.#boot(id, this.node(id).disk);
  }

  read(id: string): number {
    const readId = this.#readFloors.push(this.#highestCommit) - 1;
    this.core(id).leader?.read(readId);
    return readId;
  }

  collect(id: string): void {
    const core = this.core(id);
    const { messages, committed, reads } = core.takeOutput();
    if (core.leader) {
      assert.equal(this.leaders.get(core.term) ?? id, id, 'two leaders in one term');
      this.leaders.set(core.term, id);
    }
    for (const entry of committed) {
      assert.deepEqual(entry, this.committed.get(entry.index) ?? entry, 'committed entries differ');
      this.committed.set(entry.index, entry);
    }
    this.#highestCommit = Math.max(this.#highestCommit, core.log.commit);
    for (const read of reads) assert(core.log.commit >= (this.#readFloors[read] ?? 0), 'a stale read');
    this.confirmedReads.push(...reads);
    this.#post(messages);
  }

  beginWrite(id: string): void {
    const node = this.node(id);
    if (node.core.durable.hasWrite) node.write ??= node.core.takeWrite();
  }

  /** Puts the write on the disk without telling the core, as happens just before a crash. */
  land(id: string): void {
    const node = this.node(id);
    const change = node.write?.change;
    if (!change) return;
    const first = 'snapshot' in change ? 0 : (change.entries[0]?.index ?? Infinity);
    const kept = node.disk.entries.filter(({ index }) => index < first);
    node.disk = { ...node.disk, ...change, entries: [...kept, ...change.entries] };
  }

  finishWrite(id: string): void {
    const node = this.node(id);
    if (!node.write) return;
    this.land(id);
    const { messages } = node.write;
    node.write = undefined;
    node.core.diskRecovered();
    for (const message of messages) if (message.to === id) node.core.step(message);
    this.#post(messages.filter(({ to }) => to !== id));
    this.collect(id);
  }

  deliver(message: Message): void {
    if (this.isolated.has(message.from) || this.isolated.has(message.to)) return;
    this.core(message.to).step(message);
    this.collect(message.to);
  }

  /** Runs disks and network until nothing moves. Messages that `passes` turns down are lost. */
  settle(passes: (message: Message) => boolean = () => true): void {
    const hasWork = (node: CoreNode): boolean => !node.isDiskSlow && node.core.durable.hasWrite;
    do {
      for (const [id, node] of this.nodes) {
        this.collect(id);
        this.beginWrite(id);
        if (!node.isDiskSlow) this.finishWrite(id);
      }
      for (const message of this.network.splice(0)) if (passes(message)) this.deliver(message);
    } while (this.network.length > 0 || [...this.nodes.values()].some(hasWork));
  }

  tick(ids: string, count = 1, passes?: (message: Message) => boolean): void {
    for (let done = 0; done < count; done++) {
      for (const id of ids) this.core(id).tick();
      this.settle(passes);
    }
  }

  /** Starts an election at once, whoever leads. */
  elect(id: string, passes?: (message: Message) => boolean): void {
    const core = this.core(id);
    core.step({ kind: 'campaignNow', from: '', to: id, term: core.term });
    this.settle(passes);
  }

  #post(messages: Message[]): void {
    this.network.push(...messages);
    this.sent.push(...messages);
  }

  #boot(id: string, disk: Saved): void {
    this.nodes.set(id, { core: new RaftCore(id, disk, this.random), disk });
  }
}
