// What actors do to the processes of one Erlang node.

import {
  bounce,
  type Cancel,
  describe,
  type Envelope,
  type Exit,
  nothingToCancel,
  whenAbandoned,
} from "../../actor/mod.ts";
import { concat } from "../link/frames.ts";
import { type Process, signalFrame } from "./control.ts";
import { TermError } from "./format.ts";
import type { Local } from "./local.ts";
import { ALIAS, GEN_CALL, GEN_CAST, requestOf, untag } from "./mapping.ts";
import type { Peer } from "./peer.ts";
import type { ErlangTarget } from "./process.ts";
import { showTerm } from "./show.ts";
import { atom, ImproperList, type OpaqueTerm, Pid, tuple } from "./terms.ts";

/** The methods whose one argument is the request itself, and not part of it. */
export const Verbatim = {
  send: "erlang:send",
  cast: "gen_server:cast",
  call: "gen_server:call",
  rpc: "rpc:call",
} as const;
const VERBATIM: string[] = Object.values(Verbatim);

/** A monitor of an Erlang process, for a watch or for a call. */
interface Monitor {
  replied?(reply: unknown): void;
  down(exit: Exit): void;
}

export class Outbound {
  readonly #local: Local;
  readonly #peer: Peer;
  readonly #monitors = new Map<string, Monitor>();

  constructor(local: Local, peer: Peer) {
    this.#local = local;
    this.#peer = peer;
  }

  deliver(target: ErlangTarget, envelope: Envelope): void {
    const { kind } = envelope;
    const to = target.process;
    const signals = kind === "kill" || kind === "exit";
    if (to === undefined && kind === "ready") {
      return this.#post(target, envelope, new Uint8Array());
    }
    if (
      to === undefined || kind === "ready" || kind === "stop" ||
      (signals && !(to instanceof Pid))
    ) {
      const why = to === undefined
        ? "a node can only be watched or waited for. Use lookup for its processes"
        : "Erlang has no such signal. Call ref.kill() or ctx.sendExit() with a pid";
      return bounce(target, envelope, "not-allowed", why);
    }
    if (this.#peer.full) {
      const why =
        `too much waits to be written to ${this.#peer.name}. Await each send`;
      return bounce(target, envelope, "mailbox-full", why);
    }
    try {
      if (signals) this.#signal(target, to as Pid, envelope);
      else if (kind === "ask") this.#call(target, to, envelope);
      else this.#cast(target, to, envelope);
    } catch (error) {
      const code = error instanceof TermError ? error.code : "unencodable";
      bounce(target, envelope, code, describe(error));
    }
  }

  /** Without a process it watches the node, which needs no signal. */
  watch(to: Process | undefined, notify: (exit: Exit) => void): Cancel {
    const ref = this.#local.newReference();
    this.#monitors.set(ref.key, { down: notify });
    if (to) this.#peer.post({ bytes: this.#frame("monitor", to, ref) });
    return () => this.#demonitor(to, ref);
  }

  /** A reply has come, or a `TermError` in its place. Returns whether a call waited for it. */
  replied(ref: OpaqueTerm, reply: unknown): boolean {
    const monitor = this.#monitors.get(ref.key);
    monitor?.replied?.(reply);
    return monitor?.replied !== undefined;
  }

  down(ref: OpaqueTerm, exit: Exit): void {
    const monitor = this.#monitors.get(ref.key);
    this.#monitors.delete(ref.key);
    monitor?.down(exit);
  }

  end(why: string): void {
    for (const [key, monitor] of this.#monitors) {
      this.#monitors.delete(key);
      monitor.down({ reason: "unreachable", data: why });
    }
  }

  #signal(target: ErlangTarget, to: Pid, envelope: Envelope): void {
    const local = this.#local;
    const reason = envelope.kind === "kill"
      ? local.encode(atom("kill"))
      : local.encodeExit(envelope.args[0] as Exit);
    const bytes = signalFrame({ op: "exit2", from: local.pid, to }, reason);
    this.#post(target, envelope, bytes);
  }

  #cast(target: ErlangTarget, to: Process, envelope: Envelope): void {
    const request = requestIn(envelope);
    const bare = envelope.method === Verbatim.send;
    const bytes = this.#message(to, bare ? request : tuple(GEN_CAST, request));
    this.#post(target, envelope, bytes);
  }

  /** As `gen:call` does: one reference is the monitor, the alias and the tag. */
  #call(target: ErlangTarget, to: Process, envelope: Envelope): void {
    const reply = envelope.reply!;
    const ref = this.#local.newReference();
    const from = tuple(this.#local.pid, new ImproperList([ALIAS], ref));
    const bytes = concat([
      this.#frame("monitor", to, ref),
      this.#message(to, tuple(GEN_CALL, from, requestIn(envelope))),
    ]);
    const fail = (code: string, why: string, cause?: unknown) =>
      bounce(target, envelope, code, why, cause);
    const monitor: Monitor = {
      replied: (value) => {
        this.#demonitor(to, ref);
        const bad = envelope.method === Verbatim.rpc &&
          untag(value, atom("badrpc"), 1);
        if (bad) fail("crashed", `it failed: ${showTerm(bad[0])}`, bad[0]);
        else if (value instanceof TermError) {
          fail(value.code, `its reply cannot be read: ${value.message}`);
        } else reply.resolve(value);
      },
      down(exit) {
        const { reason, data = reason } = exit;
        if (reason === "no-actor") fail(reason, "there is no such process");
        else if (reason === "unreachable") fail(reason, describe(data));
        else {
          const shown = showTerm(reason === "crashed" ? data : atom(reason));
          const code = reason === "killed" ? reason : "crashed";
          fail(code, `it exited: ${shown}`, exit);
        }
      },
    };
    whenAbandoned(reply, () => this.#demonitor(to, ref));
    this.#post(target, envelope, bytes, () => {
      this.#monitors.set(ref.key, monitor);
    });
  }

  #post(
    target: ErlangTarget,
    envelope: Envelope,
    bytes: Uint8Array,
    onLeaving: () => void = nothingToCancel,
  ): void {
    const { kind, reply } = envelope;
    this.#peer.post({
      bytes,
      leaving() {
        if (reply?.settled) return false;
        if (reply) reply.progress = "sent";
        onLeaving();
        return true;
      },
      written() {
        if (kind !== "ask") reply?.resolve(undefined);
      },
      lost(why, left) {
        // A tell that has left may have arrived, so it is no dead letter.
        if (reply || !left) bounce(target, envelope, "unreachable", why);
      },
    });
  }

  #demonitor(to: Process | undefined, ref: OpaqueTerm): void {
    if (!this.#monitors.delete(ref.key) || to === undefined) return;
    this.#peer.post({ bytes: this.#frame("demonitor", to, ref) });
  }

  #frame(op: "monitor" | "demonitor", to: Process, ref: OpaqueTerm) {
    return signalFrame({ op, from: this.#local.pid, to, ref });
  }

  #message(to: Process, term: unknown): Uint8Array {
    const local = this.#local;
    return signalFrame({ op: "send", from: local.pid, to }, local.encode(term));
  }
}

function requestIn({ method, args }: Envelope): unknown {
  return VERBATIM.includes(method) ? args[0] : requestOf(method, args);
}
