import {
  checkChoice,
  checkKeys,
  checkMs,
  checkName,
  invalid,
  show,
} from "../check.ts";
import type { Cell } from "../cell.ts";
import { envLayer } from "../env.ts";
import { ActorError } from "../errors.ts";
import { isFailure, SHUTDOWN } from "../exit.ts";
import { stop } from "../lifecycle.ts";
import type { StopOptions } from "../ref/ref_types.ts";
import type { ChildSpec } from "../supervisor/child_spec.ts";
import type { System } from "../system.ts";
import { checkStrings, type Definition, makeDefinition } from "./definition.ts";
import { dependenciesFirst } from "./order.ts";
import { Run } from "./run.ts";
import type {
  Application,
  ApplicationInfo,
  ApplicationOptions,
  ApplicationQuery,
  Applications,
} from "./types.ts";

const STATUSES = ["stopped", "starting", "running", "stopping"];

/** The applications of one node. */
export class ApplicationTable implements Applications {
  /** Called when one may have begun or ceased to be `running`. */
  onChange: (() => void) | undefined;
  readonly #system: System;
  readonly #stopNode: () => unknown;
  readonly #definitions = new Map<string, Definition>();
  /** The latest run of each, oldest first. */
  readonly #runs = new Map<string, Run>();
  /** Starts and stops take turns, so that no rollback takes away what another start counts on. */
  #queue: Promise<unknown> = Promise.resolve();

  constructor(system: System, stopNode: () => unknown) {
    this.#system = system;
    this.#stopNode = stopNode;
  }

  define<Roles extends Record<string, ChildSpec>>(
    name: string,
    options: ApplicationOptions<Roles>,
  ): Application<Roles> {
    checkName("define an application", name);
    const action = `define the application "${name}"`;
    if (this.#definitions.has(name)) {
      throw new ActorError(
        `Cannot ${action}: there is one of that name already. Choose another name`,
        { code: "name-taken", safeToRetry: true },
      );
    }
    const { handle } = this.#system;
    const definition = makeDefinition(action, handle, name, options);
    const { application } = definition;
    // For its check of cycles. A dependency may still be defined later.
    dependenciesFirst(
      action,
      [name],
      (other) =>
        other === name ? application.dependsOn : this.#needs(other) ?? [],
    );
    this.#definitions.set(name, definition);
    return application as Application<Roles>;
  }

  async start(name: string): Promise<void> {
    await this.startWith(name, {});
  }

  /** Its own `env` hides `env`, which its dependencies do not get. Returns the parent of its members. */
  async startWith(name: string, env: object): Promise<Cell> {
    const action = this.#actionOn("start", name);
    const order = this.#order(action, [name]);
    const layer = Object.fromEntries(envLayer(action, env));
    await this.#inTurn(async () => {
      await this.#takeOverShutdown(action);
      const begun: Run[] = [];
      try {
        for (const next of order) {
          if (this.#isRunning(next)) continue;
          const step = next === name
            ? action
            : `${action}, which needs "${next}"`;
          begun.push(
            await this.#launch(step, next, next === name ? layer : {}),
          );
        }
      } catch (error) {
        // A node that is stopping has an order of its own.
        for (const run of begun.reverse()) {
          if (!this.#nodeIsStopping) await run.stop();
        }
        throw error;
      }
    });
    return this.#runs.get(name)!.cell;
  }

  async stop(name: string, options: StopOptions = {}): Promise<void> {
    const action = this.#actionOn("stop", name);
    checkKeys(action, options, ["timeoutMs"]);
    checkMs(action, "timeoutMs", options.timeoutMs);
    await this.#inTurn(async () => {
      const run = this.#runs.get(name);
      if (run === undefined || run.status === "stopped") return;
      if (this.#nodeIsStopping) return await run.ended;
      const dependents = this.#dependentsOf(name);
      if (dependents !== "") {
        throw new ActorError(
          `Cannot ${action}: it is needed by ${dependents}. Stop what needs it first`,
          { code: "in-use", safeToRetry: true },
        );
      }
      await run.stop(options.timeoutMs);
    });
  }

  list(): ApplicationInfo[] {
    return Array.from(this.#definitions.values(), ({ application }) => {
      const run = this.#runs.get(application.name);
      const status = run?.status ?? "stopped";
      const ref = status === "stopped" ? undefined : run!.cell.ref;
      return { ...application, status, ref, exit: run?.exit };
    });
  }

  find(query: ApplicationQuery): ApplicationInfo[] {
    const action = "find applications";
    checkKeys(action, query, ["name", "tags", "role", "status"], "query");
    const { name, tags = [], role, status } = query;
    for (const [key, value] of Object.entries({ name, role })) {
      if (value === undefined || typeof value === "string") continue;
      invalid(action, key, "a string", value);
    }
    checkStrings(action, "tags", tags);
    checkChoice(action, "status", status, STATUSES);
    return this.list().filter((info) =>
      (name === undefined || info.name === name) &&
      (status === undefined || info.status === status) &&
      (role === undefined || Object.hasOwn(info.roles, role)) &&
      tags.every((tag) => info.tags.includes(tag))
    ).sort((a, b) => b.weight - a.weight);
  }

  async #launch(action: string, name: string, env: object): Promise<Run> {
    const system = this.#system;
    const failed = (why: string, cause: unknown) =>
      new ActorError(`Cannot ${action}: ${why}`, {
        code: "start-failed",
        cause,
      });
    await this.#runs.get(name)?.ended;
    system.checkRunning(action);
    const lost = this.#needs(name)!.find((need) => !this.#isRunning(need));
    if (lost !== undefined) {
      const why = `"${lost}" has ended meanwhile. See the log for why`;
      throw failed(why, this.#runs.get(lost)!.cell.ending?.exit.error);
    }
    if (system.user.annex.names?.has(name)) {
      throw new ActorError(
        `Cannot ${action}: another actor is at /user/${name}. Rename one, or stop that actor`,
        { code: "name-taken", safeToRetry: true },
      );
    }
    const definition = this.#definitions.get(name)!;
    const run: Run = new Run(
      system,
      { ...definition, env: { ...env, ...definition.env } },
      () => this.#onLost(definition.application, run),
      () => this.onChange?.(),
    );
    this.#runs.delete(name);
    this.#runs.set(name, run);
    await run.booted;
    if (run.started) return run;
    system.checkRunning(action);
    throw failed(
      `${run.why}. All that was started is stopped`,
      run.exit!.error,
    );
  }

  #onLost({ name, mode }: Application, run: Run): void {
    const exit = run.exit!;
    // A second stop could bring the node's deadline forward.
    const fatal = mode === "permanent" && !this.#nodeIsStopping;
    const dependents = this.#dependentsOf(name);
    let message = `The ${mode} application "${name}" has stopped: ${run.why}`;
    if (fatal) message += ". The node stops";
    else if (dependents !== "") message += `. It is needed by ${dependents}`;
    const mild = dependents === "" ? "info" : "warn";
    this.#system.log[fatal || isFailure(exit) ? "error" : mild](message, {
      application: name,
    });
    if (fatal) this.#stopNode();
  }

  /** Only a node that starts an application pays for an ordered stop. */
  async #takeOverShutdown(action: string): Promise<void> {
    const { user } = this.#system;
    if (user.status === "new") await user.ref.ready();
    this.#system.checkRunning(action);
    user.life!.stopChildren ??= () => this.#stopAll();
  }

  /** At the node's deadline, whatever this waits for is killed, so it needs none itself. */
  async #stopAll(): Promise<void> {
    const roots = new Set(Array.from(this.#runs.values(), (run) => run.cell));
    const others = [...this.#system.user.children()]
      .filter((cell) => !roots.has(cell));
    // Nothing depends on one that is starting, and it should start no more members.
    for (const run of this.#runs.values()) {
      if (run.status === "starting") run.stop();
    }
    for (const cell of others) {
      const timeoutMs = cell.extras?.stopTimeoutMs ?? Infinity;
      stop(cell, { exit: SHUTDOWN, drain: true, final: true }, timeoutMs);
    }
    for (const cell of others) {
      if (cell.status !== "dead") await new Promise((end) => cell.watch(end));
    }
    const order = this.#order("stop the node", this.#runs.keys());
    for (const name of order.reverse()) await this.#runs.get(name)!.stop();
  }

  get #nodeIsStopping(): boolean {
    const { user } = this.#system;
    return user.closing !== null || user.doomed;
  }

  #inTurn(task: () => Promise<void>): Promise<void> {
    const result = this.#queue.then(task);
    // The caller hears of a failure; those next in line go on.
    this.#queue = result.catch(() => {});
    return result;
  }

  #actionOn(verb: string, name: string): string {
    const action = `${verb} the application ${show(name)}`;
    if (this.#definitions.has(name)) return action;
    throw new ActorError(
      `Cannot ${action}: there is none of that name. Define it first`,
      { code: "no-application", safeToRetry: true },
    );
  }

  #order(action: string, names: Iterable<string>): string[] {
    return dependenciesFirst(action, names, (name) => this.#needs(name));
  }

  #needs(name: string): readonly string[] | undefined {
    return this.#definitions.get(name)?.application.dependsOn;
  }

  #isRunning(name: string): boolean {
    return this.#runs.get(name)?.status === "running";
  }

  /** Those that need it and have not stopped, for a message. */
  #dependentsOf(name: string): string {
    return this.list()
      .filter((info) => info.ref && info.dependsOn.includes(name))
      .map((info) => `"${info.name}"`).join(", ");
  }
}
