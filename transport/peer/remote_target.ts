import {
  type Address,
  bounce,
  type Cancel,
  type Envelope,
  type Exit,
  nothingToCancel,
  type System,
  Target,
} from "../../actor/mod.ts";
import type { Obstacle } from "../session/crossing.ts";

/** The way to another node or an isolate. */
export interface Way {
  deliver(target: Target, envelope: Envelope): void;
  watch(target: Target, notify: (exit: Exit) => void): Cancel;
}

/** Gives the way to the node of that name, or else why there is none. */
export type FindWay = (node: string, envelope?: Envelope) => Way | Obstacle;

/** What a ref to something on another node, or in an isolate, stands for. */
export class RemoteTarget extends Target {
  readonly #findWay: FindWay;

  constructor(
    readonly system: System,
    readonly address: Address,
    findWay: FindWay,
  ) {
    super();
    this.#findWay = findWay;
  }

  deliver(envelope: Envelope): void {
    const way = this.#findWay(this.address.node, envelope);
    if (Array.isArray(way)) bounce(this, envelope, ...way);
    else way.deliver(this, envelope);
  }

  watch(notify: (exit: Exit) => void): Cancel {
    const way = this.#findWay(this.address.node);
    if (!Array.isArray(way)) return way.watch(this, notify);
    notify({ reason: way[0], data: way[1] });
    return nothingToCancel;
  }
}
