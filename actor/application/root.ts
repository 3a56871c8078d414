import { type Exit, isFailure } from "../exit.ts";
import { Supervisor } from "../supervisor/supervisor.ts";
import type { ChildExit } from "../supervisor/views.ts";
import type { Definition } from "./definition.ts";
import type { ApplicationMode } from "./types.ts";

/** What the root tells the run that spawned it. */
export interface RootListener {
  started(): void;
  /** Names the member that the application ends because of. */
  blame(member: string): void;
}

/** The actor at `/user/NAME`: a supervisor of the members, which applies the mode. */
export class ApplicationRoot extends Supervisor {
  readonly #mode: ApplicationMode;
  readonly #listener: RootListener;
  /** Counted by notice, so that the last normal end cannot overtake a queued failure. */
  #left: number;

  constructor({ application, members }: Definition, listener: RootListener) {
    super({ children: members });
    this.#mode = application.mode;
    this.#listener = listener;
    this.#left = members.length;
  }

  override onStart(): void {
    // A member can end while a later one starts, and hooks wait until after this.
    const fatal = this.history().find((event) =>
      event.decision === "stop" && this.#endsWith({ reason: event.reason })
    );
    if (fatal === undefined) return this.#listener.started();
    this.#listener.blame(fatal.child);
    throw new Error(fatal.error ?? `it ended (${fatal.reason})`);
  }

  override onChildExited({ name, ref, exit, restarting }: ChildExit): void {
    if (restarting) return;
    if (this.#endsWith(exit)) {
      this.#listener.blame(name);
      const origin = { ref, exit };
      return this.ctx.stop({ reason: "linked", error: exit.error, origin });
    }
    if (--this.#left > 0 || this.#gaveUpOn() !== undefined) return;
    if (!this.listChildren().some((member) => member.ref)) this.ctx.stop();
  }

  override onStop(): void {
    const member = this.#gaveUpOn();
    if (member !== undefined) this.#listener.blame(member);
  }

  #endsWith(exit: Exit): boolean {
    return this.#mode === "permanent" ||
      (this.#mode === "transient" && isFailure(exit));
  }

  #gaveUpOn(): string | undefined {
    return this.history().find(({ decision }) => decision === "give-up")?.child;
  }
}
