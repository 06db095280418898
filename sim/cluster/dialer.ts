import { type Dialer, remoteVolumeClient } from '@kelp/client';
import type { FilerApi, MasterApi, RaftApi, ReplicaApi, VolumeApi } from '@kelp/rpc';
import type { SimulatedNetwork, SimulatedProcess } from '@kelp/sim';

const tooLarge = (): Promise<never> => Promise.reject(new Error('simulated chunks are small'));

/** What servers send each other may arrive twice. A client's request does not, as over TCP. */
export function simulatedDialer(network: SimulatedNetwork, from: SimulatedProcess): Dialer {
  return {
    master: (address) =>
      network.client(from, address, 'master', { streams: ['watchVolumes'], repeats: true }) as MasterApi,
    raft: (address) => network.client(from, address, 'raft', { repeats: true }) as RaftApi,
    replica: (address) => network.client(from, address, 'replica', { repeats: true }) as ReplicaApi,
    filer: (address) => network.client(from, address, 'filer') as FilerApi,
    volumeServer(address) {
      const rpc = network.client(from, address, 'volume') as VolumeApi;
      const {
        report,
        reportSoon,
        createVolume,
        checkWritable,
        writeChunk,
        readChunk,
        deleteChunk,
        readDataFile,
      } = rpc;
      return remoteVolumeClient(
        { report, reportSoon, createVolume, checkWritable, writeChunk, readChunk, deleteChunk, readDataFile },
        { writeChunk: tooLarge, readChunkInto: tooLarge, ship: tooLarge },
      );
    },
  };
}
