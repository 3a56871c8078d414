// Puts the parts together, behind the `Erlang` interface.

import {
  Actor,
  ActorError,
  type Cancel,
  type Cell,
  checkKeys,
  describe,
  invalid,
  type Ref,
  spawn,
  type System,
  targetOf,
} from "../../actor/mod.ts";
import { parseAddress } from "../address.ts";
import { concat } from "../link/frames.ts";
import type { Listener, Transport } from "../transport.ts";
import { decodeBinary } from "./decode.ts";
import { newCreation } from "./epmd_server.ts";
import type { Erlang, ErlangCallOptions } from "./erlang.ts";
import { TermError, VERSION } from "./format.ts";
import { Inbound } from "./inbound.ts";
import { Local } from "./local.ts";
import { checkNodeName, isNodeName } from "./names.ts";
import { type ErlangOptions, type Settings, settingsOf } from "./options.ts";
import { type Outbound, Verbatim } from "./outbound.ts";
import { Peers } from "./peers.ts";
import { ErlangTarget, type Unreachable } from "./process.ts";
import { Registration } from "./registration.ts";
import { type Atom, atom, isAtomName, tuple } from "./terms.ts";

const STOP_TIMEOUT_MS = 5_000;

/** A ref whose messages are named in {@linkcode Verbatim}. */
type VerbatimRef<T> = Ref<
  Record<typeof Verbatim[keyof typeof Verbatim], (term: unknown) => T>
>;

/** Joins `system` to an Erlang cluster, over the streams of `transport`. */
export async function join(
  system: System,
  transport: Transport,
  options: ErlangOptions,
): Promise<Erlang> {
  const settings = settingsOf(options);
  const action = `join an Erlang cluster as ${settings.name}`;
  system.checkRunning(action);
  const joined = new Joined(system, transport, settings);
  try {
    await joined.open(transport, settings.listen);
    return joined;
  } catch (cause) {
    await joined.close();
    throw new Error(`Cannot ${action}: ${describe(cause)}`, { cause });
  }
}

/** One of the node's own actors, so that a node that stops waits for the connections to close. */
class ErlangDistribution extends Actor {
  readonly #shut: () => Promise<void>;

  constructor(shut: () => Promise<void>) {
    super();
    this.#shut = shut;
  }

  override onStop(): Promise<void> {
    return this.#shut();
  }
}

class Joined implements Erlang {
  readonly name: string;
  readonly #system: System;
  readonly #maxBytes: number;
  readonly #local: Local;
  readonly #peers: Peers<Inbound>;
  readonly #registration: Registration;
  #listener: Listener | undefined;
  #keeper: Cell | undefined;
  #closed: Promise<void> | undefined;

  constructor(system: System, transport: Transport, settings: Settings) {
    const creation = newCreation(system);
    const outbound = (node: string) => this.#outbound(node);
    const peerOf = (node: string) => this.#peer(node);
    this.name = settings.name;
    this.#system = system;
    this.#maxBytes = settings.maxMessageBytes;
    this.#local = new Local({ system, outbound }, settings, creation);
    this.#registration = new Registration(system, transport, settings);
    this.#peers = new Peers({
      system,
      transport,
      settings,
      creation,
      sessionOf: (peer) => new Inbound(this.#local, peer, peerOf),
    });
  }

  get address(): string {
    return this.#listener!.address;
  }

  async open(transport: Transport, address: string): Promise<void> {
    const system = this.#system;
    const shut = () => this.#shut();
    this.#listener = await transport.listen(address, {
      connection: (connection) => void this.#peers.accept(connection),
      error: (error) => system.throttle.warn("erlang accept", describe(error)),
    });
    system.checkRunning("listen");
    this.#keeper = spawn(system.services, ErlangDistribution, { args: [shut] });
    // A kill runs no `onStop`.
    this.#keeper.watch(shut);
    await this.#registration.open(parseAddress(this.address).port);
    system.checkRunning("register");
  }

  expose(name: string, ref: Ref): Cancel {
    const action = "expose an actor to Erlang";
    const { name: checked } = atomOf(action, "name", name);
    const target = targetOf(ref, action);
    if (this.#closed === undefined) return this.#local.expose(checked, target);
    throw new ActorError(`Cannot ${action}: ${this.#left}`, {
      code: "unreachable",
    });
  }

  lookup<A>(node: string, name: string): Ref<A> {
    const action = "look up an Erlang process";
    return this.#ref(action, node, atomOf(action, "name", name)) as Ref<A>;
  }

  remote(node: string): Ref {
    return this.#ref("reach an Erlang node", node);
  }

  nodes(): string[] {
    return this.#peers.connected();
  }

  send(to: Ref, message: unknown): Promise<void> {
    return verbatim("send to Erlang", to).send[Verbatim.send](message);
  }

  cast(to: Ref, request: unknown): Promise<void> {
    return verbatim("cast to Erlang", to).send[Verbatim.cast](request);
  }

  call<T>(to: Ref, request: unknown, options?: ErlangCallOptions): Promise<T> {
    return verbatim("call Erlang", to, options)
      .ask[Verbatim.call](request) as Promise<T>;
  }

  rpc<T>(
    node: string,
    module: string,
    fn: string,
    args: readonly unknown[] = [],
    options?: ErlangCallOptions,
  ): Promise<T> {
    const action = "make an rpc";
    if (!Array.isArray(args)) invalid(action, "args", "an array", args);
    const request = tuple(
      atom("call"),
      atomOf(action, "module", module),
      atomOf(action, "fn", fn),
      args,
      // The group leader: what the function prints goes to its own node's console.
      atom("user"),
    );
    return verbatim(action, this.#ref(action, node, atom("rex")), options)
      .ask[Verbatim.rpc](request) as Promise<T>;
  }

  encode(value: unknown): Uint8Array {
    return converting(
      "encode a term",
      () => concat([Uint8Array.of(VERSION), this.#local.encode(value)]),
    );
  }

  decode<T>(bytes: Uint8Array): T {
    const action = "decode a term";
    if (!(bytes instanceof Uint8Array)) {
      invalid(action, "bytes", "a Uint8Array", bytes);
    }
    return converting(
      action,
      () => decodeBinary(bytes, this.#maxBytes, this.#local) as T,
    );
  }

  async close(): Promise<void> {
    await this.#shut();
    const keeper = this.#keeper;
    if (keeper?.doomed === false) {
      await this.#system.stop(keeper, STOP_TIMEOUT_MS);
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #left(): string {
    return `${this.name} has left the Erlang cluster`;
  }

  #shut(): Promise<void> {
    return this.#closed ??= Promise.all([
      this.#listener?.close(),
      this.#registration.close(),
      this.#peers.close(this.#left),
    ]).then(() => this.#local.close());
  }

  #ref(action: string, node: string, name?: Atom): Ref {
    checkNodeName(action, "node", node);
    if (node === this.name) invalid(action, "node", "another node", node);
    return new ErlangTarget(this.#local.reach, node, name).ref;
  }

  /** The node in a pid can be any atom. */
  #peer(node: string): ReturnType<Peers<Inbound>["get"]> {
    return isNodeName(node) && node !== this.name
      ? this.#peers.get(node)
      : "its node cannot be dialled";
  }

  #outbound(node: string): Outbound | Unreachable {
    if (node === this.name) return { code: "no-actor", why: "it has ended" };
    const peer = this.#peer(node);
    if (typeof peer !== "string") return peer.session.outbound;
    return { code: "unreachable", why: peer };
  }
}

function atomOf(action: string, key: string, name: string): Atom {
  if (isAtomName(name)) return atom(name);
  return invalid(action, key, "a string of at most 255 characters", name);
}

function verbatim(
  action: string,
  to: Ref,
  options: ErlangCallOptions = {},
): VerbatimRef<unknown> {
  checkKeys(action, options, ["timeoutMs", "signal"]);
  if (targetOf(to, action, "to") instanceof ErlangTarget) {
    return to.with(options) as VerbatimRef<unknown>;
  }
  throw new TypeError(
    `Cannot ${action}: ${to} is no Erlang process. Use its tell, send or ask`,
  );
}

function converting<T>(action: string, convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    if (!(error instanceof TermError)) throw error;
    const { code, message } = error;
    throw new ActorError(`Cannot ${action}: ${message}`, { code });
  }
}
