import { type Log, silentLog } from '@kelp/service';
import { type Machine, World } from '@kelp/sim';
import type { GroupOptions } from '../group/options';
import { RaftGroup } from '../group/raft-group';
import type { RaftPeer } from '../group/wire';

export const logPath = '/data/raft.log';
const settlingMsMax = 15_000;
const quietLog = silentLog();

/** One run of a member. Its state is the list of commands, and a command's result is its place there. */
export interface TestNode {
  readonly name: string;
  readonly address: string;
  readonly machine: Machine;
  readonly group: RaftGroup<number>;
  readonly commands: string[];
  readonly reigns: AbortSignal[];
}

type StartOptions = Partial<GroupOptions<number>> & { log?: Log };

/** Whole groups in a simulated world, for tests. */
export class GroupCluster {
  readonly world: World;
  readonly #machines = new Map<string, Machine>();
  readonly #nodes = new Map<string, TestNode>();

  constructor(seed = 1) {
    this.world = new World(seed);
  }

  get running(): TestNode[] {
    return [...this.#nodes.values()].filter(({ machine }) => machine.process);
  }

  machine(name: string): Machine {
    const machine = this.#machines.get(name) ?? this.world.machine(name);
    this.#machines.set(name, machine);
    return machine;
  }

  /** Starts or restarts a node. Its address is its name, unless the options say otherwise. */
  async start(name: string, peers: string[] = [], options: StartOptions = {}): Promise<TestNode> {
    const { network } = this.world;
    const { address = name, log = quietLog } = options;
    const machine = this.machine(name);
    const runtime = { ...machine.boot(), log };
    const commands: string[] = [];
    const reigns: AbortSignal[] = [];
    const opening = RaftGroup.open<number>(
      {
        path: logPath,
        role: 'master',
        address,
        peers,
        machine: {
          apply: (command) => commands.push(command),
          snapshot: () => JSON.stringify(commands),
          restore: (state) => void commands.splice(0, Infinity, ...(JSON.parse(state) as string[])),
        },
        connect: (to) => network.client(runtime.clock, to, 'raft', { repeats: true }) as RaftPeer,
        onLead: (reign) => void reigns.push(reign),
        ...options,
      },
      runtime,
    );
    const group = await this.finish(opening);
    network.listen(runtime.clock, address, 'raft', group);
    network.listen(runtime.clock, `alias-of-${address}`, 'raft', group);
    const node = { name, address, machine, group, commands, reigns };
    this.#nodes.set(name, node);
    return node;
  }

  /** Starts nodes that all name each other, and returns the leader first. */
  async startAll(names: string[], options: StartOptions = {}): Promise<TestNode[]> {
    for (const name of names) await this.start(name, names, options);
    const leader = await this.settled(names.length);
    return [leader, ...this.running.filter((node) => node !== leader)];
  }

  /** Waits until all running nodes name one leader and have the same voters, and returns the leader. */
  async settled(voterCount: number): Promise<TestNode> {
    const leader = (): TestNode | undefined => this.running.find(({ group }) => group.status.isLeader);
    const agrees = ({ group: { status } }: TestNode): boolean =>
      status.leader === leader()?.address &&
      status.members.length === voterCount &&
      status.members.every(({ isVoter }) => isVoter);
    const isSettled = await this.run(
      settlingMsMax,
      () => leader() !== undefined && this.running.every(agrees),
    );
    const found = leader();
    if (isSettled && found) return found;
    throw new Error(`not settled: ${JSON.stringify(this.running.map(({ group }) => group.status))}`);
  }

  isolate(name: string): void {
    for (const other of this.#machines.keys()) {
      this.world.network.cut(name, other);
      this.world.network.cut(other, name);
    }
  }

  run(ms: number, isDone?: () => boolean): Promise<boolean> {
    return this.world.timeline.run(ms, isDone);
  }

  finish<Result>(work: Promise<Result>, msMax?: number): Promise<Result> {
    return this.world.timeline.finish(work, msMax);
  }
}
