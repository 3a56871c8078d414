import type { Envelope, Target } from "../../actor/mod.ts";
import type { Outbox } from "./outbox.ts";

/** A message whose estimate is over this takes the bulk lane. */
const LARGE_SIZE = 64 * 1024;
/** Past this many senders with something in the bulk lane, everything follows them. */
const MAX_FLOWS = 1024;

/**
 * The two queues of a session. A link sends the bulk lane in parts, between the
 * batches of the express lane, so that a large message holds up only what has to
 * stay behind it. The express lane can overtake the bulk lane, and never the reverse.
 */
export class Lanes {
  /** The paths that each sender has something in the bulk lane for, since that was last empty. */
  readonly #flows = new Map<string, Set<string>>();
  /** Those of the paths that are no actor's own. */
  readonly #routes = new Set<string>();

  /** A carrier that cannot interleave has one outbox for both. */
  constructor(readonly express: Outbox, readonly bulk: Outbox) {}

  get bytes(): number {
    const { express, bulk } = this;
    return express === bulk ? express.bytes : express.bytes + bulk.bytes;
  }

  /** The lane for what must come after everything so far, as a death notice must. */
  get last(): Outbox {
    return this.#idle() ? this.express : this.bulk;
  }

  /** Order holds for each sender and receiver. A name or an alias could be any receiver. */
  forEnvelope(
    target: Target,
    { kind, sender }: Envelope,
    size: number,
  ): Outbox {
    if (this.#idle() && size <= LARGE_SIZE) return this.express;
    // Its answer is taken to mean that all that was sent before it has arrived.
    if (kind === "ready") return this.bulk;
    const { node, path } = target.address;
    const from = sender?.label ?? "";
    const to = isActors(path) ? `${node}${path}` : ANY;
    const flows = this.#flows.get(from);
    const follows = this.#flows.size >= MAX_FLOWS || this.#routes.has(path) ||
      (flows !== undefined && (to === ANY || flows.has(to) || flows.has(ANY)));
    if (size <= LARGE_SIZE && !follows) return this.express;
    if (this.#flows.size < MAX_FLOWS) {
      const paths = flows ?? new Set();
      this.#flows.set(from, paths.add(paths.size < MAX_FLOWS ? to : ANY));
      if (to === ANY && this.#routes.size < MAX_FLOWS) this.#routes.add(path);
    }
    return this.bulk;
  }

  /** An answer comes after what its giver has told. One that no actor gives may follow anything. */
  forReply(giver: Target | null, size: number): Outbox {
    const follows = !this.#idle() &&
      (giver === null ? this.#routes.size > 0 : this.#flows.has(giver.label));
    return follows || size > LARGE_SIZE ? this.bulk : this.express;
  }

  #idle(): boolean {
    if (this.bulk.bytes > 0 && this.bulk !== this.express) return false;
    if (this.#flows.size > 0) {
      this.#flows.clear();
      this.#routes.clear();
    }
    return true;
  }
}

const ANY = "*";

function isActors(path: string): boolean {
  return path.startsWith("/user/") || path.startsWith("/system/");
}
