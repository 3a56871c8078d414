// An isolate reaches only the refs that it was handed. Each address that goes
// in carries a pass, which only the host can make, and none comes out without
// its own. So the host keeps no table of what it has handed over.

import { createHmac } from "node:crypto";
import type { Address } from "../../actor/mod.ts";
import { type Dialect, PLAIN } from "../session/border.ts";
import { CannotCross } from "../values/values.ts";

const MAX_REMEMBERED = 4096;

/** The host's side. An isolate's own addresses need no pass. */
export function hostDialect(isolate: string, key: Uint8Array): Dialect {
  const passes = new Map<string, string>();
  function passFor(address: Address): string {
    const text = JSON.stringify(PLAIN.toWire(address));
    let pass = passes.get(text);
    if (pass === undefined) {
      if (passes.size === MAX_REMEMBERED) passes.clear();
      pass = createHmac("sha256", key).update(text).digest("base64url").slice(
        0,
        22,
      );
      passes.set(text, pass);
    }
    return pass;
  }
  return {
    toWire: (address) => [
      PLAIN.toWire(address),
      address.node === isolate ? "" : passFor(address),
    ],
    fromWire(wire) {
      const [plain, pass] = Array.isArray(wire) ? wire : [];
      const address = PLAIN.fromWire(plain);
      if (address.node === isolate || pass === passFor(address)) return address;
      throw new Error("it has a ref that the isolate was not handed");
    },
  };
}

type Passed = Address & { readonly pass?: string };

/** The isolate's side. */
export function guestDialect(isolate: string): Dialect {
  return {
    toWire(address: Passed) {
      if (mayLeave(address, isolate)) {
        return [PLAIN.toWire(address), address.pass ?? ""];
      }
      throw new CannotCross("not-allowed", `a ref that ${NOT_HANDED}`);
    },
    fromWire(wire): Passed {
      const [plain, pass] = wire as [unknown, string];
      return { ...PLAIN.fromWire(plain), pass };
    },
  };
}

export function mayLeave(address: Passed, isolate: string): boolean {
  return address.node === isolate || address.pass !== undefined;
}

export const NOT_HANDED =
  "this isolated actor was not handed. Pass it the ref in a message, or in its args";
