import { type Alarm, invalid } from "../../actor/mod.ts";
import { realPlatform } from "../../node/mod.ts";
import { everythingWaits, type World } from "../world.ts";

/** Runs a world's events by themselves, but only up to the time that the test has allowed. */
export class ManualTime {
  /** Called whenever nothing more can run. It may return what to do if that lasts. */
  onIdle: (() => (() => void) | undefined) | undefined;
  readonly #world: World;
  readonly #patienceMs: number;
  #horizon = 0;
  #running = false;
  #watchdog: Alarm | undefined;

  constructor(world: World, patienceMs: number) {
    this.#world = world;
    this.#patienceMs = patienceMs;
    world.timeline.onAdd = () => this.wake();
  }

  advance(ms: number): Promise<void> {
    if (!Number.isFinite(ms) || ms < 0) {
      invalid("advance time", "ms", "a finite number, 0 or more", ms);
    }
    if (this.#world.closing) {
      throw new Error(
        "Cannot advance time: the test has ended. Await each step inside its block",
      );
    }
    return new Promise((resolve) => {
      const { at } = this.#world.timeline.after(ms, resolve, "last");
      this.#horizon = Math.max(this.#horizon, at);
    });
  }

  /** Something has happened, so there may be more to run. */
  wake(): void {
    this.#watchdog?.cancel();
    if (this.#running || this.#world.closing) return;
    this.#running = true;
    // Not from here, or every event would be traced to the actor that woke it.
    realPlatform.clock.soon(() => this.#run());
  }

  /** Stops the world, which from here on moves its own time. */
  close(orderly: boolean): Promise<void> {
    this.#watchdog?.cancel();
    return this.#world.close(orderly);
  }

  async #run(): Promise<void> {
    const world = this.#world;
    for (;;) {
      await everythingWaits();
      if (world.closing) return;
      if (world.timeline.nextAt > this.#horizon) break;
      world.timeline.step();
    }
    this.#running = false;
    // Only real time can tell a test that is stuck from one that waits for real I/O.
    const giveUp = this.onIdle?.();
    if (giveUp && this.#patienceMs < 2 ** 31) {
      this.#watchdog = realPlatform.clock.alarm(this.#patienceMs, giveUp);
    }
  }
}
