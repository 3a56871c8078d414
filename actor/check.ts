// Checks of what callers pass in. `action` completes "Cannot …".

/** Throws the error for an argument that is not `expected`. */
export function invalid(
  action: string,
  name: string,
  expected: string,
  value: unknown,
): never {
  throw new TypeError(
    `Cannot ${action}: "${name}" must be ${expected}, not ${show(value)}`,
  );
}

/** Names a wrong argument in an error message. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 80));
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  return Array.isArray(value) ? "an array" : "an object";
}

/** Refuses a key outside `known`: a misspelt option must not be ignored. */
export function checkKeys(
  action: string,
  options: object,
  known: readonly string[],
  name = "options",
): void {
  if (typeof options !== "object" || !options || Array.isArray(options)) {
    invalid(action, name, "an object", options);
  }
  for (const key in options) {
    if (known.includes(key)) continue;
    throw new TypeError(
      `Cannot ${action}: there is no option "${key}"${
        name === "options" ? "" : ` in "${name}"`
      }. Use one of: ${known.join(", ")}`,
    );
  }
}

/** Accepts undefined, or milliseconds from 0 to `Infinity`. */
export function checkMs(action: string, name: string, value: unknown): void {
  if (value === undefined || (typeof value === "number" && value >= 0)) return;
  invalid(action, name, "a number of milliseconds, 0 or more", value);
}

/** Accepts undefined, `Infinity`, or a whole number from `least` up. */
export function checkCount(
  action: string,
  name: string,
  value: unknown,
  least: number,
): void {
  if (value === undefined || value === Infinity) return;
  if (Number.isSafeInteger(value) && (value as number) >= least) return;
  invalid(action, name, `a whole number, ${least} or more`, value);
}

/** Accepts undefined, or one of `choices`. */
export function checkChoice(
  action: string,
  name: string,
  value: unknown,
  choices: readonly unknown[],
): void {
  if (value === undefined || choices.includes(value)) return;
  invalid(action, name, `one of ${choices.map(show).join(", ")}`, value);
}

/** Accepts only a function. */
export function checkFunction(
  action: string,
  name: string,
  value: unknown,
): void {
  if (typeof value !== "function") invalid(action, name, "a function", value);
}

/** Accepts undefined, or a list of whole names: a pattern would match no node. */
export function checkNodeNames(
  action: string,
  name: string,
  value: unknown,
): void {
  if (value === undefined) return;
  if (!Array.isArray(value)) {
    invalid(action, name, "an array of node names", value);
  }
  for (const each of value) {
    if (typeof each === "string" && !each.includes("*")) continue;
    invalid(action, name, 'whole names of nodes, with no "*"', each);
  }
}

/** Accepts only what can be one segment of a path. */
export function checkName(action: string, value: unknown): void {
  if (
    typeof value === "string" && value.length <= 255 &&
    /^(?!\$)[^/\p{Cc}\p{Cs}]+$/u.test(value)
  ) return;
  invalid(
    action,
    "name",
    '1 to 255 characters, with no "/", no control character and no "$" at the start',
    value,
  );
}
