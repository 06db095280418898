import { silenceMsMax } from './limits';

const tickMs = 500;

export interface Patient {
  isBusy(): boolean;
  /** Any answer to it, or to another call, must be reported through `heard`. */
  probe(): Promise<unknown>;
  onSilence(): void;
}

/**
 * Tells a peer that is slow from one that is gone. A host that loses power resets no connection, but a
 * live one answers a probe at once, however busy its disks are.
 */
export class Pulse {
  /** It stays set until the peer is heard again. */
  isSilent = false;
  /** Ticks, not time, so that a pause of this process does not count against the peer. */
  #quietTicks = 0;
  #isProbing = false;
  readonly #timer = setInterval(() => this.#tick(), tickMs).unref();

  constructor(private readonly patient: Patient) {}

  readonly heard = (): void => {
    this.#quietTicks = 0;
    this.isSilent = false;
  };

  close(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    if (!this.isSilent && !this.patient.isBusy()) this.#quietTicks = 0;
    else if (++this.#quietTicks * tickMs === silenceMsMax) {
      this.isSilent = true;
      this.patient.onSilence();
    } else if (this.#quietTicks > 1 && !this.#isProbing) void this.#probe();
  }

  async #probe(): Promise<void> {
    this.#isProbing = true;
    await this.patient.probe().catch(() => undefined);
    this.#isProbing = false;
  }
}
