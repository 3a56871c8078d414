// deno-lint-ignore-file no-explicit-any
import {
  checkCount,
  checkFunction,
  checkKeys,
  describe,
  invalid,
} from "../../actor/mod.ts";
import { CannotCross } from "./values.ts";

/** A class whose instances cross between nodes, and are stored, as themselves. */
export interface ClassOptions<T = any> {
  /** The class. Instances of its subclasses do not count. */
  class: abstract new (...args: any[]) => T;
  /** What it goes by, on every node and in stored data: up to 64 letters, digits and `_.:$-`. The class's own name by default. */
  name?: string;
  /** The version of its data, from 1, which is the default. */
  version?: number;
  /** Gives an instance's data. By default, its enumerable fields. */
  encode?(instance: T): unknown;
  /** Makes an instance from data of this version. By default it sets the fields, without calling the constructor. */
  decode?(data: any): T;
  /** By older version: turns data of that version into data of the next. */
  upcast?: Readonly<Record<number, (data: any) => unknown>>;
  /** By older version: turns data of the next version into data of that one, for a node that is not upgraded yet. */
  downcast?: Readonly<Record<number, (data: any) => unknown>>;
}

/** The `classes` option of a node. */
export type Classes = readonly (ClassOptions["class"] | ClassOptions)[];

/** The version of each class that a node has, by name. */
export type Versions = Readonly<Record<string, number>>;

type Entry = Required<ClassOptions>;

const MAX_CLASSES = 256;
const KEYS = [
  "class",
  "name",
  "version",
  "encode",
  "decode",
  "upcast",
  "downcast",
];
/** Their contents are out of the sight of the default `encode`. */
const OPAQUE = [Error, Map, Set, Date, RegExp];

/** A node's registered classes. */
export class ClassTable {
  readonly #byPrototype = new Map<object, Entry>();
  readonly #byName = new Map<string, Entry>();

  constructor(action: string, classes: Classes = []) {
    this.add(action, classes);
  }

  add(action: string, classes: Classes): void {
    if (!Array.isArray(classes) || classes.length > MAX_CLASSES) {
      invalid(
        action,
        "classes",
        `an array of at most ${MAX_CLASSES} classes`,
        classes,
      );
    }
    for (const each of classes) {
      this.#add(action, typeof each === "function" ? { class: each } : each);
    }
  }

  get versions(): Versions {
    return Object.fromEntries(
      [...this.#byName].map(([name, { version }]) => [name, version]),
    );
  }

  /**
   * The name, version and data of a registered instance, in the version that
   * `reader` has. Undefined for any other value and, if `lenient`, for one that it lacks.
   */
  encode(
    instance: object,
    reader?: Versions,
    lenient = false,
  ): [string, number, unknown] | undefined {
    const entry = this.#byPrototype.get(Object.getPrototypeOf(instance));
    if (entry === undefined) return undefined;
    const { name, downcast } = entry;
    if (reader && !Object.hasOwn(reader, name)) {
      if (lenient) return undefined;
      throw new CannotCross(
        "incompatible",
        `a ${name}, which the receiver has not registered. Add it to its "classes"`,
      );
    }
    let { version } = entry;
    let data = entry.encode(instance);
    for (const theirs = reader?.[name] ?? version; version > theirs;) {
      if (!Object.hasOwn(downcast, --version)) {
        throw new CannotCross(
          "incompatible",
          `a ${name} of version ${entry.version}, and the receiver has version ${theirs}. Upgrade it, or register a "downcast" to version ${version}`,
        );
      }
      data = downcast[version](data);
    }
    return [name, version, data];
  }

  decode(name: string, version: number, data: unknown): unknown {
    const entry = this.#byName.get(name);
    const refuse = (why: string) =>
      new CannotCross(
        "incompatible",
        `it holds a ${name.slice(0, 64)} of version ${version}, ${why}`,
      );
    if (entry === undefined) {
      throw refuse('which is not registered here. Add it to "classes"');
    }
    if (version > entry.version) {
      throw refuse(`and this node has version ${entry.version}. Upgrade it`);
    }
    for (let at = version; at < entry.version; at++) {
      if (!Object.hasOwn(entry.upcast, at)) {
        throw refuse(
          `and there is no "upcast" from version ${at}. Register one`,
        );
      }
    }
    try {
      for (let at = version; at < entry.version; at++) {
        data = entry.upcast[at](data);
      }
      return entry.decode(data);
    } catch (error) {
      throw refuse(`which could not be read: ${describe(error)}`);
    }
  }

  #add(action: string, options: ClassOptions): void {
    checkKeys(action, options, KEYS, "classes");
    const { class: Class, version = 1, upcast = {}, downcast = {} } = options;
    if (
      typeof Class !== "function" || !Class.prototype ||
      Class.prototype instanceof Array
    ) {
      invalid(
        action,
        "classes.class",
        "a class, other than one of arrays",
        Class,
      );
    }
    const { name = Class.name } = options;
    if (typeof name !== "string" || !/^[\w.:$-]{1,64}$/.test(name)) {
      invalid(
        action,
        "classes.name",
        '1 to 64 letters, digits and "_.:$-"',
        name,
      );
    }
    checkCount(
      action,
      `the version of ${name}`,
      version === Infinity ? null : version,
      1,
    );
    const { prototype } = Class;
    const {
      encode = (instance) => ({ ...instance }),
      decode = (data) =>
        Object.create(prototype, Object.getOwnPropertyDescriptors({ ...data })),
    } = options;
    for (
      const fn of [
        encode,
        decode,
        ...Object.values(upcast),
        ...Object.values(downcast),
      ]
    ) {
      checkFunction(action, `encode, decode and each cast of ${name}`, fn);
    }
    for (const at of Object.keys({ ...upcast, ...downcast })) {
      if (Number.isInteger(+at) && +at >= 1 && +at < version) continue;
      throw new TypeError(
        `Cannot ${action}: ${name} has a cast for version ${at}, and its "version" is ${version}. Key each by the older of its two versions`,
      );
    }
    const opaque = OPAQUE.find((Base) => prototype instanceof Base);
    if (opaque && !(options.encode && options.decode)) {
      throw new TypeError(
        `Cannot ${action}: ${name} extends ${opaque.name}, whose contents are no fields. Give it "encode" and "decode"`,
      );
    }
    if (this.#byName.has(name) || this.#byPrototype.has(prototype)) {
      throw new TypeError(
        `Cannot ${action}: "classes" has ${name} twice. Remove one, or give it another "name"`,
      );
    }
    const entry = {
      class: Class,
      name,
      version,
      encode,
      decode,
      upcast,
      downcast,
    };
    this.#byName.set(name, entry);
    this.#byPrototype.set(prototype, entry);
  }
}
