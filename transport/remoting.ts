import { describe, type Envelope, homeOf, type System } from "../actor/mod.ts";
import type { ClassTable } from "./values/classes.ts";
import type { Codec } from "./values/codec.ts";
import { Compressors } from "./link/compression.ts";
import { isAssured, type Obstacle } from "./session/crossing.ts";
import { DatagramSeal } from "./security/datagram.ts";
import { Dialler } from "./routes/dialler.ts";
import { type Admission, Gate } from "./security/gate.ts";
import { Gateway } from "./routes/gateway.ts";
import { GossipStreams } from "./gossip_streams.ts";
import { isNodeName, Refused } from "./security/handshake.ts";
import { checkSecret, type Secret } from "./security/keyring.ts";
import { Ledgers } from "./peer/ledger.ts";
import { Listeners } from "./listeners.ts";
import { msgpackCodec } from "./values/msgpack.ts";
import type { Network } from "./network.ts";
import { type Dial, Peer, type PeerHost } from "./peer/peer.ts";
import { RemoteTarget } from "./peer/remote_target.ts";
import type { RemotingOptions } from "./remoting_options.ts";
import { RouteTable } from "./routes/routes.ts";
import { linkSettings } from "./settings.ts";
import {
  type Capability,
  OPEN_TERMS,
  type Terms,
  termsOf,
} from "./security/terms.ts";
import { Transports } from "./transports.ts";

/** How long a node that stops waits for links that it is still dialling, and for answers to assured messages. */
const LAST_DIAL_MS = 1_000;
const STOPPED = "this node has stopped";

/** Who knows the cluster's members: what remoting asks, and reports. */
export interface Directory {
  /** Where the named member listens, if it is one. */
  addressOf(name: string): string | undefined;
  /** Takes an opened datagram. */
  datagram(bytes: Uint8Array, from: string): void;
  /** Answers an {@linkcode Remoting.exchange}. */
  serve(request: unknown): unknown;
  /** {@linkcode Remoting.address} has changed. */
  moved(address: string): void;
}

/** What one link has carried, and what waits for it. */
export interface LinkTraffic {
  readonly peer: string;
  readonly sentBytes: number;
  readonly receivedBytes: number;
  readonly queuedBytes: number;
}

/** All of a node's traffic: links that carry its actors' messages, and gossip beside them. */
export class Remoting {
  readonly codec: Codec;
  readonly routes: RouteTable;
  readonly #system: System;
  readonly #terms: Terms;
  readonly #seal: DatagramSeal;
  readonly #gate: Gate;
  readonly #dialler: Dialler;
  readonly #gateway: Gateway;
  readonly #streams: GossipStreams;
  readonly #listeners = new Listeners();
  readonly #host: PeerHost;
  readonly #peers = new Map<string, Peer>();
  readonly #bind: () => Promise<void>;
  #directory: Directory | undefined;
  #closed = false;

  constructor(
    system: System,
    network: Network,
    classes: ClassTable,
    options: RemotingOptions,
  ) {
    const terms = this.#terms = termsOf({
      secret: options.secret,
      insecure: options.insecure,
    }, OPEN_TERMS);
    const transports = new Transports(network, options.transports ?? []);
    const compressors = new Compressors("start a node", options.compression);
    const codec = this.codec = options.codec ?? msgpackCodec;
    const host = {
      system,
      codec,
      classes,
      settings: linkSettings(options.links),
    };
    this.#system = system;
    this.#seal = new DatagramSeal(terms.keyring?.datagram, system.random);
    this.#host = {
      ...host,
      compressors,
      numbering: { last: 0 },
      ledgers: new Ledgers(host),
      connect: (name, dial) => this.#connect(name, dial),
      idle: (peer) => this.#peers.delete(peer.name),
    };
    const gate = this.#gate = new Gate(host, {
      offer: { ...compressors.offer, classes: classes.versions },
      admit: (...visit) => this.#admit(...visit),
      seenAt: (local) =>
        this.#listeners.learn(local) && this.#directory?.moved(this.address),
    });
    const routes = this.routes = new RouteTable(
      transports,
      terms,
      system.random,
    );
    for (const route of options.routes ?? []) routes.add(route);
    const addressOf = (name: string) => this.#directory?.addressOf(name);
    const dialler = this.#dialler = new Dialler({
      gate,
      transports,
      routes,
      terms,
      addressOf,
    });
    this.#gateway = new Gateway(host, dialler, options.gateway);
    this.#streams = new GossipStreams(system, async (to, signal) => {
      const request = { purpose: "gossip", address: this.address };
      return (await gate.open(dialler.direct(to), request, signal)).channel;
    });
    this.#bind = () =>
      this.#listeners.open(
        { system, network, transports, terms },
        options.listen,
        options.advertise,
        {
          connection: (connection, terms, authenticates) =>
            gate.accept(connection, { terms, authenticates }),
          datagram: (bytes, from) => this.#openDatagram(bytes, from),
        },
      );
  }

  /** Where members reach this node, or "" if it only dials. */
  get address(): string {
    return this.#listeners.addresses[0] ?? "";
  }

  get addresses(): string[] {
    return [...this.#listeners.addresses];
  }

  get maxDatagramBytes(): number {
    return this.#seal.maxPayloadBytes;
  }

  /** Binds the listeners. `directory` is called once their addresses are known, before any traffic is taken. */
  async open(directory: () => Directory): Promise<void> {
    const system = this.#system;
    await this.#bind();
    this.#directory = directory();
    system.reach = (to) => new RemoteTarget(system, to, this.#findPeer);
  }

  /** The links that are up. */
  traffic(): LinkTraffic[] {
    return [...this.#peers.values()].flatMap(({ name: peer, session }) => {
      if (session === undefined) return [];
      const { sentBytes, receivedBytes } = session.carrier;
      const queuedBytes = session.lanes.bytes;
      return [{ peer, sentBytes, receivedBytes, queuedBytes }];
    });
  }

  setSecret(secret: Secret): void {
    const { keyring } = this.#terms;
    if (keyring === undefined) {
      throw new TypeError(
        'Cannot change the secret: this node has none. Restart it with "secret"',
      );
    }
    checkSecret("change the secret", secret);
    keyring.set(secret);
    this.#seal.setKeys(keyring.datagram);
    this.#streams.reset();
  }

  /** Sends one datagram, at best effort. */
  send(address: string, bytes: Uint8Array): void {
    const { port } = this.#listeners;
    if (port && !address.includes("://")) {
      port.sendDatagram(address, this.#seal.seal(bytes));
    } else if (!this.#closed) this.#streams.send(address, bytes);
  }

  /** Sends one request on a connection of its own, and resolves with the answer. */
  async exchange(address: string, request: () => unknown): Promise<unknown> {
    return await this.#gate.exchange(this.#dialler.direct(address), request);
  }

  /** The named node has joined, so a dial to it need not sit out a back-off. */
  joined(name: string): void {
    this.#peers.get(name)?.hurry();
  }

  /** That boot of the named node is held to be dead: nothing waits for its link to notice. */
  failed(name: string, boot: string): void {
    const session = this.#peers.get(name)?.session;
    if (session?.peer.boot === boot) session.carrier.end("it has failed");
  }

  /** Delivers what is queued, as far as peers take it, and closes everything. */
  async close(): Promise<void> {
    this.#closed = true;
    const peers = () => [...this.#peers.values()];
    const abandon = () => {
      for (const peer of peers()) peer.abandon(STOPPED);
    };
    await new Promise<unknown>((resolve) => {
      const cancel = this.#system.timers.after(LAST_DIAL_MS, () => resolve(0), {
        keepAlive: true,
      });
      Promise.all([
        this.#streams.flushed(),
        ...peers().map((peer) => peer.settled()),
      ]).then(cancel).then(resolve);
    });
    abandon();
    await this.#gate.close();
    const links = peers().flatMap(({ session }) => session?.carrier ?? []);
    for (const link of links) link.leave();
    await Promise.all(links.map((link) => link.ended));
    abandon();
    await Promise.all([this.#gateway.close(), this.#streams.reset()]);
    // The listeners go last: until then they keep the process alive.
    await this.#listeners.close();
  }

  /** An assured message waits for a node that is no member now, which may be back. */
  readonly #findPeer = (node: string, envelope?: Envelope): Peer | Obstacle => {
    if (this.#closed) return ["unreachable", STOPPED];
    const name = homeOf(node);
    const peer = this.#peers.get(name);
    if (peer?.session !== undefined) return peer;
    const waits = envelope !== undefined && isAssured(envelope) &&
      isNodeName(name);
    if (waits || this.#dialler.knows(name)) return this.#peer(name);
    return [
      "unreachable",
      `${name} is no member of the cluster. Check the name, wait for it with cluster.whenSize, or add a route`,
    ];
  };

  #peer(name: string): Peer {
    let peer = this.#peers.get(name);
    if (peer === undefined) {
      this.#peers.set(name, peer = new Peer(this.#host, name));
    }
    return peer;
  }

  #connect(name: string, dial: Dial): Promise<Admission> {
    const { signal } = dial.abort;
    return this.#dialler.reach(name, signal, (path) => {
      dial.committed = false;
      return this.#gate.open(
        path,
        { purpose: "link", to: name },
        signal,
        () => dial.committed = true,
      );
    });
  }

  #admit(
    admission: Admission,
    signal: AbortSignal,
    accept: () => Promise<void>,
  ): void | Promise<void> {
    const { channel, hello, terms: { capabilities } } = admission;
    const { purpose, name, to, address } = hello;
    const directory = this.#directory;
    const self = this.#system.name;
    const demand = (capability: Capability): void => {
      if (capabilities.includes(capability)) return;
      throw new Refused(
        `that listener of ${self} lacks the capability "${capability}"`,
      );
    };
    if (directory === undefined) throw new Refused(`${self} is still starting`);
    if (purpose === "sync") {
      demand("cluster");
      return accept().then(() => this.#gate.answer(channel, directory.serve));
    }
    if (purpose === "gossip" && typeof address === "string") {
      demand("cluster");
      return accept().then(() =>
        this.#streams.read(
          channel,
          (bytes) => directory.datagram(bytes, address),
        )
      );
    }
    if (purpose !== "link" && purpose !== "tunnel") {
      throw new Refused(`${self} does not know the connection's purpose`);
    }
    if (to !== self || name === self) {
      throw new Refused(`the node at that address is now ${self}`);
    }
    // Or an outsider could take a member's place, and be sent its messages.
    if (directory.addressOf(name) !== undefined) demand("cluster");
    if (purpose === "tunnel") {
      demand("gateway");
      return this.#gateway.serve(admission, signal, accept);
    }
    const objection = this.#peers.get(name)?.objectionTo(hello);
    if (objection !== undefined) throw objection;
    // In the same step as the decision, so that no other connection comes between.
    this.#peer(name).attach(admission, accept());
  }

  #openDatagram(bytes: Uint8Array, from: string): void {
    let payload: Uint8Array | undefined;
    try {
      payload = this.#seal.open(bytes);
    } catch (error) {
      const line = `Dropped a datagram from ${from}: ${describe(error)}`;
      return this.#system.throttle.warn("sealed datagram", line);
    }
    if (payload) this.#directory?.datagram(payload, from);
  }
}
