import type { Ref } from "../ref/ref_types.ts";
import type { SpawnOptions } from "../spawn.ts";
import type { ElectionTerms } from "./election.ts";

/** The entities of one type: an actor for each key, somewhere in the cluster. */
export interface Entities<A> {
  /** The name of the type. */
  readonly type: string;
  /** How many are awake on this node. */
  readonly active: number;
  /** A ref to the entity of that key, which is any text of 1 to 512 bytes. The first message wakes it. */
  get(key: string): Ref<A>;
  /** The node that the key falls to, among those that this one knows to host the type. */
  ownerOf(key: string): string | undefined;
}

/** Options for `node.entities`. Those of `spawn` apply to each entity. */
export interface EntityOptions extends Omit<SpawnOptions, "name"> {
  /** An entity that gets no message for this long is put to sleep. 120,000 by default. */
  idleTimeoutMs?: number;
}

/** Options for `node.singleton`. Those of `spawn` apply to its actor. */
export interface SingletonOptions
  extends Omit<SpawnOptions, "name">, ElectionTerms {}

/** `ctx.reminders`: a durable actor's wake-ups. They are saved with its turn, as its state is. */
export interface Reminders {
  /** Has the actor told `method`, awake or not. It replaces a reminder of that name. */
  set(name: string, options: ReminderOptions): void;
  /** Returns whether there was one of that name. */
  cancel(name: string): boolean;
  /** Those that are set, soonest first. */
  list(): Reminder[];
}

/** When a reminder is due, and what it tells. It needs `at`, `afterMs` or `everyMs`. */
export interface ReminderOptions {
  /** The message. The reminder's name by default. */
  method?: string;
  /** Its arguments. */
  args?: readonly unknown[];
  /** When it is first due. */
  at?: Date;
  /** The same, from now. `everyMs` by default. */
  afterMs?: number;
  /** Repeats it at this period, of 100 or more. */
  everyMs?: number;
}

/** A reminder that is set. */
export interface Reminder {
  /** Its name. */
  readonly name: string;
  /** The message. */
  readonly method: string;
  /** Its arguments. */
  readonly args: readonly unknown[];
  /** When it is next due. */
  readonly at: Date;
  /** Its period, if it repeats. */
  readonly everyMs: number | undefined;
}
