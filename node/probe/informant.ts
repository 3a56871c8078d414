import { ActorError, type Cell, describe, toPlain } from "../../actor/mod.ts";
import type { Guest } from "../../transport/mod.ts";
import { carryOut, type Order } from "./order.ts";
import { type Portrait, portray } from "./portrait.ts";
import { rank, type Ranking, type Terms } from "./ranking.ts";
import { type Tally, tally } from "./tally.ts";
import { Vigil } from "./vigil.ts";
import { cellAt, pathOf } from "./walk.ts";

/** What an isolate's thread answers when its node is observed. It speaks of the descendants of its tenants. */
export class Informant {
  readonly #guest: Guest;
  #vigil: Vigil | undefined;

  constructor(guest: Guest) {
    this.#guest = guest;
  }

  /** Gives what the method named `topic` does, or else how that failed. */
  async answer([topic, ...args]: unknown[]): Promise<object> {
    try {
      const method = this[topic as Question] as (...args: unknown[]) => unknown;
      return { value: await method.apply(this, args) };
    } catch (error) {
      const { code = "internal", safeToRetry, message = describe(error) } =
        error instanceof ActorError ? error : {};
      return { failure: { code, safeToRetry, message } };
    }
  }

  census(): { actors: number; rate: number } {
    const { meter } = this.#look();
    // The host counts its tenants' messages.
    const own = this.#tenants.reduce((sum, cell) => sum + meter.rate(cell), 0);
    const rate = Math.max(0, meter.rate() - own);
    return { actors: this.#guest.descendants, rate };
  }

  /** Without a `parent` here, there are only deep matches. `parents` are the tenants that have children. */
  async rank(
    terms: Terms,
    parent: string | undefined,
  ): Promise<Ranking & { total: number; parents: string[] }> {
    const parents = this.#tenants.filter((cell) => cell.lastChild !== null);
    let tops = terms.deep ? parents : [];
    if (parent !== undefined) {
      tops = [await cellAt(this.#guest.system, parent, "list actors")];
    }
    return {
      total: this.#guest.descendants,
      parents: parents.map(pathOf),
      ...await rank(tops, this.#look().meter, terms),
    };
  }

  async portray(path: string, exposed: readonly string[]): Promise<Portrait> {
    const cell = await cellAt(this.#guest.system, path, "inspect an actor");
    const portrait = portray(cell, this.#look(), exposed);
    return {
      ...portrait,
      backlog: this.#guest.backlogOf(cell),
      details: toPlain(portrait.details),
    };
  }

  tally(): Promise<Tally> {
    return tally(this.#guest.system, this.#tenants);
  }

  obey(order: Order): Promise<{ result?: unknown }> {
    return carryOut(this.#guest.system, order, () => {});
  }

  get #tenants(): Cell[] {
    return this.#guest.system.user.children().toArray();
  }

  #look(): Vigil {
    this.#vigil ??= new Vigil(
      this.#guest.system,
      () => this.#vigil = undefined,
    );
    this.#vigil.prolong();
    return this.#vigil;
  }
}

export type Question = Exclude<keyof Informant, "answer">;
