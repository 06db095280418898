import { batchBytesMax } from './limits';

/** Gathers the items of one event-loop turn into one message. */
export class Outbox<Item> {
  #items: Item[] = [];
  #bytes = 0;

  constructor(private readonly send: (items: Item[]) => void) {}

  add(item: Item, bytes: number): void {
    if (this.#items.push(item) === 1) setImmediate(this.flush);
    this.#bytes += bytes;
    if (this.#bytes >= batchBytesMax) this.flush();
  }

  readonly flush = (): void => {
    const items = this.#items;
    this.#items = [];
    this.#bytes = 0;
    if (items.length > 0) this.send(items);
  };
}
