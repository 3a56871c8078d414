// Debian's etcd, for one test: in a scratch folder, on free loopback ports.

import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { freePort, until } from "../../node/registrars/fixtures/rig.ts";

const BINARY = "/usr/bin/etcd";

interface Certificates {
  cert: string;
  key: string;
  ca: string;
}

interface EtcdOptions {
  /** With these, it asks its clients for certificates too. */
  tls?: Certificates;
  /** Further arguments. */
  flags?: readonly string[];
}

/** Disposal kills it, and removes its folder. */
export async function startEtcd(options?: EtcdOptions): Promise<EtcdServer> {
  return (await startEtcdCluster(1, options)).members[0];
}

export async function startEtcdCluster(
  size: number,
  options: EtcdOptions = {},
): Promise<{ members: EtcdServer[] } & AsyncDisposable> {
  if (!existsSync(BINARY)) {
    throw new Error("Cannot find etcd. Run: apt-get install etcd-server");
  }
  await using stack = new AsyncDisposableStack();
  const peers = Array.from({ length: size }, freePort);
  const members = peers.map((peer) =>
    stack.use(new EtcdServer(peer, peers, options))
  );
  await Promise.all(members.map((member) => member.start()));
  const started = stack.move();
  return { members, [Symbol.asyncDispose]: () => started.disposeAsync() };
}

export function base64(text: string): string {
  return Buffer.from(text).toString("base64");
}

export class EtcdServer implements AsyncDisposable {
  /** It stays the same across restarts. */
  readonly url: string;
  readonly #flags: readonly string[];
  readonly #folder = Deno.makeTempDirSync({ prefix: "troupe-etcd-" });
  readonly #tls: Certificates | undefined;
  #running: { child: Deno.ChildProcess; ended: Promise<void> } | undefined;

  /** `peer` is its own port among `peers`. */
  constructor(peer: number, peers: number[], { tls, flags = [] }: EtcdOptions) {
    const at = (port: number) => `http://127.0.0.1:${port}`;
    this.#flags = [
      `--name=${peer}`,
      `--listen-peer-urls=${at(peer)}`,
      `--initial-advertise-peer-urls=${at(peer)}`,
      `--initial-cluster=${peers.map((port) => `${port}=${at(port)}`)}`,
      // One alone has nobody to wait for.
      ...peers.length === 1
        ? ["--heartbeat-interval=20", "--election-timeout=100"]
        : [],
      ...flags,
    ];
    this.url = `${tls ? "https" : "http"}://127.0.0.1:${freePort()}`;
    this.#tls = tls;
    for (const [name, text] of Object.entries(tls ?? {})) {
      Deno.writeTextFileSync(`${this.#folder}/${name}`, text);
    }
  }

  async start(): Promise<void> {
    const secure = [
      "--cert-file=cert",
      "--key-file=key",
      "--trusted-ca-file=ca",
    ];
    const child = new Deno.Command(BINARY, {
      args: [
        "--data-dir=data",
        `--listen-client-urls=${this.url}`,
        `--advertise-client-urls=${this.url}`,
        ...this.#flags,
        ...this.#tls ? [...secure, "--client-cert-auth"] : [],
      ],
      cwd: this.#folder,
      clearEnv: true,
      stdin: "null",
      stdout: "null",
      stderr: "piped",
    }).spawn();
    let log = "";
    const ended = (async () => {
      for await (
        const text of child.stderr.pipeThrough(new TextDecoderStream())
      ) {
        log = (log + text).slice(-8192);
      }
      await child.status;
      this.#running = undefined;
    })();
    this.#running = { child, ended };
    await until(() => {
      if (!this.#running) throw new Error(`etcd did not start:\n${log}`);
      return this.call("maintenance/status").catch(() => false);
    });
  }

  /** A crash. */
  async stop(): Promise<void> {
    this.#running?.child.kill("SIGKILL");
    await this.#running?.ended;
  }

  signal(signal: "SIGSTOP" | "SIGCONT"): void {
    this.#running!.child.kill(signal);
  }

  async leads(): Promise<boolean> {
    const { header, leader } = await this.call("maintenance/status");
    return header.member_id === leader;
  }

  /** Calls its JSON gateway, as an operator would with etcdctl. */
  async call(path: string, request: object = {}, headers?: HeadersInit) {
    const { ca, ...own } = this.#tls ?? {};
    using client = Deno.createHttpClient({
      ...own,
      caCerts: ca ? [ca] : [],
      http2: false,
    });
    const response = await fetch(`${this.url}/v3/${path}`, {
      method: "POST",
      body: JSON.stringify(request),
      headers,
      client,
    });
    if (!response.ok) throw new Error(await response.text());
    return await response.json();
  }

  /** Without a value, it deletes the key. */
  set(key: string, value?: string) {
    return value === undefined
      ? this.call("kv/deleterange", { key: base64(key) })
      : this.call("kv/put", { key: base64(key), value: base64(value) });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
    await Deno.remove(this.#folder, { recursive: true });
  }
}
