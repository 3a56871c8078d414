import { Actor, type Node, type Ref } from "@troupe/actors";
import { simulate, type Simulation } from "@troupe/actors/testing";

/** Where a test of {@linkcode bothWays} runs. */
export interface Places {
  readonly sim: Simulation;
  /** The caller's node. */
  readonly here: Node;
  /** The actor's node: `here`, or another. */
  readonly there: Node;
  /** A ref that `there` holds, as `here` would get it in a message. */
  reach<A>(ref: Ref<A>): Promise<Ref<A>>;
}

class Courier extends Actor {
  take(): unknown {
    return this.ctx.node.store.get("parcel");
  }
}

/** Registers a test twice: on one node, and across two. Both must behave the same. */
export function bothWays(
  name: string,
  test: (places: Places) => Promise<void>,
): void {
  Deno.test(`${name}, on one node`, () =>
    simulate({}, async (sim) => {
      const here = await sim.start();
      const reach = <A>(ref: Ref<A>) => Promise.resolve(ref);
      await test({ sim, here, there: here, reach });
    }));

  Deno.test(`${name}, across nodes`, () =>
    simulate({}, async (sim) => {
      const [here, there] = await sim.cluster(2);
      const { path } = there.spawn(Courier, { name: "courier" });
      const courier = here.remote(there.name).lookup<Courier>(path);
      const reach = async <A>(ref: Ref<A>) => {
        there.store.set("parcel", ref);
        return await courier.ask.take() as Ref<A>;
      };
      await test({ sim, here, there, reach });
    }));
}
