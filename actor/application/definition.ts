import type { Actor, ActorClass } from "../actor.ts";
import { checkChoice, checkKeys, invalid } from "../check.ts";
import { envLayer } from "../env.ts";
import type { NodeHandle } from "../node_handle.ts";
import {
  child,
  type ChildSpec,
  isChildSpec,
} from "../supervisor/child_spec.ts";
import type { SupervisorOptions } from "../supervisor/options.ts";
import { Supervisor } from "../supervisor/supervisor.ts";
import type { Application, ApplicationOptions } from "./types.ts";

/** An application's options, checked and copied. */
export interface Definition {
  readonly application: Application;
  readonly members: readonly ChildSpec[];
  readonly env: Readonly<Record<string, unknown>>;
}

const KEYS = ["members", "dependsOn", "mode", "tags", "weight", "roles", "env"];
const MODES = ["temporary", "transient", "permanent"];

export function makeDefinition(
  action: string,
  node: NodeHandle,
  name: string,
  options: ApplicationOptions,
): Definition {
  checkKeys(action, options, KEYS);
  const { members, dependsOn = [], mode = "temporary", tags = [] } = options;
  const { weight = 1, roles = {}, env = {} } = options;
  checkMembers(action, members);
  checkStrings(action, "dependsOn", dependsOn);
  checkChoice(action, "mode", mode, MODES);
  checkStrings(action, "tags", tags);
  if (!Number.isFinite(weight) || weight < 0) {
    invalid(action, "weight", "a finite number, 0 or more", weight);
  }
  if (typeof roles !== "object" || !roles || Symbol.iterator in roles) {
    invalid(action, "roles", "an object such as { stock: member }", roles);
  }
  const refs = Object.entries(roles).map(([role, spec]) => {
    const path = pathTo(spec, members) ?? invalid(
      action,
      `roles.${role}`,
      "one of the members, or a child of a Supervisor among them, with a name at each step",
      spec,
    );
    return [role, node.lookup(`/user/${name}/${path}`)];
  });
  const application = Object.freeze({
    name,
    mode,
    dependsOn: Object.freeze([...dependsOn]),
    tags: Object.freeze([...tags]),
    weight,
    roles: Object.freeze(Object.fromEntries(refs)),
  });
  return {
    application,
    members: members.map(temporaryByDefault),
    env: Object.fromEntries(envLayer(action, env)),
  };
}

export function checkStrings(
  action: string,
  name: string,
  value: unknown,
): void {
  if (Array.isArray(value) && value.every((x) => typeof x === "string")) return;
  invalid(action, name, "an array of strings", value);
}

function checkMembers(action: string, members: readonly ChildSpec[]): void {
  if (!Array.isArray(members)) invalid(action, "members", "an array", members);
  const names = new Set<string | undefined>();
  for (const [index, spec] of members.entries()) {
    if (!isChildSpec(spec)) {
      invalid(action, `members[${index}]`, "made by child(Class)", spec);
    }
    const { name, significant } = spec.options;
    if (significant) {
      throw new TypeError(
        `Cannot ${action}: a member cannot be significant. Set "mode" to say what its end does`,
      );
    }
    if (name !== undefined && names.has(name)) {
      throw new TypeError(
        `Cannot ${action}: two members are named "${name}". Rename one`,
      );
    }
    names.add(name);
  }
}

/** Restarting by default would hide from the mode a supervisor that has given up. */
function temporaryByDefault({ Class, options }: ChildSpec): ChildSpec {
  const { restart = "temporary", args = [] } = options;
  return child(Class as ActorClass<Actor, unknown[]>, {
    ...options,
    args: [...args],
    restart,
  });
}

function pathTo(
  wanted: ChildSpec,
  specs: readonly ChildSpec[],
): string | undefined {
  for (const spec of specs.filter(isChildSpec)) {
    const { name, args } = spec.options;
    if (name === undefined) continue;
    if (spec === wanted) return name;
    // A subclass may take other arguments.
    if (spec.Class !== Supervisor) continue;
    const children = (args?.[0] as SupervisorOptions | undefined)?.children;
    const rest = Array.isArray(children) && pathTo(wanted, children);
    if (rest) return `${name}/${rest}`;
  }
}
