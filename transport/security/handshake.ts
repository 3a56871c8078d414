// Four frames open a connection. The first two agree on a version and on keys;
// the other two, sealed, say who is who. docs/protocol.md has the bytes.

import type { Random } from "../../actor/mod.ts";
import type { Channel } from "../link/channel.ts";
import type { Versions } from "../values/classes.ts";
import type { Keyring } from "./keyring.ts";
import { concat, ProtocolError } from "../link/frames.ts";
import { NoiseHandshake } from "./noise.ts";
import { MIN_FRAME_BYTES, MIN_HEARTBEAT_MS } from "../settings.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder();

const MAGIC = encoder.encode("TROUPE");
const VERSION = 1;
/** In place of a version: what follows is a reason, in the clear. */
const REFUSED = 0;
const PLAIN = 0;
const NOISE = 1;

/** A hello can list many classes. */
const MAX_HELLO_BYTES = 32 * 1024;

/** What a dialler's hello asks for. */
export interface Request {
  /** "link", "sync", "gossip" or "tunnel". */
  readonly purpose?: string;
  /** For a link or a tunnel: the node that it expects. */
  readonly to?: string;
  /** For gossip: the dialler's own address. */
  readonly address?: string;
  /** For a tunnel: the node to connect it to, and how many more gateways that may take. */
  readonly through?: string;
  readonly hops?: number;
}

/** What a node says about itself. Fields that a release does not know are ignored. */
export interface Hello extends Request {
  readonly name: string;
  readonly boot: string;
  readonly codec: string;
  readonly maxFrameBytes: number;
  readonly heartbeatMs: number;
  /** Grows with each hello of one boot, so that a delayed one can be told. */
  readonly serial: number;
  /** For a link: what it would compress with, best first, and what it can inflate. */
  readonly deflates?: readonly string[];
  readonly inflates?: readonly string[];
  /** For a link: its registered classes. */
  readonly classes?: Versions;
}

/** The other node said no. */
export class Refused extends Error {
  /** `crossed` means that it is dialling us, and its connection wins. */
  constructor(reason: string, readonly crossed: boolean = false) {
    super(reason.slice(0, 500));
  }
}

function noiseFor(
  key: Uint8Array | undefined,
  random: Random,
  initiator: boolean,
  prologue: Uint8Array,
): NoiseHandshake | undefined {
  if (key === undefined) return undefined;
  const ephemeral = random.bytes(32);
  return new NoiseHandshake({ initiator, psk: key, prologue, ephemeral });
}

/** The dialler's half of frames 1 and 2. */
export async function offerKeys(
  channel: Channel,
  keyring: Keyring | undefined,
  random: Random,
): Promise<void> {
  const key = keyring?.link[0];
  const security = key === undefined ? PLAIN : NOISE;
  const offer = Uint8Array.of(...MAGIC, VERSION, VERSION, security);
  const noise = noiseFor(key, random, true, offer);
  await channel.write(noise ? concat([offer, noise.write(EMPTY)]) : offer);

  const answer = afterMagic(await channel.read());
  const [version] = answer, rest = answer.subarray(1);
  if (version === REFUSED) throw new Refused(decoder.decode(rest));
  if (version !== VERSION) {
    const why = `it chose protocol version ${version}, which was not offered`;
    throw new ProtocolError("version", why);
  }
  if (noise === undefined) return;
  if (openOrUndefined(noise, rest)?.[0] !== version) {
    throw new ProtocolError("secret", WRONG_SECRET);
  }
  channel.agreement = {
    keyring: keyring!,
    key: key!,
    hash: noise.hash,
    dialled: true,
  };
  channel.ciphers = noise.split();
}

/**
 * The listener's half of frames 1 and 2. Anyone can replay frame 1, so the
 * dialler has proved nothing until its hello opens.
 */
export async function answerKeys(
  channel: Channel,
  keyring: Keyring | undefined,
  random: Random,
): Promise<void> {
  const refuse = async (kind: string, why: string): Promise<never> => {
    const bytes = Uint8Array.of(...MAGIC, REFUSED, ...encoder.encode(why));
    await channel.write(bytes).catch(() => {});
    throw new ProtocolError(kind, why);
  };
  const body = await channel.read();
  const [lowest, highest, security] = afterMagic(body);
  if (!(lowest <= VERSION && VERSION <= highest)) {
    return refuse(
      "version",
      `the dialler speaks protocol versions ${lowest} to ${highest}, and the listener ${VERSION}. Upgrade the older node`,
    );
  }
  const secure = keyring !== undefined;
  if (security !== (secure ? NOISE : PLAIN)) {
    return refuse(
      "security",
      `only the ${
        secure ? "listener" : "dialler"
      } has a secret. ${SAME_SECRET}`,
    );
  }
  if (keyring === undefined) {
    return await channel.write(Uint8Array.of(...MAGIC, VERSION));
  }
  const offerBytes = MAGIC.length + 3;
  for (const key of keyring.link) {
    const noise = noiseFor(key, random, false, body.subarray(0, offerBytes))!;
    if (!openOrUndefined(noise, body.subarray(offerBytes))) continue;
    const proof = noise.write(Uint8Array.of(VERSION));
    await channel.write(Uint8Array.of(...MAGIC, VERSION, ...proof));
    channel.agreement = { keyring, key, hash: noise.hash, dialled: false };
    channel.ciphers = noise.split();
    return;
  }
  return refuse("secret", WRONG_SECRET);
}

export function writeHello(channel: Channel, hello: Hello): Promise<void> {
  return channel.write(encoder.encode(JSON.stringify(hello)));
}

/** In place of the listener's hello. */
export function writeRefusal(
  channel: Channel,
  { message: refused, crossed }: Refused,
): Promise<void> {
  return channel.write(encoder.encode(JSON.stringify({ refused, crossed })));
}

export async function readHello(channel: Channel): Promise<Hello> {
  const { maxFrameBytes } = channel;
  channel.maxFrameBytes = MAX_HELLO_BYTES;
  const text = decoder.decode(await channel.read());
  channel.maxFrameBytes = maxFrameBytes;
  // deno-lint-ignore no-explicit-any
  let hello: any;
  try {
    hello = JSON.parse(text);
  } catch {
    // It is reported below, like any other malformed hello.
  }
  if (typeof hello?.refused === "string") {
    throw new Refused(hello.refused, hello.crossed === true);
  }
  const atLeast = (key: string, least: number) =>
    Number.isSafeInteger(hello[key]) && hello[key] >= least;
  if (
    isNodeName(hello?.name) && isNodeName(hello.boot) &&
    typeof hello.codec === "string" && atLeast("serial", 0) &&
    atLeast("maxFrameBytes", MIN_FRAME_BYTES) &&
    atLeast("heartbeatMs", MIN_HEARTBEAT_MS) &&
    [hello.deflates, hello.inflates].every((names) =>
      names === undefined || Array.isArray(names)
    ) &&
    Object.values(hello.classes ?? {}).every((version) =>
      Number.isSafeInteger(version)
    )
  ) return hello;
  throw new ProtocolError("hello", "its hello is malformed");
}

export function isNodeName(name: unknown): name is string {
  return typeof name === "string" && /^[\w.@:-]{1,64}$/.test(name);
}

const EMPTY = new Uint8Array(0);
const SAME_SECRET = 'Give every node the same "secret"';
const WRONG_SECRET = `wrong secret. ${SAME_SECRET}`;

function afterMagic(body: Uint8Array): Uint8Array {
  if (MAGIC.every((byte, at) => body[at] === byte)) {
    return body.subarray(MAGIC.length);
  }
  throw new ProtocolError("stranger", "it does not speak Troupe's protocol");
}

function openOrUndefined(
  noise: NoiseHandshake,
  message: Uint8Array,
): Uint8Array | undefined {
  try {
    return noise.read(message);
  } catch {
    return undefined;
  }
}
