import {
  ActorError,
  bounce,
  call,
  describe,
  type Envelope,
  type Exit,
  homeOf,
  Route,
  show,
  type System,
} from "../../actor/mod.ts";
import { ClientView } from "../../cluster/mod.ts";
import { CONTROL_PATH } from "../../transport/mod.ts";
import { crashesOf, reportActor } from "./actor_report.ts";
import { obey } from "./control.ts";
import { readCounters } from "./counters.ts";
import { listActors } from "./listing.ts";
import { readReplicas, summarise } from "./node_report.ts";
import { NodeVigil } from "./node_vigil.ts";
import { ORDER_TIMEOUT_MS } from "./order.ts";
import { Query } from "./query.ts";
import { readDeadLetters, readLogs } from "./streams.ts";
import type { Subject } from "./subject.ts";
import { settingsOf, Veil } from "./veil.ts";

const INSPECT_PATH = "/system/inspect";
/** Each of these takes a slice of every turn of the event loop until it is done. */
const MAX_UNDER_WAY = 16;
/** Short, since the picture of a cluster waits for its slowest node. */
const SUMMARY_TIMEOUT_MS = 2_000;
const TIMEOUT_MS = ORDER_TIMEOUT_MS + 2_000;

/** What a node can be asked. */
export type Topic =
  | "summary"
  | "node"
  | "actors"
  | "actor"
  | "crdts"
  | "logs"
  | "dead-letters"
  | "counters"
  | "control";

/** Where peers reach a probe. */
class Door extends Route {
  constructor(
    system: System,
    path: string,
    readonly take: (envelope: Envelope, from: string, door: Door) => void,
    readonly onClose: () => void,
  ) {
    super(system, path);
  }

  protected get whyClosed(): string {
    return "its node has stopped";
  }

  protected receive(envelope: Envelope): void {
    const from = envelope.kind === "ask" ? envelope.reply!.origin : undefined;
    if (from === undefined) this.decline(envelope);
    else this.take(envelope, from, this);
  }

  override close(exit: Exit): void {
    super.close(exit);
    this.onClose();
  }
}

/** Answers for a node to observers, and puts its own observers' questions to other nodes. */
export class Probe {
  readonly veil: Veil;
  readonly #subject: Subject;
  readonly #startedAt: number;
  #vigil: NodeVigil | undefined;
  #underWay = 0;
  #closed = false;

  constructor(subject: Subject) {
    const { system, options } = this.#subject = subject;
    this.veil = new Veil(options);
    this.#startedAt = system.clock.now();
    for (const path of [INSPECT_PATH, CONTROL_PATH]) {
      new Door(system, path, (...visit) => this.#receive(...visit), () => {
        this.#closed = true;
        this.#vigil?.end();
      });
    }
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** Why the node should be sent no work at present, if there is a reason. */
  get unready(): string | undefined {
    const { stopping, membership, applications, options } = this.#subject;
    if (stopping()) return "stopping";
    if (membership instanceof ClientView && membership.members().length === 0) {
      return "no-members";
    }
    // Without `expectedSize`, each side of a partition carries on.
    const counts = (options.expectedSize ?? 1) > 1;
    if (counts && membership.partition.state !== "majority") return "no-quorum";
    return applications.find({ status: "starting" }).length > 0
      ? "starting"
      : undefined;
  }

  /** The answer of `node`, which may be this one. An isolate stands for its node. It rejects with an `ActorError`. */
  ask<T = object>(node: string, topic: Topic, given: object = {}): Promise<T> {
    const { system } = this.#subject;
    const home = homeOf(node);
    if (home === system.name) {
      return this.#answer(home, topic, given) as Promise<T>;
    }
    const there = system.locate({ node: home, path: pathFor(topic) });
    const timeoutMs = topic === "summary" ? SUMMARY_TIMEOUT_MS : TIMEOUT_MS;
    return call(there, "ask", topic, [given], { timeoutMs });
  }

  #may(from: string, right: "inspect" | "control"): boolean {
    const { system, options } = this.#subject;
    const rule = options.observe?.[right] ?? right === "inspect";
    return from === system.name ||
      (typeof rule === "boolean" ? rule : rule.includes(from));
  }

  #receive(envelope: Envelope, from: string, door: Door): void {
    const { method: topic, args: [given], reply } = envelope;
    const { system } = this.#subject;
    const right = topic === "control" ? "control" : "inspect";
    // A link's capabilities go by path, so no order may come by the other one.
    if (door.address.path !== pathFor(topic)) {
      return bounce(
        door,
        envelope,
        "invalid-message",
        "it is no observer's request",
      );
    }
    if (!this.#may(from, right)) {
      return reply!.reject(refusal(
        "not-allowed",
        `Cannot ${right} ${system.name}: it does not let ${from} do so. Start it with observe: { ${right}: true }`,
      ));
    }
    reply!.progress = "ran";
    // Not from here: the link is in the middle of a batch, during which no actor's code may run.
    system.scheduler.post(() =>
      this.#answer(from, topic as Topic, given).then(
        (answer) => reply!.resolve(answer),
        (error) => reply!.reject(error),
      )
    );
  }

  async #answer(
    from: string,
    topic: Topic,
    given: unknown,
  ): Promise<object> {
    const action = `Cannot observe ${this.#subject.system.name}`;
    if (this.#closed) throw refusal("unreachable", `${action}: it has stopped`);
    // A summary is made at once, and must get through for the page to show anything.
    if (this.#underWay >= MAX_UNDER_WAY && topic !== "summary") {
      throw refusal(
        "busy",
        `${action}: ${MAX_UNDER_WAY} requests are under way. Try again shortly`,
      );
    }
    this.#underWay++;
    try {
      return await this.#report(from, topic, given);
    } catch (error) {
      // Made anew, since a cause could carry what the veil hides.
      const known = error instanceof ActorError ? error : undefined;
      throw new ActorError(this.veil.text(known?.message ?? describe(error)), {
        code: known?.code ?? "internal",
        safeToRetry: known?.safeToRetry,
      });
    } finally {
      this.#underWay--;
    }
  }

  #report(
    from: string,
    topic: Topic,
    given: unknown,
  ): object | Promise<object> {
    const subject = this.#subject;
    const { system } = subject;
    const { veil } = this;
    switch (topic) {
      case "summary":
        return this.#summary(from);
      case "node":
        new Query("inspect a node", given, []);
        return {
          ...this.#summary(from),
          logLevel: system.log.level,
          env: veil.env(settingsOf(system.root, veil.exposed)),
          crashes: crashesOf(system, veil),
          samples: this.#look().samples.toArray(),
        };
      case "actors":
        return listActors(subject, this.#look().meter, given);
      case "actor":
        return reportActor(subject, this.#look(), veil, given);
      case "crdts":
        return readReplicas(subject, veil, given);
      case "logs":
        return readLogs(this.#look(), veil, given);
      case "dead-letters":
        return readDeadLetters(this.#look(), veil, given);
      case "counters":
        new Query("read metrics", given, []);
        return readCounters(subject);
      case "control":
        return obey(subject, veil, from, given);
      default:
        throw refusal(
          "incompatible",
          `Cannot report ${
            show(topic)
          }: ${system.name} knows no such thing. Run the same release on both nodes`,
        );
    }
  }

  #summary(from: string): object {
    return {
      uptimeMs: Math.round(this.#subject.system.clock.now() - this.#startedAt),
      controllable: this.#may(from, "control"),
      ...summarise(this.#subject, this.#look(), this.veil),
    };
  }

  #look(): NodeVigil {
    this.#vigil ??= new NodeVigil(this.#subject, () => this.#vigil = undefined);
    this.#vigil.prolong();
    return this.#vigil;
  }
}

function pathFor(topic: string): string {
  return topic === "control" ? CONTROL_PATH : INSPECT_PATH;
}

function refusal(code: string, message: string): ActorError {
  return new ActorError(message, { code, safeToRetry: true });
}
