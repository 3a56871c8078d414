// Runs one workload on one side, in fresh processes, and gives the median.

import { fileURLToPath } from "node:url";

type Command = [program: string, ...args: string[]];

const here = (file: string) => fileURLToPath(new URL(file, import.meta.url));
const secret = crypto.randomUUID();

export function median(figures: number[]): number {
  return figures.toSorted((a, b) => a - b)[figures.length >> 1];
}

function start([program, ...args]: Command): Deno.ChildProcess {
  const env = { SECRET: secret, NO_COLOR: "1", ERL_CRASH_DUMP_SECONDS: "0" };
  return new Deno.Command(program, {
    args,
    env,
    stdin: "piped",
    stdout: "piped",
  }).spawn();
}

async function output(command: Command): Promise<string> {
  const child = start(command);
  await child.stdin.close();
  const { success, stdout } = await child.output();
  const text = new TextDecoder().decode(stdout);
  if (!success) throw new Error(`${command.join(" ")} failed:\n${text}`);
  return text;
}

/** `client` gets the first line that `server` prints. */
async function measure(
  server: Command | false,
  client: (greeting: string) => Command,
): Promise<number> {
  const child = server ? start(server) : undefined;
  try {
    const first = await child?.stdout.getReader().read();
    const lines = await output(
      client(new TextDecoder().decode(first?.value).trim()),
    );
    return median(lines.trim().split("\n").map(Number));
  } finally {
    await child?.stdin.close();
    await child?.status;
  }
}

const DENO: Command = [
  Deno.execPath(),
  "run",
  "--no-prompt",
  "--allow-net=127.0.0.1",
  "--v8-flags=--expose-gc",
];
const TROUPE: Command = [...DENO, "--allow-env=SECRET"];

export function troupe(
  name: string,
  size: number,
  runs: number,
): Promise<number> {
  return measure(
    name.startsWith("remote") && [...TROUPE, here("server.ts"), name],
    (seed) => [...TROUPE, here("troupe.ts"), name, `${size}`, `${runs}`, seed],
  );
}

export function xstate(
  name: string,
  size: number,
  runs: number,
): Promise<number> {
  const script = here("peers/xstate.ts");
  return measure(false, () => [...DENO, script, name, `${size}`, `${runs}`]);
}

/** Its packages are in a configuration of their own, so that only this run fetches them. */
export function moleculer(
  name: string,
  size: number,
  runs: number,
): Promise<number> {
  const deno: Command = [
    ...DENO,
    "--quiet",
    `--config=${here("peers/moleculer.json")}`,
    "--allow-env",
    "--allow-read",
    "--allow-sys",
    here("peers/moleculer.ts"),
    name,
  ];
  return measure(
    name.startsWith("remote") && deno,
    (port) => [...deno, `${size}`, `${runs}`, port],
  );
}

/** What `script` prints as JSON, in a fresh process. */
export async function figuresOf<Figures>(
  script: string,
  name: string,
  size: number,
): Promise<Figures> {
  return JSON.parse(await output([...DENO, here(script), name, `${size}`]));
}

/** Compiles Erlang's side into `folder`. False means that Erlang is not installed. */
export async function compileErlang(folder: string): Promise<boolean> {
  try {
    await output(["erlc", "-o", folder, here("bench.erl"), here("shop.erl")]);
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}

/** One scheduler or all, with message queues on or off the heap. */
const SETTINGS = [["+S", "1"], []].flatMap((schedulers) =>
  ["on_heap", "off_heap"].map((queues) => [...schedulers, "+hmqd", queues])
);

/** Erlang's figure under each of its settings, for the caller to take the best. */
export async function erlang(
  folder: string,
  name: string,
  size: number,
  runs: number,
): Promise<number[]> {
  const figures: number[] = [];
  for (const settings of SETTINGS) {
    const erl: Command = [
      "erl",
      "-noshell",
      "-pa",
      folder,
      "+P",
      "4000000",
      ...settings,
    ];
    const remote = name.startsWith("remote");
    if (remote) erl.push(...distribution(name !== "remote_ask_one"));
    const client = remote
      ? ["-name", "client@127.0.0.1", "-dist_listen", "false"]
      : [];
    figures.push(
      await measure(
        remote &&
          [...erl, "-name", "server@127.0.0.1", "-run", "bench", "serve"],
        () => [
          ...erl,
          ...client,
          "-run",
          "bench",
          "main",
          name,
          `${size}`,
          `${runs}`,
        ],
      ),
    );
  }
  return figures;
}

/** On a free loopback port, with no port mapper to leave behind. */
function distribution(delaySend: boolean): string[] {
  using probe = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const socket = `[{delay_send,${delaySend}}]`;
  return [
    `-setcookie ${crypto.randomUUID()} -start_epmd false`,
    `-erl_epmd_port ${probe.addr.port} +zdbbl 65536`,
    "-kernel inet_dist_use_interface {127,0,0,1}",
    `-kernel inet_dist_listen_options ${socket} inet_dist_connect_options ${socket}`,
  ].flatMap((flags) => flags.split(" "));
}
