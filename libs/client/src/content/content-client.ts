import type { FilerApi, FilerInfo } from '@kelp/rpc';
import type { Runtime } from '@kelp/service';
import type { Peers } from '../peers';
import { VolumeMap } from '../volume-map';
import { ChunkStore } from './chunk-store';
import { KeySupply } from './key-supply';
import { ContentReader } from './reader';
import { ContentWriter } from './writer';

/** Moves the bytes of one namespace straight to and from its volume servers. */
export class ContentClient {
  readonly chunks: ChunkStore;
  readonly reader: ContentReader;
  readonly writer: ContentWriter;
  readonly #volumes: VolumeMap;

  constructor(filer: FilerApi, info: FilerInfo, peers: Peers, runtime: Runtime) {
    this.#volumes = new VolumeMap(info, peers, runtime);
    this.chunks = new ChunkStore(this.#volumes, new KeySupply(filer), runtime);
    this.reader = new ContentReader(this.chunks, filer, info.garbageGraceMs, runtime);
    this.writer = new ContentWriter(this.chunks, filer, info.chunkBytesMax, runtime);
  }

  close(): Promise<void> {
    return this.#volumes.close();
  }
}
