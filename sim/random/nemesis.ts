import type { Envelope } from '@kelp/raft';
import type { ShipRequest } from '@kelp/replication';
import { GiB, randomBelow } from '@kelp/service';
import { calm, pick, type Sent, skewed } from '@kelp/sim';
import type { Host, SimulatedCluster } from '../cluster/cluster';
import { mastersAgree } from '../cluster/inspection';
import type { Damage } from './damage';

/** Strikes, and says how, unless the cluster is in no state for it. */
type Fault = () => string | undefined;

/** Brings faults on a cluster. Each run gets its own few kinds, since all at once would drown each other. */
export class Nemesis {
  readonly #faults: Fault[];
  readonly #undoings = new Set<() => void>();
  /** Faults that wait for the worst instant. */
  #strikesAfterVotes = false;
  #strikesAfterAcknowledgement = false;
  #strikesInRebuilds = false;
  #moveCount = 0;

  constructor(
    private readonly cluster: SimulatedCluster,
    private readonly damage: Damage,
    private readonly tell: (what: string) => void,
  ) {
    const all: Fault[] = [
      () => this.#crash([this.#anyHost()], 'kill'),
      () => this.#crash([this.#anyHost()], 'cutPower'),
      () => this.#crash([this.cluster.leader ?? this.#anyHost(), this.#anyVolumeServer()], 'cutPower'),
      () =>
        this.#crash(
          this.cluster.hosts.filter(() => this.#random() < 0.8),
          'cutPower',
        ),
      () => this.#pause(),
      () => this.#partition(),
      () => this.#strand(),
      () => this.#strand(),
      () => this.#storm(),
      () => this.#slowDisks(),
      () => this.#hangDisk(),
      () => this.#fillDisk(),
      () => this.#failSyncs(),
      () => this.#move(),
      () => this.#replaceMaster(),
      () => this.#harm(),
      () => this.#harm(),
      () => this.damage.rot(),
      () => this.#transferLeadership(),
      () => this.#disputeElection(),
      () => ((this.#strikesAfterAcknowledgement = true), 'wait for an acknowledgement'),
    ];
    this.#faults = Array.from({ length: 2 + randomBelow(this.#random, 7) }, () => pick(this.#random, all));
  }

  strike(): void {
    const what = pick(this.#random, this.#faults)();
    if (what) this.tell(what);
  }

  see({ from, method, request }: Sent): void {
    const { kind, ok, isBase } = request as Partial<Envelope & ShipRequest>;
    // A voter that loses power just after its vote is back before its rival's request arrives.
    if (this.#strikesAfterVotes && method === 'deliver' && kind === 'voteReply' && ok) {
      const voters = this.cluster.masters.filter(({ machine }) => machine.process === from);
      from.after(0, () => this.tell(this.#crash(voters, 'cutPower', 1)));
    }
    if (this.#strikesInRebuilds && isBase && this.#random() < 0.1) {
      this.#strikesInRebuilds = false;
      from.after(0, () =>
        this.tell(this.#crash([this.#anyVolumeServer()], pick(this.#random, ['kill', 'cutPower'] as const))),
      );
    }
  }

  onAcknowledged(): void {
    if (!this.#strikesAfterAcknowledgement) return;
    this.#strikesAfterAcknowledgement = false;
    this.tell(
      this.#crash(
        this.cluster.volumeServers.filter(() => this.#random() < 0.7),
        'cutPower',
      ),
    );
  }

  /** Ends every fault, and starts whatever is down. */
  relent(): void {
    this.#strikesAfterVotes = this.#strikesAfterAcknowledgement = this.#strikesInRebuilds = false;
    for (const undo of this.#undoings) undo();
    for (const host of this.cluster.hosts) this.#revive(host);
  }

  get #random(): () => number {
    return this.cluster.world.random;
  }

  #anyHost(): Host {
    return pick(this.#random, this.cluster.hosts);
  }

  #anyVolumeServer(): Host {
    return pick(this.#random, this.cluster.volumeServers);
  }

  #undoLater(
    undo: () => void,
    ms = this.#random() < 0.5 ? skewed(this.#random, 5, 3000) : 6000 * this.#random(),
  ): void {
    const once = (): void => {
      if (this.#undoings.delete(once)) undo();
    };
    this.#undoings.add(once);
    this.cluster.world.timeline.schedule(ms, once);
  }

  #revive(host: Host): void {
    if (host.machine.process) return;
    this.tell(`start ${host.machine.name}`);
    this.cluster.start(host);
  }

  #crash(hosts: readonly Host[], how: 'kill' | 'cutPower', downMs?: number): string {
    for (const host of hosts) {
      host.machine[how]();
      this.#undoLater(() => this.#revive(host), downMs);
    }
    return `${how} ${namesOf(hosts)}`;
  }

  #pause(): string | undefined {
    const { process } = this.#anyHost().machine;
    process?.pause();
    this.#undoLater(() => process?.resume());
    return process && `pause ${process.name}`;
  }

  /** Cuts one host off from some others, in one direction or both. Clients still reach it. */
  #partition(): string {
    const { hosts, masters } = this.cluster;
    const { name } = this.#anyHost().machine;
    const others = pick(this.#random, [
      hosts,
      masters,
      [this.#anyHost()],
      hosts.filter(() => this.#random() < 0.5),
    ]);
    const direction = pick(this.#random, ['and', 'and', 'to', 'from']);
    this.#cut(name, direction, others);
    return `cut ${name} ${direction} ${namesOf(others)}`;
  }

  /** A volume server loses the masters for longer than its lease, and its peers for part of that time. */
  #strand(): string {
    const { masters, volumeServers } = this.cluster;
    const { name } = this.#anyVolumeServer().machine;
    const ms = 3000 + 3000 * this.#random();
    this.#cut(name, 'and', masters, ms);
    this.#cut(name, 'and', volumeServers, ms * this.#random());
    return `strand ${name}`;
  }

  #cut(name: string, direction: string, others: readonly Host[], ms?: number): void {
    const { network } = this.cluster.world;
    const links = others.flatMap(({ machine }) => [
      ...(direction === 'from' ? [] : [[name, machine.name] as const]),
      ...(direction === 'to' ? [] : [[machine.name, name] as const]),
    ]);
    for (const [from, to] of links) network.cut(from, to);
    this.#undoLater(() => links.forEach(([from, to]) => network.mend(from, to)), ms);
  }

  #storm(): string {
    const { network } = this.cluster.world;
    const rate = (): number => pick(this.#random, [0, 0.01, 0.05, 0.2]);
    network.weather = {
      ...calm,
      delayMsMax: pick(this.#random, [5, 50, 300, 2000]),
      lossRate: rate(),
      repeatRate: rate(),
    };
    this.#undoLater(() => (network.weather = calm));
    return `storm ${JSON.stringify(network.weather)}`;
  }

  #slowDisks(): string {
    const hosts = this.cluster.hosts.filter(() => this.#random() < 0.5);
    for (const { machine } of hosts) {
      const { syncMsMax } = machine;
      machine.syncMsMax = 800;
      this.#undoLater(() => (machine.syncMsMax = Math.min(syncMsMax, machine.syncMsMax)));
    }
    return `slow the disks of ${namesOf(hosts)}`;
  }

  #hangDisk(): string {
    const { machine } = this.#anyHost();
    machine.syncsHangUntilMs = this.cluster.world.timeline.nowMs + 12_000 * this.#random();
    return `hang the disk of ${machine.name}`;
  }

  #fillDisk(): string {
    const { machine } = this.#anyHost();
    machine.disk.capacityBytes = machine.disk.usedBytes + randomBelow(this.#random, 2000);
    this.#undoLater(() => (machine.disk.capacityBytes = 1 * GiB));
    return `fill the disk of ${machine.name}`;
  }

  /** A volume whose sync has failed stays out of service until the next start. */
  #failSyncs(): string {
    const host = this.#anyHost();
    const { machine } = host;
    machine.disk.failsSyncs = true;
    this.#undoLater(() => {
      machine.cutPower();
      this.#revive(host);
    });
    return `fail the syncs of ${machine.name}`;
  }

  #move(): string {
    const host = this.#anyVolumeServer();
    host.address = `${host.machine.name}:${2 + this.#moveCount++}`;
    return `${this.#crash([host], 'kill')}, which moves to ${host.address}`;
  }

  #replaceMaster(): string | undefined {
    const { masters } = this.cluster;
    if (masters.length === 1 || !mastersAgree(this.cluster)) return undefined;
    const host = pick(this.#random, masters);
    host.machine.replaceDisk();
    return `${this.#crash([host], 'kill')}, with its disk replaced`;
  }

  #harm(): string | undefined {
    const harmed = this.damage.harm();
    this.#strikesInRebuilds = true;
    return harmed && `${this.#crash([harmed.copy.host], 'kill')}: ${harmed.how}`;
  }

  #transferLeadership(): string | undefined {
    const { leader } = this.cluster;
    leader?.machine.process?.run(() => leader.node?.group.transferLeadership().catch(() => undefined));
    return leader && `${leader.machine.name} hands over`;
  }

  /** Restarts all masters on a slow network, two of them cut off from each other, so that both stand in one term. */
  #disputeElection(): string {
    const { network } = this.cluster.world;
    const { masters } = this.cluster;
    this.#cut('m1', 'and', masters.slice(1, 2), 3000);
    this.#strikesAfterVotes = true;
    network.weather = { ...calm, delayMsMin: 150, delayMsMax: 300 };
    this.#undoLater(() => {
      this.#strikesAfterVotes = false;
      network.weather = calm;
    }, 3000);
    return `dispute an election: ${this.#crash(masters, 'kill', 1)}`;
  }
}

function namesOf(hosts: readonly Host[]): string {
  return hosts.map(({ machine }) => machine.name).join();
}
