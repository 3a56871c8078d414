import type { System } from "../../actor/mod.ts";
import type { Cargo, Carrier } from "../session/carrier.ts";
import type { Enclosure } from "./launcher.ts";

/** Carries batches between a host and an isolate, which need no frames, keys or heartbeats. */
export class Pipe implements Carrier {
  readonly #system: System;
  readonly #cargo: Cargo;
  readonly #write: Enclosure["write"];
  #due = false;
  #blocked = false;

  constructor(
    system: System,
    cargo: Cargo,
    write: Enclosure["write"],
    readonly end: (why: string) => void,
  ) {
    this.#system = system;
    this.#cargo = cargo;
    this.#write = write;
  }

  wake(): void {
    if (this.#due) return;
    this.#due = true;
    this.#system.scheduler.post(this.flush);
  }

  /** Writes what is queued now, without waiting for the actors that can run. */
  readonly flush = (): void => {
    if (!this.#due) return;
    for (let parcel; !this.#blocked && (parcel = this.#cargo.next());) {
      // The codec's buffer holds others' messages too, and would be cloned whole.
      const waiting = this.#write(parcel.bytes.slice());
      this.#blocked = waiting !== undefined;
      waiting?.then(() => {
        this.#blocked = false;
        this.flush();
      });
    }
    this.#due = this.#blocked;
  };
}
