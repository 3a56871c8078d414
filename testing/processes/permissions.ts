import { checkKeys, invalid } from "../../actor/mod.ts";
import { VARIABLE } from "./child.ts";

/** What the processes may do: for each of Deno's permissions, everything or a list. */
export type ProcessPermissions = {
  readonly [
    name in "read" | "write" | "net" | "env" | "run" | "sys" | "ffi"
  ]?: boolean | readonly string[];
};

/** What a node cannot do without. */
const LEAST: Record<keyof ProcessPermissions, readonly string[]> = {
  read: [],
  write: [],
  net: ["127.0.0.1"],
  env: [VARIABLE],
  run: [],
  sys: [],
  ffi: [],
};

/** Deno's flags for the least permissions, and those that are given. */
export function permissionFlags(given: ProcessPermissions): string[] {
  const action = "start processes";
  checkKeys(action, given, Object.keys(LEAST), "permissions");
  return Object.entries(LEAST).flatMap(([name, least]) => {
    const more = given[name as keyof ProcessPermissions] ?? false;
    if (more === true) return `--allow-${name}`;
    // Deno would read a comma as the start of another grant.
    if (more !== false && !(Array.isArray(more) && more.every(isOneGrant))) {
      const expected = "a boolean, or an array of strings without commas";
      invalid(action, `permissions.${name}`, expected, more);
    }
    const grants = [...least, ...more || []];
    return grants.length === 0 ? [] : `--allow-${name}=${grants.join(",")}`;
  });
}

function isOneGrant(grant: unknown): boolean {
  return typeof grant === "string" && /^[^,]+$/.test(grant);
}
