import {
  ActorRef,
  type Address,
  bounce,
  type Cancel,
  checkCount,
  describe,
  type Envelope,
  type Exit,
  invalid,
  nothingToCancel,
  type Pool,
  type PoolStats,
  type Ref,
  type System,
  Target,
} from "../../actor/mod.ts";
import type { Cast } from "./cast.ts";
import type {
  ArgsOf,
  MethodOf,
  Script,
  Scriptable,
  Scripts,
} from "./script.ts";

/** A fake `A`: a typed ref that takes any message, and answers as scripted. */
export interface Probe<A> extends Ref<A>, Scriptable<A> {
  /** The arguments of each `method` message that has reached it, from anyone, oldest first. */
  received<M extends MethodOf<A>>(method: M): ArgsOf<A, M>[];
  /** Ends it, normally by default, for its watchers and links to hear. */
  end(exit?: Exit): void;
}

export class ProbeTarget extends Target {
  readonly system: System;
  readonly probe: Probe<unknown> = new ProbeRef(this);
  readonly messages: { method: string; args: unknown[] }[] = [];
  /** For the methods that it has no script of its own for. */
  sharedScripts: Scripts | undefined;
  readonly #watchers = new Set<(exit: Exit) => void>();
  #exit: Exit | undefined;

  constructor(
    readonly cast: Cast,
    readonly address: Address,
    readonly scripts: Scripts,
  ) {
    super();
    this.system = cast.system;
  }

  override get ref(): Ref {
    return this.probe;
  }

  get ended(): boolean {
    return this.#exit !== undefined;
  }

  deliver(envelope: Envelope): void {
    if (this.cast.intercept(this, envelope)) return;
    if (this.ended) {
      return bounce(this, envelope, "no-actor", "the probe has ended");
    }
    envelope.accept();
    const { kind, method, args, reply } = envelope;
    if (kind === "kill") this.end({ reason: "killed" });
    if (kind === "stop") this.end({ reason: "normal" });
    if (kind !== "tell" && kind !== "ask") return reply?.resolve(undefined);
    const { journal } = this.cast;
    if (journal.makeRoom()) this.messages.push({ method, args });
    const step = this.scripts.next(method) ?? this.sharedScripts?.next(method);
    if (step === undefined) {
      if (reply === null) return;
      journal.record("found no script at", [this.ref, method]);
      const why =
        `the probe has no answer. Script one: probe.on("${method}").returns(…), or t.children(Class).on(…) before a spawn`;
      return bounce(this, envelope, "unknown-method", why);
    }
    const run = async () => await step(...args);
    // As a turn would run: after the sender's, and as another actor.
    this.system.scheduler.post(() => {
      run().then((result) => reply?.resolve(result), (error) => {
        if (reply !== null) return reply.reject(error);
        // It may be an assertion, which must not go unheard.
        const what = `The script for ${method} of ${this.label}`;
        journal.complain(
          `${what} threw, and nobody asked: ${describe(error)}`,
          error,
        );
      });
    });
  }

  watch(notify: (exit: Exit) => void): Cancel {
    if (this.#exit === undefined) {
      this.#watchers.add(notify);
      return () => void this.#watchers.delete(notify);
    }
    notify(this.#exit);
    return nothingToCancel;
  }

  end(exit: Exit): void {
    if (this.ended) return;
    this.#exit = exit;
    for (const notify of this.#watchers) notify(exit);
  }
}

class ProbeRef extends ActorRef implements Probe<unknown> {
  readonly #target: ProbeTarget;

  constructor(target: ProbeTarget) {
    super(target);
    this.#target = target;
  }

  on<Args extends unknown[], Result>(method: string): Script<Args, Result> {
    return this.#target.scripts.on(method);
  }

  received<Args>(method: string): Args[] {
    this.#target.cast.journal.read();
    return this.#target.messages.filter((each) => each.method === method)
      .map(({ args }) => args as Args);
  }

  end(exit: Exit = { reason: "normal" }): void {
    if (typeof exit?.reason !== "string") {
      invalid(
        "end a probe",
        "exit",
        'an object such as { reason: "killed" }',
        exit,
      );
    }
    this.#target.end(exit);
  }
}

/** One probe stands for a whole pool. It has a size, and no members. */
export class PoolProbe extends ProbeRef implements Pool<unknown> {
  readonly #target: ProbeTarget;
  #size: number;

  constructor(target: ProbeTarget, size: number) {
    super(target);
    this.#target = target;
    this.#size = size;
  }

  resize(size: number): Promise<void> {
    return Promise.try(() => {
      checkCount(`resize ${this.path}`, "size", size ?? null, 1);
      this.#target.cast.journal.record("resized", [this], [size]);
      this.#size = size;
    });
  }

  stats(): PoolStats {
    const routed = this.#target.messages.length;
    return { size: this.#size, routed, refused: 0, members: [] };
  }
}
