import assert from "node:assert/strict";
import fc from "fast-check";
import { ProtocolError } from "../link/frames.ts";
import { Reader } from "./bytes.ts";
import { TermError } from "./format.ts";
import { accept, initiate } from "./handshake.ts";

const A = {
  name: "a@h",
  creation: 4,
  cookie: "biscuit",
  challenge: 2 ** 32 - 1,
};
const B = { name: "b@h", creation: 5, cookie: "biscuit", challenge: 7 };

/** Runs both sides against each other, and gives what each returned or threw. */
function shake(
  { b = B, status = "ok", crossing = false, peer = "b@h", tamper = (p) => p } =
    {},
) {
  const sides = [initiate(A, peer, () => crossing), accept(b, () => status)]
    .map((exchange) => ({ exchange, inbox: [], waits: false, done: false }));
  let sent = 0;
  const step = (side, other, starved) => {
    if (side.done || (side.waits && !side.inbox.length && !starved)) return;
    try {
      const { value, done } = side.exchange.next(
        side.waits ? side.inbox.shift() ?? null : null,
      );
      Object.assign(side, { done, waits: !value, outcome: value });
      if (!done && value) other.inbox.push(tamper(value, sent++));
    } catch (error) {
      Object.assign(side, { done: true, outcome: error });
    }
  };
  for (let round = 0; round < 40; round++) {
    step(sides[0], sides[1], round > 30);
    step(sides[1], sides[0], round > 30);
  }
  return sides.map(({ outcome }) => outcome);
}

Deno.test("each status leads both sides to the same end", () => {
  for (const status of ["ok", "ok_simultaneous", "alive"]) {
    assert.deepEqual(shake({ status }), [true, "a@h"]);
  }
  assert.deepEqual(shake({ status: "nok" }), [false, undefined]);
  assert.deepEqual(shake({ status: "alive", crossing: true }), [
    false,
    undefined,
  ]);
});

Deno.test("the flags that OTP 25 to 27 require are offered, and PUBLISHED is not", () => {
  const flags = new Reader(initiate(A, "b@h").next().value.subarray(1)).u64();
  const otp25 = 0x4n | 0x10n | 0x80n | 0x100n | 0x200n | 0x400n | 0x800n |
    0x10000n | 0x20000n | 0x40000n | 0x1000000n;
  const otp26 = 0x2000000n | 1n << 34n;
  const otp27 = 0x4000000n | 1n << 36n;
  const required = otp25 | otp26 | otp27;
  assert.equal(flags & (required | 1n), required);
});

Deno.test("both sides name a wrong cookie, and an acceptor must prove it too", () => {
  for (const error of shake({ b: { ...B, cookie: "cracker" } })) {
    assert.match(error.message, /^the cookie is wrong/);
    assert.doesNotMatch(Deno.inspect(error), /biscuit|cracker/);
  }
  const tamper = (packet, index) => index === 4 ? packet.fill(0, 1) : packet;
  assert.match(shake({ tamper })[0].message, /cookie is wrong/);
});

Deno.test("an older node, another name and this node's own name are refused", () => {
  const tamper = (packet, index) => index === 0 ? packet.fill(0, 1, 5) : packet;
  const [dialler, acceptor] = shake({ tamper });
  assert.match(dialler.message, /does not allow a@h/);
  assert.match(acceptor.message, /OTP 25 or later/);
  assert.match(shake({ peer: "c@h" })[0].message, /its name is b@h/);
  assert.match(shake({ b: A })[1].message, /has this node's name/);
});

Deno.test("damaged packets never let a wrong cookie in, and give only known errors", () => {
  const refused = (which, at, byte, length) => {
    const tamper = (packet, index) =>
      index !== which
        ? packet
        : packet.with(at % packet.length, byte).subarray(0, length);
    for (const outcome of shake({ b: { ...B, cookie: "cracker" }, tamper })) {
      assert.ok(
        !outcome || outcome instanceof ProtocolError ||
          outcome instanceof TermError,
        outcome,
      );
    }
  };
  fc.assert(
    fc.property(fc.nat(3), fc.nat(), fc.nat(255), fc.nat(60), refused),
    { seed: 4, numRuns: 1500 },
  );
});
