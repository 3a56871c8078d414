import type { System } from "../../actor/mod.ts";
import type { ClusterView } from "../../cluster/mod.ts";
import { compareText } from "../names/index.ts";
import type { Registration } from "./registrar.ts";
import { keyOf, MAX_REGISTRATIONS } from "./registration.ts";
import type {
  ApplicationRoute,
  DiscoveryEvent,
  RegisteredNode,
} from "./types.ts";

/** The registrations that a node knows of. Each change gives its events. */
export class Roll {
  readonly #system: Pick<System, "locate">;
  readonly #view: ClusterView;
  /**
   * By name. The member's boot is first, since a namesake registers before it
   * is refused; and else the latest, since a node that crashed stays listed.
   */
  readonly #byName = new Map<string, Registration[]>();
  #size = 0;

  constructor(system: Pick<System, "locate">, view: ClusterView) {
    this.#system = system;
    this.#view = view;
  }

  all(): Registration[] {
    return [...this.#byName.values()].flat();
  }

  nodes(): RegisteredNode[] {
    return [...this.#byName.values()].map(([first]) => nodeOf(first))
      .sort((a, b) => compareText(a.name, b.name));
  }

  routes(application: string): ApplicationRoute[] {
    return [...this.#byName.values()]
      .flatMap(([first]) =>
        this.#routesOf(first, ({ name }) => name === application)
      )
      .sort((a, b) => b.weight - a.weight || compareText(a.node, b.node));
  }

  put(registration: Registration): DiscoveryEvent[] {
    const { name, boot } = registration;
    const others = this.#others(name, boot);
    const isNew = others.length === (this.#byName.get(name)?.length ?? 0);
    if (isNew && this.#size >= MAX_REGISTRATIONS) {
      throw new RangeError(`there are ${MAX_REGISTRATIONS} already`);
    }
    return this.#set(name, [...others, registration]);
  }

  remove(name: string, boot: string): DiscoveryEvent[] {
    return this.#set(name, this.#others(name, boot));
  }

  /** Notes that the member of that name has come or gone. */
  review(name: string): DiscoveryEvent[] {
    return this.#set(name, [...this.#byName.get(name) ?? []]);
  }

  #others(name: string, boot: string): Registration[] {
    return this.#byName.get(name)?.filter((each) => each.boot !== boot) ?? [];
  }

  #set(name: string, boots: Registration[]): DiscoveryEvent[] {
    const old = this.#byName.get(name) ?? [];
    const member = this.#view.locate(name)?.boot;
    boots.sort((a, b) =>
      Number(b.boot === member) - Number(a.boot === member) ||
      b.startedAt - a.startedAt || compareText(keyOf(a), keyOf(b))
    );
    this.#size += boots.length - old.length;
    if (boots.length > 0) this.#byName.set(name, boots);
    else this.#byName.delete(name);
    return this.#between(old[0], boots[0]);
  }

  #between(before?: Registration, after?: Registration): DiscoveryEvent[] {
    const stays = before?.boot === after?.boot;
    const onlyIn = (one?: Registration, other?: Registration) => {
      const shared = new Set(stays ? other?.applications.map(toJson) : []);
      return one ? this.#routesOf(one, (app) => !shared.has(toJson(app))) : [];
    };
    const events: DiscoveryEvent[] = onlyIn(before, after)
      .map((route) => ({ type: "application-stopped", route }));
    if (before && !stays) events.push({ type: "left", node: nodeOf(before) });
    if (after && !stays) events.push({ type: "joined", node: nodeOf(after) });
    for (const route of onlyIn(after, before)) {
      events.push({ type: "application-started", route });
    }
    return events;
  }

  #routesOf(
    { name: node, address, applications }: Registration,
    test: (application: Registration["applications"][number]) => boolean,
  ): ApplicationRoute[] {
    return applications.filter(test).map(({ name, tags, weight, roles }) => {
      const refs = Object.entries(roles).map((
        [role, path],
      ) => [role, this.#system.locate({ node, path }).ref]);
      const route = { name, node, address, tags, weight };
      return { ...route, roles: Object.fromEntries(refs) };
    });
  }
}

function nodeOf({ name, address }: Registration): RegisteredNode {
  return { name, address };
}

function toJson(value: unknown): string {
  return JSON.stringify(value);
}
