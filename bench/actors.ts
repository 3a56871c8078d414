import { Actor, type Ref } from "@troupe/actors";

export class Counter extends Actor {
  #count = 0;

  add(n: number): number {
    return this.#count += n;
  }

  take(): number {
    const count = this.#count;
    this.#count = 0;
    return count;
  }
}

/** A member of a ring. */
export class Hop extends Actor {
  #next!: Ref<Hop>;

  constructor(readonly limit: number, readonly done: (hops: number) => void) {
    super();
  }

  follow(next: Ref<Hop>): void {
    this.#next = next;
  }

  pass(hops: number): void {
    if (hops === this.limit) this.done(hops);
    else this.#next.tell.pass(hops + 1);
  }
}

/** Spawns ten children, down to single leaves, and reports how many actors that made. */
export class Skynet extends Actor {
  #actors = 1;
  #awaited = 10;

  constructor(readonly to: Ref<Pick<Skynet, "report">>, leaves: number) {
    super();
    if (leaves === 1) this.#finish();
    for (let child = 0; leaves > 1 && child < 10; child++) {
      this.ctx.spawn(Skynet, { args: [this.ctx.self, leaves / 10] });
    }
  }

  report(actors: number): void {
    this.#actors += actors;
    if (--this.#awaited === 0) this.#finish();
  }

  #finish(): void {
    this.to.tell.report(this.#actors);
    this.ctx.stop();
  }
}
