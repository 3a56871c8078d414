import {
  type AnyEventObject,
  type AnyStateMachine,
  StateMachine,
} from "xstate";
import {
  type Actor,
  invalid,
  type Life,
  Refusal,
  StateVersions,
  toText,
} from "../../actor/mod.ts";
import { DEFINITION } from "../migration/definition.ts";
import { machineDefinition } from "./definition.ts";
import { type MachineState, type Persisted, Run } from "./run.ts";

/** What differs between a machine that is spawned and one that is a durable entity. */
export interface Footing {
  readonly Base: abstract new () => Actor;
  input(life: Life, argument: unknown): unknown;
  /** Has `delayElapsed(key)` called after `delayMs`. */
  setAlarm(life: Life, key: number, delayMs: number): void;
  cancelAlarm(life: Life, key: number): void;
}

interface Versioning {
  readonly version?: number;
  readonly migrations?: Readonly<Record<number, (old: Persisted) => object>>;
}

/** The actor class for a machine. Each turn is one step, and `state` is the machine after the last good one. */
export function machineClass(
  action: string,
  machine: AnyStateMachine,
  versioning: Versioning,
  footing: Footing,
): unknown {
  if (!(machine instanceof StateMachine)) {
    invalid(action, "machine", "a machine from XState 5", machine);
  }
  const { version } = new StateVersions(action, {
    name: machine.id,
    ...versioning,
  });

  class Machine extends footing.Base {
    static readonly version = version;
    static readonly migrations = migrationsOf(machine, version, versioning);
    static readonly [DEFINITION] = machineDefinition(machine);

    state: MachineState = { snapshot: null, delays: [], lastKey: 0 };
    readonly #argument: unknown;
    #run: Run | undefined;
    /** The state that the run is in. Any other was assigned by a rollback. */
    #current: MachineState | undefined;

    constructor(argument?: unknown) {
      super();
      this.#argument = argument;
      this.ctx.signal.addEventListener("abort", () => this.#stop());
    }

    override onStart(): void {
      this.#running();
    }

    override onRestore(): void {
      this.#running();
    }

    override onInspect(): unknown {
      return this.state.snapshot?.value;
    }

    dispatch(event: AnyEventObject): unknown {
      if (typeof event?.type !== "string" || event.type.startsWith("xstate.")) {
        throw new Refusal(
          'Cannot dispatch it: an event is an object with a "type", which does not begin with "xstate."',
          { code: "invalid-message" },
        );
      }
      const run = this.#running();
      this.#step(run, () => run.send(event));
      return this.snapshot();
    }

    snapshot(): unknown {
      const { value, context, status, output } = this.state.snapshot!;
      return { value, context, status, output };
    }

    delayElapsed(key: number): void {
      const run = this.#running();
      this.#step(run, () => run.elapse(key));
    }

    get #life(): Life {
      return (this.ctx as unknown as Life).cell.life!;
    }

    #running(): Run {
      if (this.#run && this.#current === this.state) return this.#run;
      this.#stop();
      const input = footing.input(this.#life, this.#argument);
      const run: Run = this.#run = new Run(machine, input, this.state, {
        later: (step) =>
          this.#later(() => {
            if (this.#run === run && this.#running() === run) {
              this.#stepUnasked(run, step);
            }
          }),
        log: (...values) => this.ctx.log.info(values.map(toText).join(" ")),
        warn: (message) => this.ctx.log.warn(message),
      });
      this.#step(run, () => run.start());
      return run;
    }

    #step(run: Run, action: () => void): void {
      const life = this.#life;
      const before = new Set(this.state.delays.map(({ key }) => key));
      try {
        const state = run.step(action);
        for (const { key, delayMs } of state.delays) {
          if (!before.delete(key)) footing.setAlarm(life, key, delayMs);
        }
        for (const key of before) footing.cancelAlarm(life, key);
        this.state = this.#current = state;
      } catch (error) {
        const wasRunning = this.#current !== undefined;
        this.#stop();
        // If the actor lives on, its invoked actors must not wait for the next event.
        if (wasRunning) this.#later(() => this.#running());
        throw error;
      }
    }

    /** Undoing it would start the invoked actor again, only to be refused again, without end. */
    #stepUnasked(run: Run, action: () => void): void {
      try {
        this.#step(run, action);
      } catch (cause) {
        if (!(cause instanceof Refusal)) throw cause;
        throw new Error(
          `Cannot refuse an invoked actor's event, since nobody has asked: ${cause.message}. Use a guard to ignore it`,
          { cause },
        );
      }
    }

    #later(fn: () => void): void {
      const { signal, cell } = this.ctx as unknown as Life;
      const claim = () => signal.aborted ? undefined : { fn, traced: false };
      if (!signal.aborted) {
        cell.enqueue("invoked actor's event", { claim, args: [] });
      }
    }

    #stop(): void {
      this.#run?.stop();
      this.#run = this.#current = undefined;
    }
  }
  return Object.defineProperty(Machine, "name", { value: machine.id });
}

/** Users' migrations see the snapshot, and not what is kept beside it. */
function migrationsOf(
  machine: AnyStateMachine,
  version: number,
  { migrations = {} }: Versioning,
): object {
  const steps = Object.entries(migrations).map(([from, migrate]) => [
    from,
    (state: MachineState) => {
      if (state.snapshot === null) return state;
      const changes = migrate(state.snapshot);
      if (changes === undefined) return undefined;
      const snapshot = { ...state.snapshot, ...changes };
      // It throws for a state that the machine lacks, while that can still refuse the move.
      if (Number(from) === version - 1) {
        const { value, context } = snapshot;
        machine.resolveState({ value: value as string, context });
      }
      return { ...state, snapshot };
    },
  ]);
  return Object.fromEntries(steps);
}
