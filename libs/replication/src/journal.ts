// What the protocol needs from the storage of one copy. A position counts bytes of the log.

export interface Batch {
  readonly from: number;
  /** It may begin and end inside a record. */
  readonly data: Buffer;
  /** What the storage wants its other copies to know about these bytes. */
  readonly notes: Buffer;
}

export interface Source {
  /** Fills `target` from `from` on, and returns the batch's notes. */
  read(from: number, target: Buffer): Promise<Buffer>;
}

export interface Sink {
  /** Where the next batch goes. */
  readonly written: number;
  /** Takes batches that follow each other. One call at a time. */
  append(batches: readonly Batch[]): Promise<void>;
}

/** All that a copy held at one position, as a stream of bytes with offsets of its own. */
export interface Base extends Source {
  readonly position: number;
  readonly end: number;
  close(): void;
}

/** A base that is being received, beside the copy that it will replace. */
export interface Draft extends Sink {
  /** Makes it the copy, synced up to the base's position. */
  install(position: number): Promise<void>;
  /** Keeps what has arrived. */
  close(): Promise<void>;
}

/** `append` resolves once the bytes are synced. */
export interface Journal extends Source, Sink {
  /** The log before this position is gone. */
  readonly start: number;
  /** The end of the last whole record that survives a power cut. */
  readonly synced: number;
  readonly isInService: boolean;
  /** Whether it has lost bytes that it had synced. */
  readonly isDamaged: boolean;
  /** The storage calls this when `written` has grown, before it syncs. */
  onWritten: (() => void) | undefined;

  /** Drops for good all from `position` on, which is the end of a record. */
  truncate(position: number): Promise<void>;
  /** Makes what is synced so far count as synced at the next start, even if it turns out to be damaged. */
  checkpoint(): Promise<void>;

  /** The base at `wanted` if that can still be had, and else one at the synced position. */
  openBase(wanted: number | undefined): Promise<Base>;
  /** Goes on with the last draft, or starts one. */
  openDraft(): Promise<Draft>;
  discardDraft(): Promise<void>;
}
