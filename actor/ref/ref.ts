import { call, type CallOptions } from "./call.ts";
import { checkChoice, checkKeys, checkMs, invalid } from "../check.ts";
import { Envelope, MARKS } from "../envelope.ts";
import type { Priority, Ref, RefOptions, StopOptions } from "./ref_types.ts";
import { Ask, Send, Tell } from "./stubs.ts";
import type { Target } from "./target.ts";
import { currentActor } from "../turn/current.ts";

/** Highest first. */
export const PRIORITIES: readonly Priority[] = [
  "urgent",
  "system",
  "normal",
  "log",
];

/** The one class behind every {@linkcode Ref}. What differs is its target. */
export class ActorRef implements Ref {
  readonly #target: Target;
  readonly #options: RefOptions | undefined;
  #tell: object | undefined;
  #ask: object | undefined;

  constructor(target: Target, options?: CallOptions) {
    this.#target = target;
    this.#options = options;
  }

  /** What stands behind `ref`. Anything but a ref is a `TypeError`. */
  static targetOf(ref: unknown, action = "use it", name = "ref"): Target {
    if (typeof ref === "object" && ref !== null && #target in ref) {
      return ref.#target;
    }
    return invalid(action, name, "a Ref", ref);
  }

  /** `ref`, but a full mailbox refuses its calls at once. `with` undoes that. */
  static impatient(ref: Ref): Ref {
    const options = (ref as ActorRef).#options;
    const assured = MARKS[options?.delivery ?? "at-most-once"];
    const marks = { ...assured, impatient: true } as const;
    return new ActorRef(targetOf(ref), { ...options, marks });
  }

  get tell(): object {
    return this.#tell ??= new Tell(this.#target, this.#options);
  }

  get send(): object {
    // Not kept, since a field costs every idle actor more than this costs a send.
    return new Send(this.#target, this.#options);
  }

  get ask(): object {
    return this.#ask ??= new Ask(this.#target, this.#options);
  }

  get path(): string {
    return this.#target.address.path;
  }

  get node(): string {
    return this.#target.address.node;
  }

  with(options: RefOptions): Ref {
    const action = "set a ref's options";
    checkKeys(action, options, ["timeoutMs", "signal", "priority", "delivery"]);
    const { timeoutMs, signal, priority, delivery } = options;
    checkChoice(action, "delivery", delivery, Object.keys(MARKS));
    checkMs(action, "timeoutMs", timeoutMs);
    checkChoice(action, "priority", priority, PRIORITIES);
    if (signal !== undefined && !(signal instanceof AbortSignal)) {
      invalid(action, "signal", "an AbortSignal", signal);
    }
    return new ActorRef(this.#target, {
      timeoutMs: timeoutMs ?? this.#options?.timeoutMs,
      signal: signal ?? this.#options?.signal,
      priority: priority ?? this.#options?.priority,
      delivery: delivery ?? this.#options?.delivery,
    });
  }

  equals(other: Ref): boolean {
    if (!(other instanceof ActorRef)) return false;
    if (other.#target === this.#target) return true;
    const a = this.#target.address, b = other.#target.address;
    return a.node === b.node && a.path === b.path &&
      (a.boot === undefined || b.boot === undefined ||
        (a.boot === b.boot && a.id === b.id));
  }

  ready(): Promise<void> {
    return call(this.#target, "ready", "ready", [], this.#options);
  }

  stop(options: StopOptions = {}): Promise<void> {
    checkKeys("stop an actor", options, ["timeoutMs"]);
    checkMs("stop an actor", "timeoutMs", options.timeoutMs);
    // The actor's own deadline bounds the wait, or else the loss of its node.
    return call(this.#target, "stop", "stop", [options.timeoutMs], {
      timeoutMs: this.#options?.timeoutMs ?? Infinity,
      signal: this.#options?.signal,
    });
  }

  kill(): void {
    const sender = currentActor(this.#target.system);
    this.#target.deliver(
      new Envelope("kill", "kill", [], sender, null, "normal"),
    );
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  toString(): string {
    return `${this.node}:${this.path}`;
  }

  toJSON(): string {
    return this.toString();
  }

  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `Ref(${this})`;
  }
}

export const targetOf: typeof ActorRef.targetOf = ActorRef.targetOf;
