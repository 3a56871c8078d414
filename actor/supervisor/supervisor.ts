import { Actor } from "../actor.ts";
import { show } from "../check.ts";
import type { Deferred } from "../turn/deferred.ts";
import { Refusal } from "../errors.ts";
import type { Life } from "../life.ts";
import { ActorRef } from "../ref/ref.ts";
import type { Ref } from "../ref/ref_types.ts";
import { Policy } from "../supervision.ts";
import { stack } from "../turn/current.ts";
import { Child } from "./child.ts";
import { type ChildSpec, isChildSpec } from "./child_spec.ts";
import { checkSupervisor, rulesOf, type SupervisorOptions } from "./options.ts";
import { Shell } from "./shell.ts";
import type {
  ChildExit,
  ChildInfo,
  ChildStart,
  SupervisorEvent,
} from "./views.ts";

/**
 * An actor that starts children in order, restarts them by a strategy, and
 * stops them in reverse. Spawn it as it is, or subclass it and call
 * `super(options)`; a subclass's `onStart` runs once the children have started.
 * `A` and `Args` are the class and the arguments of a dynamic one's template.
 *
 * @example
 * ```ts
 * import { Actor, child, startNode, Supervisor } from "@troupe/actors";
 *
 * class Db extends Actor {}
 * class Web extends Actor {}
 *
 * await using node = await startNode();
 * const children = [child(Db, { name: "db" }), child(Web, { name: "web" })];
 * const shop = node.spawn(Supervisor, {
 *   args: [{ strategy: "rest-for-one", children }],
 * });
 * console.log(await shop.ask.listChildren());
 * ```
 */
export class Supervisor<A = unknown, Args extends unknown[] = unknown[]>
  extends Actor {
  readonly #life: Life;
  readonly #shell: Shell;
  readonly #template: ChildSpec | undefined;

  /** Checks the options. The children start afterwards, ahead of any message. */
  constructor(options: SupervisorOptions<A, Args> = {}) {
    super();
    // Reading `ctx` throws if it was made with "new". The test kit may have wrapped it, so it is no Life.
    void this.ctx;
    const life = stack.running!.life!;
    const { annex, system, parent } = life.cell;
    // Its children's limits bound both.
    annex.startTimeoutMs ??= Infinity;
    annex.stopTimeoutMs ??= Infinity;
    // Restarting by default would multiply the limit that it has just enforced.
    const decide = system.owns(parent!) ? "stop" : "escalate";
    annex.overseer ??= new Policy({ decide });

    const general = options as SupervisorOptions;
    checkSupervisor(general);
    this.#life = life;
    this.#template = general.template;
    this.#shell = new Shell(life, rulesOf(general), general.children ?? []);
    // Around the subclass's hook, so that there is no call of `super` to forget.
    const { onStart } = this;
    Object.defineProperty(this, "onStart", {
      value: async () => {
        await this.#shell.boot();
        if (!life.ended) await onStart?.call(this);
      },
    });
  }

  /** A child's instance has started, the first or a later one. */
  onChildStarted?(start: ChildStart): unknown;
  /** A child's instance has ended, other than with the supervisor. */
  onChildExited?(exit: ChildExit): unknown;

  /** The child of that name. The ref holds through its restarts. */
  getChild(name: string): Ref<A> {
    const { actor, status } = this.#find("get", name);
    if (actor) return actor.ref as Ref<A>;
    const wayOut = status === "waiting" ? "Ask again later" : "Enable it first";
    throw new Refusal(
      `Cannot get the child ${show(name)}: it is ${status}. ${wayOut}`,
      { code: "not-running" },
    );
  }

  /** Every child, in the order of starting. */
  listChildren(): ChildInfo[] {
    return Array.from(this.#shell.children.values(), (child) => child.info);
  }

  /** The last 100 decisions, oldest first. */
  history(): SupervisorEvent[] {
    return [...this.#shell.history];
  }

  /** Starts a child from the template, and answers once it is ready. It restarts with the same `args`. */
  startChild(...args: Args): Deferred<Ref<A>> {
    if (this.#template === undefined) {
      throw new Refusal(
        `Cannot start a child: ${this.#life.cell.path} has no template. Use addChild, or the "dynamic" strategy`,
        { code: "no-template" },
      );
    }
    return this.#start(new Child(this.#shell.freeName(), this.#template, args));
  }

  /** Adds a child after the others, and answers once it is ready. A spec holds a class, so it cannot cross nodes. */
  addChild(spec: ChildSpec): Deferred<Ref> {
    if (!isChildSpec(spec)) {
      throw new Refusal(
        `Cannot add ${
          show(spec)
        } as a child: pass the result of child(Class, options), on the supervisor's node`,
        { code: "invalid-child" },
      );
    }
    const { name = this.#shell.freeName() } = spec.options;
    if (this.#shell.isTaken(name)) {
      throw new Refusal(
        `Cannot add a child: ${this.#life.cell.path} has one named "${name}" already. Choose another name, or remove that child`,
        { code: "name-taken" },
      );
    }
    return this.#start(new Child(name, spec));
  }

  /** Stops a child, by name or ref, and forgets it. Answers once it has ended. */
  removeChild(child: string | Ref): Deferred {
    return this.#retire(this.#find("remove", child), "removed");
  }

  /** Stops a child, by name or ref, and keeps its place. Answers once it has ended. */
  disableChild(child: string | Ref): Deferred {
    return this.#retire(this.#find("disable", child), "disabled");
  }

  /** Starts a disabled or stopped child as a new actor, and answers once it is ready. */
  enableChild(child: string | Ref): Deferred<Ref<A>> {
    const found = this.#find("enable", child);
    const { name, status } = found;
    if (status === "disabled" || status === "stopped") {
      return this.#start(found);
    }
    throw new Refusal(
      `Cannot enable the child "${name}": it is ${status}. Only a disabled or stopped child can be enabled`,
      { code: "not-disabled" },
    );
  }

  #start<B>(child: Child): Deferred<Ref<B>> {
    const reply = this.#defer<Ref>();
    child.starter = reply;
    this.#shell.add(child);
    return reply;
  }

  #retire(child: Child, fate: "disabled" | "removed"): Deferred {
    const reply = this.#defer<void>();
    (child.stoppers ??= []).push(reply);
    this.#shell.retire(child, fate);
    return reply;
  }

  /** Replies are deferred, so that no child can hold up the mailbox. */
  #defer<T>(): Deferred<T> {
    if (this.#shell.ending) throw this.#shell.refusalToAct();
    return this.#life.defer();
  }

  #find(verb: string, which: string | Ref): Child {
    const ref = which instanceof ActorRef ? which : undefined;
    const name = ref?.path.slice(ref.path.lastIndexOf("/") + 1) ?? which;
    const child = this.#shell.children.get(name as string);
    if (child && (!ref || child.cell?.ref.equals(ref))) return child;
    throw new Refusal(
      `Cannot ${verb} the child ${
        ref ?? show(which)
      }: ${this.#life.cell.path} has no such child. See listChildren`,
      { code: "no-child" },
    );
  }
}
