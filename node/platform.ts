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

const random: Random = {
  next: () => Math.random(),
  bytes: (length) => crypto.getRandomValues(new Uint8Array(length)),
};

export const realPlatform: Platform = { clock, random, asyncContext };
