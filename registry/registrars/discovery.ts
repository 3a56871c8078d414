import type { StandardSchemaV1 } from "@standard-schema/spec";
import {
  type Application,
  type Cancel,
  checkFunction,
  describe,
  invalid,
  type System,
} from "../../actor/mod.ts";
import type { ClusterView } from "../../cluster/mod.ts";
import { Attendance, MAX_RETRY_MS } from "./attendance.ts";
import { Joiner } from "./joiner.ts";
import { type Layer, LAYERS, type Layers, merge, readLayer } from "./layers.ts";
import type { Registrar, Registration } from "./registrar.ts";
import {
  jsonBytes,
  keyOf,
  MAX_REGISTRATION_BYTES,
  readRegistration,
} from "./registration.ts";
import { Roll } from "./roll.ts";
import type {
  ApplicationRoute,
  ConfigSchema,
  Discovery,
  DiscoveryEvent,
  RegisteredNode,
} from "./types.ts";

/** How long members get to register again with a registrar that has forgotten them. */
const GRACE_MS = 3 * MAX_RETRY_MS;

/** `node.discovery`. */
export class NodeDiscovery implements Discovery {
  readonly #system: System;
  readonly #view: ClusterView;
  readonly #registrar: Registrar;
  readonly #attendance: Attendance;
  readonly #roll: Roll;
  readonly #joiner: Joiner;
  readonly #startedAt: number;
  readonly #listeners = new Set<(event: DiscoveryEvent) => unknown>();
  /** Members that the latest list lacks, by key, each with the way to call off its removal. */
  readonly #missing = new Map<string, Cancel>();
  readonly #layers: Layers = { global: {}, cluster: {}, node: {} };
  #config: Layer = Object.freeze({});
  #running: readonly Application[] = [];
  #own: Registration | undefined;

  constructor(
    system: System,
    view: ClusterView,
    registrar: Registrar,
    clusterName: string,
  ) {
    this.#system = system;
    this.#view = view;
    this.#registrar = registrar;
    this.#startedAt = system.timers.wallTime();
    this.#roll = new Roll(system, view);
    this.#joiner = new Joiner(system, view, this.#roll);
    this.#attendance = new Attendance({
      system,
      registrar,
      clusterName,
      registration: () => this.#own,
      listed: (values) => this.#listed(values),
      registered: (value) => void this.#registered(value),
      unregistered: (name, boot) => this.#unregistered(name, boot),
      configured: (layers) => this.#configured(layers),
      onChange: (up) => {
        // Nobody can register in an outage. The next list starts their time again.
        if (!up) this.#reprieve();
        this.#emit([{ type: up ? "connected" : "disconnected" }]);
      },
    });
    view.subscribe(({ type, member: { name } }) => {
      if (name === system.name) return this.announce(this.#running);
      this.#emit(this.#roll.review(name));
      if (type !== "left" && type !== "failed") return;
      this.#joiner.review();
      for (const key of this.#missing.keys()) {
        const [missing, boot] = key.split("/");
        if (missing === name) this.#unregistered(name, boot);
      }
    });
    this.announce([]);
  }

  get connected(): boolean {
    return this.#attendance.connected;
  }

  get config(): Layer {
    return this.#config;
  }

  /** Registers and joins, or tries each once. Rejects if the registrar or the cluster refuses this node. */
  async start(): Promise<void> {
    await this.#attendance.start();
    await this.#joiner.start();
  }

  stop(): Promise<void> {
    this.#joiner.stop();
    this.#reprieve();
    return this.#attendance.stop();
  }

  /** Takes all the applications that now run on this node. */
  announce(running: readonly Application[]): void {
    const { name, boot, throttle } = this.#system;
    const address = this.#view.locate(name)?.address;
    this.#running = running;
    if (!address) return;
    const applications: Registration["applications"][number][] = [];
    const startedAt = this.#startedAt;
    const own = { name, boot, startedAt, address, applications };
    for (const { name, tags, weight, roles } of running) {
      const paths = Object.entries(roles).map(([role, to]) => [role, to.path]);
      applications.push({
        name,
        tags,
        weight,
        roles: Object.fromEntries(paths),
      });
      if (jsonBytes(own).length <= MAX_REGISTRATION_BYTES) continue;
      applications.pop();
      throttle.warn(
        "registration",
        `Cannot register the application "${name}": a node's registration holds ${MAX_REGISTRATION_BYTES} bytes. Use fewer tags and roles`,
      );
    }
    if (JSON.stringify(own) === JSON.stringify(this.#own)) return;
    this.#own = own;
    void this.#attendance.refresh();
  }

  nodes(): RegisteredNode[] {
    return this.#roll.nodes();
  }

  routes(application: string): ApplicationRoute[] {
    if (typeof application !== "string") {
      invalid("find routes", "application", "a name", application);
    }
    return this.#roll.routes(application);
  }

  subscribe(listener: (event: DiscoveryEvent) => void): Cancel {
    checkFunction("subscribe to the registrar", "listener", listener);
    // Its own function, so that one listener can be added twice.
    const entry = (event: DiscoveryEvent) => listener(event);
    this.#listeners.add(entry);
    return () => void this.#listeners.delete(entry);
  }

  onConfig<T>(
    schema: ConfigSchema<T>,
    listener: (config: T) => void,
  ): Cancel {
    const action = "follow the configuration";
    if (typeof schema?.["~standard"]?.validate !== "function") {
      invalid(action, "schema", "a Standard Schema", schema);
    }
    checkFunction(action, "listener", listener);
    const first = parseConfig(schema, this.#config);
    this.#system.guard(LISTENER, () => listener(first));
    return this.subscribe(({ type }) => {
      if (type !== "configured") return;
      let config;
      try {
        config = parseConfig(schema, this.#config);
      } catch (error) {
        const line = `${describe(error)}. The last good one stays`;
        return this.#system.log.warn(line);
      }
      return listener(config);
    });
  }

  #listed(values: readonly unknown[]): void {
    const listed = new Set(values.map((value) => this.#registered(value)));
    for (const { name, boot } of this.#roll.all()) {
      const key = keyOf({ name, boot });
      if (listed.has(key) || this.#missing.has(key)) continue;
      const remove = () => this.#unregistered(name, boot);
      // A registrar that has just restarted knows only those who were quicker.
      if (this.#view.locate(name)?.boot !== boot) remove();
      else this.#missing.set(key, this.#system.timers.after(GRACE_MS, remove));
    }
  }

  /** Gives its key, if it is taken. */
  #registered(value: unknown): string | undefined {
    let key, events;
    try {
      const registration = readRegistration(value);
      key = keyOf(registration);
      events = this.#roll.put(registration);
    } catch (error) {
      const line = `Ignored a registration at ${this.#registrar.name}`;
      this.#system.throttle.warn("registered", `${line}: ${describe(error)}`);
      return undefined;
    }
    this.#found(key);
    this.#joiner.review();
    this.#emit(events);
    return key;
  }

  #unregistered(name: string, boot: string): void {
    this.#found(keyOf({ name, boot }));
    this.#emit(this.#roll.remove(name, boot));
  }

  #found(key: string): void {
    this.#missing.get(key)?.();
    this.#missing.delete(key);
  }

  #reprieve(): void {
    for (const key of this.#missing.keys()) this.#found(key);
  }

  #configured(changes: Partial<Record<keyof Layers, unknown>>): void {
    for (const name of LAYERS) {
      if (changes[name] === undefined) continue;
      try {
        this.#layers[name] = readLayer(changes[name]);
      } catch (error) {
        this.#system.throttle.warn(
          `layer ${name}`,
          `Ignored the ${name} configuration at ${this.#registrar.name}: ${
            describe(error)
          }. The last good one stays`,
        );
      }
    }
    const config = LAYERS.map((name) => this.#layers[name]).reduce(merge);
    if (JSON.stringify(config) === JSON.stringify(this.#config)) return;
    this.#config = config;
    this.#emit([{ type: "configured" }]);
  }

  #emit(events: readonly DiscoveryEvent[]): void {
    for (const event of events) {
      for (const listener of [...this.#listeners]) {
        if (!this.#listeners.has(listener)) continue;
        this.#system.guard(LISTENER, () => listener(event));
      }
    }
  }
}

const LISTENER = "A listener to the registrar";

function parseConfig<T>(
  schema: ConfigSchema<T>,
  config: Layer,
): T {
  const result = (schema as StandardSchemaV1<unknown, T>)["~standard"].validate(
    config,
  );
  if (result instanceof Promise) {
    result.catch(() => {});
    throw new TypeError(
      "Cannot use the configuration: its schema is asynchronous. Use one that is not",
    );
  }
  if (!result.issues) return result.value;
  const issues = result.issues.slice(0, 5).map(({ path = [], message }) => {
    const keys = path.map((step) => String(Object(step).key ?? step));
    return `${keys.join(".") || "the whole"}: ${message}`.slice(0, 200);
  });
  throw new TypeError(
    `Cannot use the configuration: its schema refuses ${
      issues.join("; ")
    }. Correct it at the registrar`,
  );
}
