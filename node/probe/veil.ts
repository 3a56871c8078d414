import { type Cell, toPlain } from "../../actor/mod.ts";
import { listenersOf } from "../../transport/mod.ts";
import type { NodeOptions } from "../options.ts";

const HIDDEN = "[hidden]";
const SECRET_NAME =
  /secret|passw|passphrase|credential|authorization|cookie|token$|(api|private|access)[_-]?key/i;
/** Up to the last "@", as a URL is parsed. A token for a password can be long. */
const URL_PASSWORD = /(:\/\/[^\s:/]{0,256}:)[^\s/]{1,4096}@/g;
/** Hiding a shorter value wherever it occurs would blot out ordinary words. */
const MIN_SECRET_LENGTH = 8;
const MAX_SECRETS = 256;
const MAX_TEXT_LENGTH = 4_096;
const MAX_SETTINGS = 200;

/** Keeps secrets out of what a node shows of itself. */
export class Veil {
  readonly #exposed: Set<string>;
  readonly #secrets = new Set<string>();

  constructor(options: NodeOptions) {
    const { observe, env = {}, listen, routes = [] } = options;
    this.#exposed = new Set(observe?.expose?.map((name) => name.toUpperCase()));
    for (const setting of Object.entries(env)) {
      this.#hideWithin(toPlain(Object.fromEntries([setting])), false);
    }
    for (const { secret } of [...listenersOf(listen), ...routes, options]) {
      this.hide(secret);
    }
  }

  /** Has a secret, or each of several, hidden wherever it turns up. */
  hide(secrets: unknown): void {
    for (const secret of [secrets].flat()) {
      if (typeof secret !== "string") continue;
      if (secret.length >= MIN_SECRET_LENGTH) this.#secrets.add(secret);
      if (this.#secrets.size <= MAX_SECRETS) continue;
      this.#secrets.delete(this.#secrets.values().next().value!);
    }
  }

  text(text: string): string {
    for (const secret of this.#secrets) text = text.replaceAll(secret, HIDDEN);
    text = text.replace(URL_PASSWORD, `$1${HIDDEN}@`);
    return text.length > MAX_TEXT_LENGTH
      ? `${text.slice(0, MAX_TEXT_LENGTH)}…`
      : text;
  }

  /** A bounded copy, as JSON, of a value of the user's. */
  value(value: unknown): unknown {
    return this.#cover(toPlain(value));
  }

  /** The same, for a value that goes by a name. */
  field(name: string, value: unknown): unknown {
    return this.#isSecret(name) ? HIDDEN : this.value(value);
  }

  /** The names whose values are shown. */
  get exposed(): string[] {
    return [...this.#exposed];
  }

  /** What {@linkcode settingsOf} gives, as it is shown. */
  env(settings: [string, unknown][]): Record<string, unknown> {
    return Object.fromEntries(
      settings.map(([name, value]) => [
        name,
        this.#exposed.has(name) ? this.value(value) : HIDDEN,
      ]),
    );
  }

  /** Hides each text that is at or below a name that looks secret. */
  #hideWithin(plain: unknown, secret: boolean): void {
    if (typeof plain === "string" && secret) this.hide(plain);
    if (typeof plain !== "object" || plain === null) return;
    for (const [name, value] of Object.entries(plain)) {
      this.#hideWithin(value, secret || this.#isSecret(name));
    }
  }

  #isSecret(name: unknown): boolean {
    return typeof name === "string" && SECRET_NAME.test(name) &&
      !this.#exposed.has(name.toUpperCase());
  }

  #cover(plain: unknown): unknown {
    if (typeof plain === "string") return this.text(plain);
    if (typeof plain !== "object" || plain === null) return plain;
    if (!Array.isArray(plain)) {
      return Object.fromEntries(
        Object.entries(plain).map((pair) => this.#cover(pair) as [string, 0]),
      );
    }
    // A pair is also what an entry of a Map has become.
    return plain.length === 2 && this.#isSecret(plain[0])
      ? [this.text(plain[0]), HIDDEN]
      : plain.map((item) => this.#cover(item));
  }
}

/** The settings that an actor sees: each name, and a copy of each value that is `exposed`. */
export function settingsOf(
  cell: Cell,
  exposed: readonly string[],
): [string, unknown][] {
  const seen = new Map<string, unknown>();
  for (let at: Cell | null = cell; at !== null; at = at.parent) {
    for (const [name, value] of at.extras?.env ?? []) {
      if (seen.has(name) || seen.size === MAX_SETTINGS) continue;
      seen.set(name, exposed.includes(name) ? toPlain(value) : undefined);
    }
  }
  return [...seen];
}
