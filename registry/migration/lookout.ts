import { type Call, type Cell, Hub, type System } from "../../actor/mod.ts";

/** What actors have that their cells do not lead to, at one instant. */
export interface Survey {
  readonly calls: ReadonlyMap<Cell | null, Call[]>;
  readonly topics: ReadonlyMap<unknown, Hub[]>;
}

/** A survey reads the whole node, so the trees that are halting at once share one. */
export class Lookout {
  readonly #due: ((survey: Survey) => void)[] = [];

  constructor(readonly system: System) {}

  /** Calls `look` with a survey that no turn has outdated. */
  survey<T>(look: (survey: Survey) => T): Promise<T> {
    if (this.#due.length === 0) this.system.clock.later(() => this.#run());
    return new Promise((resolve, reject) => {
      this.#due.push((survey) => {
        try {
          resolve(look(survey));
        } catch (error) {
          reject(error);
        }
      });
    });
  }

  #run(): void {
    const { system } = this;
    const hubs = system.routes.values().filter((route) => route instanceof Hub);
    const survey = {
      calls: Map.groupBy(system.calls(), ({ caller }) => caller),
      topics: Map.groupBy(hubs, ({ owner }) => owner),
    };
    for (const look of this.#due.splice(0)) look(survey);
  }
}
