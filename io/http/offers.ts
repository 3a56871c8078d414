import type { Upgraded } from "../web_socket/framed.ts";

/** What `listenHttp` can do for a request, and `Deno.serve` cannot. */
export interface Offer {
  /** Closes the client's socket, unless its answer is over. */
  drop(): void;
  /** Ends an event stream when the listener stops. `acceptSse` sets its own. */
  end?: () => void;
  /** Set by `acceptWebSocket`. It takes the socket over, or else gives a refusal. */
  take?: (upgrade: () => Upgraded) => Response | void;
}

export const offers = new WeakMap<Request, Offer>();
