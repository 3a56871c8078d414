import {
  type Address,
  type Envelope,
  homeOf,
  type Kind,
  Locator,
  Spawner,
  Starter,
  type System,
  type Target,
} from "../../actor/mod.ts";
import type { ClassTable, Versions } from "../values/classes.ts";
import { CAPABILITIES, type Capability } from "../security/terms.ts";

/** Where a node takes in actors that migrate to it. */
export const MIGRATION_PATH = "/migrations";

/** Where a node takes an observer's orders. */
export const CONTROL_PATH = "/system/control";

/** How values are written for the far side of a session, and read from it. */
export interface Dialect {
  /** Without them, every instance crosses as plain data. */
  readonly classes?: ClassTable;
  /** The far side's classes. By default, the same. */
  readonly versions?: Versions;
  /** Whether an instance of a class that the far side lacks goes as plain data, and does not fail. */
  readonly lenient?: boolean;
  /** Throws for an address that may not cross. */
  toWire(address: Address): unknown[];
  /** Throws for one that is malformed, or not the far side's to use. */
  fromWire(wire: unknown): Address;
}

/** What the far side of a session may reach: it differs for a node, an isolate, and an isolate's host. */
export interface Border extends Dialect {
  /** The capability that the far side lacks for this, if it lacks one. */
  lacks?(kind: Kind | "watch", target: Target): Capability | undefined;
  /** What a message or a watch for `address` goes to. */
  recipient(address: Address): Target;
  /** Takes an envelope that came with a number, in place of `target`. */
  numbered?(target: Target, envelope: Envelope, seq: number): void;
  /** Takes what the far side said with `Session.note`. A throw ends the session. */
  note?(note: unknown[]): void;
}

export const PLAIN: Dialect = {
  toWire: ({ node, path, boot, id }) =>
    boot === undefined ? [node, path] : [node, path, boot, id],

  fromWire(wire) {
    const [node, path, boot, id] = Array.isArray(wire) ? wire : [];
    if (
      typeof node === "string" && typeof path === "string" && path[0] === "/"
    ) {
      if (boot === undefined) return { node, path };
      if (typeof boot === "string" && Number.isSafeInteger(id)) {
        return { node, path, boot, id };
      }
    }
    throw new Error("it has a malformed address");
  },
};

/** What is at `address` now, or else what will look for it. */
export function resolve(system: System, address: Address): Target {
  return system.find(address) ?? system.locate(address);
}

/** A peer reaches this node and its isolates. Nothing is passed on to a third node. */
export function nodeBorder(
  system: System,
  capabilities: readonly Capability[],
): Border {
  const missing = CAPABILITIES.filter((each) => !capabilities.includes(each));
  return {
    ...PLAIN,
    lacks: missing.length === 0
      ? undefined
      : (kind, { address: { path } }) =>
        missing.find((each) => needs(each, kind, path)),
    recipient: (address) =>
      homeOf(address.node) === system.name
        ? resolve(system, address)
        : new Locator(system, address),
  };
}

function needs(
  capability: Capability,
  kind: Kind | "watch",
  path: string,
): boolean {
  switch (capability) {
    case "cluster":
      return path.startsWith("/system");
    case "control":
      return kind === "stop" || kind === "kill" || kind === "exit" ||
        path === CONTROL_PATH;
    case "spawn":
      return path === Spawner.PATH || path === MIGRATION_PATH;
    case "start":
      return path === Starter.PATH;
    case "gateway":
      return false;
  }
}
