import {
  type Cancel,
  checkKeys,
  describe,
  type System,
} from "../../actor/mod.ts";
import { admit, RegistrarServer } from "../../registry/registrars/mod.ts";
import type { Listener } from "../../transport/mod.ts";
import { type ConfigOptions, readConfigFile } from "../config/file.ts";
import type { Node } from "../node.ts";
import type { NodeOptions } from "../options.ts";
import { RunningNode } from "../running_node.ts";
import { tcpTransport } from "../socket_tcp.ts";
import { startNode } from "../start_node.ts";
import { type RegistrarFile, registrarFile } from "./registrar_file.ts";
import { listenTls } from "./tls.ts";

/** Options for {@linkcode serveRegistrar}. */
export interface ServeRegistrarOptions
  extends ConfigOptions, Pick<NodeOptions, "log" | "logLevel"> {}

/** A central registrar that is being served. It keeps the process alive. */
export interface ServedRegistrar extends AsyncDisposable {
  /** Where it listens, with the real port in place of 0. */
  readonly address: string;
  /** Reads the file now. It rejects if that is broken, and the last good one stays. */
  reload(): Promise<void>;
  /** Drops its connections and frees its port. The clusters carry on. */
  close(): Promise<void>;
}

/** It is polled, since a watch misses a file that is replaced through a link, as Kubernetes does. */
const POLL_MS = 1_000;
/** Half of a file can be a valid one, so a change counts once it has stood this long. */
const SETTLE_MS = 200;

/**
 * Serves the clusters that a YAML or JSON file describes, and follows changes
 * to it. It needs `--allow-net` for its `listen`, and `--allow-read` for the
 * file and those that it names.
 */
export async function serveRegistrar(
  path: string | URL,
  options: ServeRegistrarOptions = {},
): Promise<ServedRegistrar> {
  checkKeys("serve a registrar", options, ["parse", "env", "log", "logLevel"]);
  const { log, logLevel, ...reading } = options;
  const read = () => readConfigFile(path, registrarFile, reading);
  const file = await read();
  // For its timers and its log.
  const node = await startNode({ name: "registrar", log, logLevel });
  try {
    return await new Central(node, read, file).start();
  } catch (error) {
    await node.stop();
    throw error;
  }
}

class Central implements ServedRegistrar {
  address = "";
  readonly #node: Node;
  readonly #system: System;
  readonly #read: () => Promise<RegistrarFile>;
  readonly #server: RegistrarServer;
  #file: RegistrarFile;
  #listener: Listener | undefined;
  /** What the last poll found: the file as JSON, or what is wrong with it. */
  #seen: string;
  /** The last that was acted on. */
  #settled: string;
  #cancelPoll: Cancel | undefined;
  #work: Promise<unknown> = Promise.resolve();
  #closed: Promise<void> | undefined;

  constructor(
    node: Node,
    read: () => Promise<RegistrarFile>,
    file: RegistrarFile,
  ) {
    const { timers, throttle } = this.#system =
      RunningNode.internalsOf(node).system;
    this.#node = node;
    this.#read = read;
    this.#file = file;
    this.#seen = this.#settled = JSON.stringify(file);
    this.#server = new RegistrarServer({
      after: (delayMs, task) => timers.after(delayMs, task),
      admit: (applicant) => admit(this.#file, applicant),
      warn: (message) => throttle.warn("connection", message),
    });
  }

  async start(): Promise<this> {
    await this.#listen(this.#file.listen, this.#file);
    this.#pollAfter(POLL_MS);
    return this;
  }

  reload(): Promise<void> {
    if (this.#closed) {
      const why = "Cannot reload the registrar: it is closed. Serve it again";
      return Promise.reject(new Error(why));
    }
    return this.#inTurn(async () => {
      const file = await this.#read();
      await this.#apply(file);
      this.#seen = this.#settled = JSON.stringify(file);
    });
  }

  close(): Promise<void> {
    return this.#closed ??= this.#inTurn(async () => {
      this.#cancelPoll?.();
      await Promise.all([this.#listener?.close(), this.#server.close()]);
      await this.#node.stop();
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #inTurn(task: () => Promise<void>): Promise<void> {
    const done = this.#work.then(task);
    this.#work = done.catch(() => {});
    return done;
  }

  #pollAfter(delayMs: number): void {
    this.#cancelPoll = this.#system.timers.after(delayMs, () => {
      if (!this.#closed) void this.#inTurn(() => this.#poll());
    });
  }

  async #poll(): Promise<void> {
    const reading = this.#read();
    const before = this.#seen;
    const seen = this.#seen = await reading.then(JSON.stringify, describe);
    if (seen === before && seen !== this.#settled) {
      this.#settled = seen;
      await reading.then((file) => this.#apply(file)).catch((error) =>
        this.#system.log.error(`${describe(error)}. The last good file stays`)
      );
    }
    this.#pollAfter(seen === before ? POLL_MS : SETTLE_MS);
  }

  /** Open connections outlive their listener, so a new address or certificate drops none. */
  async #apply(file: RegistrarFile): Promise<void> {
    const old = this.#file;
    if (JSON.stringify(file) === JSON.stringify(old)) return;
    const moves = file.listen !== old.listen;
    if (moves || JSON.stringify(file.tls) !== JSON.stringify(old.tls)) {
      await this.#listener?.close();
      try {
        await this.#listen(moves ? file.listen : this.address, file);
      } catch (error) {
        await this.#listen(this.address, old);
        throw error;
      }
    }
    this.#file = file;
    this.#server.review();
    this.#system.log.info("Reloaded the registrar's file");
  }

  async #listen(address: string, { tls }: RegistrarFile): Promise<void> {
    const handlers = {
      connection: this.#server.accept.bind(this.#server),
      error: (error: unknown) =>
        this.#system.throttle.warn("accept", describe(error)),
    };
    this.#listener = tls
      ? listenTls(address, tls, handlers)
      : await tcpTransport({}).listen(address, handlers);
    this.address = this.#listener.address;
  }
}
