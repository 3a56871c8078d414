import {
  ActorRef,
  type Address,
  bounce,
  type Cancel,
  type Envelope,
  type Exit,
  nothingToCancel,
  type Ref,
  type System,
  Target,
} from "../../actor/mod.ts";

/** The names of `A`'s messages. */
export type MethodOf<A> = keyof Ref<A>["ask"] & keyof A & string;
/** The arguments of one of `A`'s messages. */
export type ArgsOf<A, M extends keyof A> = A[M] extends
  (...args: infer Args) => unknown ? Args : never;
/** The answer to one of `A`'s messages. */
export type ResultOf<A, M extends MethodOf<A>> = Ref<A>["ask"][M] extends
  (...args: never[]) => infer Result ? Awaited<Result> : never;

/** A fake `A`: a typed ref that takes any message, and answers as scripted. */
export interface Probe<A> extends Ref<A> {
  /** Starts a new script for `method`. An ask that has none fails, and says so. */
  on<M extends MethodOf<A>>(method: M): Script<ArgsOf<A, M>, ResultOf<A, M>>;
  /** Ends it, normally by default, for its watchers and links to hear. */
  end(exit?: Exit): void;
}

/** A probe's answers. Each step serves one message, and the last serves all the rest. */
export interface Script<Args extends unknown[], Result> {
  /** Answers with `result`. */
  returns(result: Result): this;
  /** Answers with what `answer` returns or throws. */
  does(answer: (...args: Args) => Result | Promise<Result>): this;
  /** Rejects with `error`, such as a `Refusal` or an `ActorError`. */
  throws(error: unknown): this;
  /** Never answers. */
  hangs(): this;
}

type Step = (...args: unknown[]) => unknown;

export class ProbeTarget extends Target {
  readonly scripts: Map<string, Step[]> = new Map();
  readonly probe: Probe<unknown> = new ProbeRef(this);
  readonly #intercept: (target: Target, envelope: Envelope) => boolean;
  readonly #watchers = new Set<(exit: Exit) => void>();
  #exit: Exit | undefined;

  /** `intercept` sees each envelope first, and returns whether it dealt with it. */
  constructor(
    readonly system: System,
    readonly address: Address,
    intercept: (target: Target, envelope: Envelope) => boolean,
  ) {
    super();
    this.#intercept = intercept;
  }

  get ended(): boolean {
    return this.#exit !== undefined;
  }

  deliver(envelope: Envelope): void {
    if (this.#intercept(this, envelope)) return;
    if (this.ended) {
      return bounce(this, envelope, "no-actor", "the probe has ended");
    }
    envelope.accept();
    const { kind, method, args, reply } = envelope;
    if (kind === "kill") this.end({ reason: "killed" });
    if (kind === "stop") this.end({ reason: "normal" });
    if (kind !== "tell" && kind !== "ask") return reply?.resolve(undefined);
    const steps = this.scripts.get(method) ?? [];
    const step = steps.length > 1 ? steps.shift() : steps[0];
    if (step === undefined) {
      const why =
        `the probe has no answer. Script one: probe.on("${method}").returns(…)`;
      return void (reply && bounce(this, envelope, "unknown-method", why));
    }
    const run = async () => await step(...args);
    // As a turn would run: after the sender's, and as another actor.
    this.system.scheduler.post(() => {
      if (reply === null) return this.system.guard("A probe's script", run);
      run().then(
        (result) => reply.resolve(result),
        (error) => reply.reject(error),
      );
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
    const steps: Step[] = [];
    this.#target.scripts.set(method, steps);
    const add = (step: unknown) => (steps.push(step as Step), script);
    const script: Script<Args, Result> = {
      returns: (result) => add(() => result),
      does: add,
      throws: (error) => add(() => Promise.reject(error)),
      hangs: () => add(() => new Promise(() => {})),
    };
    return script;
  }

  end(exit: Exit = { reason: "normal" }): void {
    this.#target.end(exit);
  }
}
