/** Undoes a start-up in reverse order, whether it finished or failed halfway. */
export class Teardown {
  readonly #steps: (() => unknown)[] = [];
  #running: Promise<void> | undefined;

  /** Runs `start`, and undoes what it had done if it fails. */
  static async guard<Started>(start: (teardown: Teardown) => Promise<Started>): Promise<Started> {
    const teardown = new Teardown();
    try {
      return await start(teardown);
    } catch (error) {
      await teardown.close().catch(() => undefined);
      throw error;
    }
  }

  add<Resource extends { close(): unknown }>(resource: Resource): Resource {
    this.#steps.push(() => resource.close());
    return resource;
  }

  /** Runs every step, even after one has failed, then reports the first failure. */
  readonly close = (): Promise<void> => (this.#running ??= this.#runSteps());

  async #runSteps(): Promise<void> {
    const failures: unknown[] = [];
    for (const step of this.#steps.toReversed()) {
      try {
        await step();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}
