import {
  checkChoice,
  checkKeys,
  type Context,
  describe,
  escapeControls,
  type Exit,
  invalid,
  type Ref,
  show,
} from "../actor/mod.ts";
import { Bridge, checkBridge, type Wire } from "./bridge.ts";
import { type Framing, framingOf, readFrames } from "./framing.ts";
import { Owner } from "./owner.ts";
import { startGuard } from "./program_guard.ts";
import type { Connection, Handlers, KeepAlive } from "./types.ts";

/** The messages of a running program. `write` goes to its standard input. */
export interface Program<T = string | Uint8Array> extends Connection<T> {
  /** Closes its standard input, after the writes before this. */
  end(): void;
  /** Sends it a signal, ahead of any writes that wait. */
  signal(name: Deno.Signal): void;
}

/** How a program ended. `reason` is the bridge's: `"normal"` if it ended by itself, whatever its code. */
export interface ProgramExit extends Exit {
  /** Its exit code: 128 plus the signal's number, if a signal ended it. */
  readonly code: number;
  /** The signal that ended it, if one did. */
  readonly signal: Deno.Signal | null;
}

/** The methods that a program calls on its handler. */
export interface ProgramEvents<T> {
  /** One frame of its standard output. Without this method, that is discarded. */
  stdout?: (program: Ref<Program<T | string>>, data: T) => void;
  /** Text from its standard error, as it comes. Without this method, that is logged. */
  stderr?: (program: Ref<Program<T | string>>, text: string) => void;
  /** It has ended, and all of its output has been handled. */
  exited?: (program: Ref<Program<T | string>>, exit: ProgramExit) => void;
}

/** Options for {@linkcode runProgram}. */
export interface ProgramOptions<T = Uint8Array> {
  /** Who gets its events. */
  handler: Handlers<NoInfer<ProgramEvents<T>>>;
  /** Its arguments, each passed as it is. No shell sees them. */
  args?: readonly string[];
  /** Variables to add to its environment. */
  env?: Readonly<Record<string, string>>;
  /** Whether it gets only `env`, and none of this process's variables. False by default. */
  clearEnv?: boolean;
  /** Its working directory. */
  cwd?: string;
  /** How its input and output are cut into frames. By default bytes arrive as they are read. */
  framing?: Framing<T>;
  /** How much can wait to be written. 4 MiB by default. */
  maxQueueBytes?: number;
  /** Writes `data` whenever nothing else has been written for `everyMs`. */
  keepAlive?: KeepAlive<NoInfer<T> | string>;
  /** Ends it if it gives no output for this long, while the handler is ready for some. Never by default. */
  idleTimeoutMs?: number;
}

const KEYS = [
  "handler",
  "args",
  "env",
  "clearEnv",
  "cwd",
  "framing",
  "maxQueueBytes",
  "keepAlive",
  "idleTimeoutMs",
];

/** How long a pipe may stay silent after the exit. Whatever the program started can hold it open. */
const LINGER_MS = 1_000;

/** Deno leaves its children running when it exits. */
const running = new Set<Deno.ChildProcess>();

function killAll(): void {
  for (const child of running) kill(child, "SIGKILL");
}

/** Deno throws for a child that has exited, even before its `status` says so. */
function kill(child: Deno.ChildProcess, signal: Deno.Signal): void {
  try {
    child.kill(signal);
  } catch (error) {
    if (!describe(error).includes("already terminated")) throw error;
  }
}

/**
 * Starts a program, with no shell. Stopping the ref sends it `SIGTERM`, and
 * `SIGKILL` if it is still there at the deadline. It needs `--allow-run`.
 */
export function runProgram<T = Uint8Array>(
  ctx: Context,
  command: string,
  options: ProgramOptions<T>,
): Ref<Program<T | string>> {
  const action = `run ${show(command)}`;
  const owner = Owner.of(action, ctx);
  checkKeys(action, options, KEYS);
  const framing = framingOf(action, options.framing);
  checkBridge(action, options, (data) => framing.encode(data as T));
  checkCommand(action, command, options);
  const child = start(action, command, options);
  const wire = programWire(owner, child, show(command), framing);
  const { ref } = new Bridge(owner, wire, options.handler, options);
  return ref as Ref<Program<T | string>>;
}

type Command = Pick<ProgramOptions, "args" | "env" | "clearEnv" | "cwd">;

function checkCommand(action: string, command: string, options: Command): void {
  const { args = [], env = {}, clearEnv, cwd = "." } = options;
  const isText = (text: unknown) =>
    typeof text === "string" && !text.includes("\0");
  if (!isText(command) || command === "") {
    invalid(action, "command", "a program's name or path", command);
  }
  if (!Array.isArray(args) || !args.every(isText)) {
    invalid(action, "args", "an array of strings with no NUL in them", args);
  }
  if (!isText(cwd)) invalid(action, "cwd", "a path", cwd);
  checkChoice(action, "clearEnv", clearEnv, [true, false]);
  checkKeys(action, env, Object.keys(env ?? {}), "env");
  for (const [name, value] of Object.entries(env)) {
    if (/^[^=\0]+$/.test(name) && isText(value)) continue;
    // The value is not shown, as it might be a secret.
    throw new TypeError(
      `Cannot ${action}: the variable ${
        show(name)
      } needs a name with no "=", and a string with no NUL in it`,
    );
  }
}

function start(
  action: string,
  command: string,
  { args = [], env, clearEnv, cwd }: Command,
): Deno.ChildProcess {
  try {
    return new Deno.Command(command, {
      args: [...args],
      env,
      clearEnv,
      cwd,
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  } catch (cause) {
    const wayOut = cause instanceof Deno.errors.NotCapable
      ? `Add it to --allow-run`
      : 'Check the name and "cwd", and pass arguments in "args"';
    throw new Error(`Cannot ${action}: ${describe(cause)}. ${wayOut}`, {
      cause,
    });
  }
}

function programWire<T>(
  owner: Owner,
  child: Deno.ChildProcess,
  name: string,
  framing: Framing<T>,
): Wire {
  const stdin = child.stdin.getWriter();
  const stdout = child.stdout.getReader();
  const stderr = child.stderr.getReader();
  const ignore = () => {};
  /** What each read that is waiting does when the program exits. */
  const onExit = new Set<() => void>();
  let inputEnded = false;

  if (running.size === 0) addEventListener("unload", killAll);
  running.add(child);
  const guard = startGuard(owner, child.pid);
  const status = child.status.then(async (status) => {
    running.delete(child);
    // At once, since the system can give the program's id to another.
    if (guard) kill(guard, "SIGKILL");
    if (running.size === 0) removeEventListener("unload", killAll);
    stdin.abort().catch(ignore);
    for (const listener of onExit) listener();
    await guard?.status;
    await guard?.stdin.abort().catch(ignore);
    return status;
  });

  function signal(name: Deno.Signal): void {
    if (running.has(child)) kill(child, name);
  }

  async function read(pipe: typeof stdout): Promise<Uint8Array | null> {
    let cancel = ignore;
    const linger = () => {
      const giveUp = () => pipe.cancel().catch(ignore);
      cancel = owner.system.timers.after(LINGER_MS, giveUp);
    };
    if (running.has(child)) onExit.add(linger);
    else linger();
    try {
      return (await pipe.read()).value ?? null;
    } finally {
      onExit.delete(linger);
      cancel();
    }
  }

  async function readErrors(bridge: Bridge): Promise<void> {
    const decoder = new TextDecoder();
    for (let more = true; more;) {
      const bytes = await read(stderr) ?? undefined;
      const text = decoder.decode(bytes, { stream: more = !!bytes });
      if (!text || await bridge.offer("stderr", bridge.ref, text)) continue;
      owner.life.log.warn(`${name} said: ${escapeControls(text.trimEnd())}`);
    }
  }

  function toInput(bytes: number, run: () => Promise<void>) {
    if (inputEnded) throw new Error("its standard input has been ended");
    return { bytes, run };
  }

  return {
    kind: "program",
    label: `the program ${name}`,
    messages: {
      write(frame) {
        const bytes = framing.encode(frame as T) as Uint8Array<ArrayBuffer>;
        return toInput(bytes.length, () =>
          stdin.write(bytes).catch((cause) => {
            throw new Error(`${name} has closed its standard input`, { cause });
          }));
      },
      end() {
        // A program that has gone has no input left to close.
        const write = toInput(0, () => stdin.close().catch(ignore));
        inputEnded = true;
        return write;
      },
      signal(name) {
        if (typeof name !== "string") {
          throw new TypeError(`a signal is a name such as "SIGINT"`);
        }
        signal(name as Deno.Signal);
      },
    },
    halfClosed: () => inputEnded,
    async read(bridge) {
      await Promise.all([
        readFrames(
          framing,
          () => read(stdout),
          (frame) => bridge.offer("stdout", bridge.ref, frame),
        ),
        readErrors(bridge),
        status,
      ]);
    },
    close() {
      signal("SIGTERM");
      return status;
    },
    abort() {
      signal("SIGKILL");
      for (const pipe of [stdout, stderr]) pipe.cancel().catch(ignore);
    },
    async last({ ref }, exit) {
      const { code, signal } = await status;
      return ["exited", ref, { ...exit, code, signal }];
    },
  };
}
