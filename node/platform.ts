// The real clock, randomness and async context.

import { AsyncLocalStorage } from "node:async_hooks";
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import {
  type AsyncContext,
  blameActor,
  type Clock,
  type Platform,
  type Random,
} from "../actor/mod.ts";

const storage = new AsyncLocalStorage<unknown>();
let listening = false;

/** One for the process, as actors of several nodes can share a stack. */
const asyncContext: AsyncContext<unknown> = {
  run(value, task) {
    if (!listening) listenForRejections();
    return storage.run(value, task);
  },
  get: () => storage.getStore(),
};

/** Deno calls the listener in the async context of the promise that rejected. */
function listenForRejections(): void {
  listening = true;
  globalThis.addEventListener("unhandledrejection", (event) => {
    if (blameActor(storage.getStore(), event.reason)) event.preventDefault();
  });
}

// A microtask inherits the async context of whoever queues it: an actor's, or
// some request's of the user. A promise's reaction has that of whoever called
// `then`. So one reaction always stands ready, made where there is no context.
let tasks: (() => void)[] = [];
let release: () => void;

function standReady(): void {
  new Promise<void>((resolve) => release = resolve).then(runTasks);
}

function runTasks(): void {
  const due = tasks;
  tasks = [];
  standReady();
  for (const task of due) task();
}

standReady();

const clock: Clock = {
  now: () => performance.now(),
  wallTime: () => Date.now(),
  alarm(delayMs, ring) {
    const timeout = setTimeout(ring, Math.ceil(delayMs));
    return {
      cancel: () => clearTimeout(timeout),
      keepAlive: (keep) => void (keep ? timeout.ref() : timeout.unref()),
    };
  },
  soon(task) {
    if (tasks.push(task) === 1) release();
  },
  later(task) {
    clock.soon(() => setImmediate(task));
  },
};

/** An event loop that never idles asks the system about its sockets only once in this many turns: Tokio's `event_interval`. */
const TURNS_PER_POLL = 61;
/** How long a socket may wait for that. An empty turn takes about 1 µs, so this costs 1.5%. */
const POLL_MS = 4;

/** Lets the event loop turn idly, often enough for the sockets. */
function breathe(busyMs: number, resume: () => void): void {
  let turns = TURNS_PER_POLL * Math.min(busyMs / POLL_MS, 1);
  const turn = () => void (turns-- > 0 ? setImmediate(turn) : resume());
  turn();
}

const random: Random = {
  next: () => Math.random(),
  bytes: (length) => crypto.getRandomValues(new Uint8Array(length)),
};

export const realPlatform: Platform = { clock, random, asyncContext, breathe };
