import {
  type Address,
  bounce,
  type Cancel,
  type Envelope,
  type Exit,
  nothingToCancel,
  type System,
  Target,
} from "../actor/mod.ts";
import type { Peer } from "./peer.ts";

/** Gives the peer of that name, or else why there is none. */
export type FindPeer = (name: string) => Peer | string;

/** What a ref to something on another node stands for. */
export class RemoteTarget extends Target {
  readonly #findPeer: FindPeer;

  constructor(
    readonly system: System,
    readonly address: Address,
    findPeer: FindPeer,
  ) {
    super();
    this.#findPeer = findPeer;
  }

  deliver(envelope: Envelope): void {
    const peer = this.#findPeer(this.address.node);
    if (typeof peer === "string") bounce(this, envelope, "unreachable", peer);
    else peer.deliver(this, envelope);
  }

  watch(notify: (exit: Exit) => void): Cancel {
    const peer = this.#findPeer(this.address.node);
    if (typeof peer !== "string") return peer.watch(this, notify);
    notify({ reason: "unreachable", data: peer });
    return nothingToCancel;
  }
}
