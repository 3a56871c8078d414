import { isIPv4, isIPv6 } from "node:net";

const ADDRESS = /^(?:\[([^\]]*)\]|([^:[\]]*)):([^:\]]*)$/;
const HOST_NAME = /^(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?$/;
const MAX_HOST_LENGTH = 254;
// Resolvers read "0", "127.1" and "0x7f000001" as IPv4 addresses, which would
// get past isWildcard and isLoopback.
const ENDS_IN_NUMBER = /(?:^|\.)(?:\d+|0x[\da-f]*)\.?$/i;

/** Splits `"host:port"`, or throws. An IPv6 host is in brackets, and is returned without them. */
export function parseAddress(text: string): { host: string; port: number } {
  const match = typeof text === "string" ? ADDRESS.exec(text) : null;
  if (!match) throw invalid(text, "it is not a host and a port");
  const [, bracketed, bare, port] = match;
  const host = bracketed ?? bare;
  if (host === "") throw invalid(text, "it has no host");
  if (
    host.length > MAX_HOST_LENGTH ||
    !(bracketed ? isIPv6(host) : isIPv4(host) || isHostName(host))
  ) {
    throw invalid(text, "its host is not a name or an IP address");
  }
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65535) {
    throw invalid(text, "its port is not a number from 0 to 65535");
  }
  return { host, port: Number(port) };
}

/** Joins a host and a port, with an IPv6 host in brackets. */
export function formatAddress(host: string, port: number): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Whether `host` means "every interface", so that no peer can dial it. */
export function isWildcard(host: string): boolean {
  return ["0.0.0.0", "[::]", "[::ffff:0:0]"].includes(canonical(host));
}

/** Whether `host` is `localhost` or a loopback IP address. It resolves no names. */
export function isLoopback(host: string): boolean {
  if (isIPv4(host)) return host.startsWith("127.");
  return /^(?:localhost\.?|\[::1\]|\[::ffff:7f[\da-f]{2}:[\da-f]+\])$/
    .test(canonical(host));
}

function isHostName(host: string): boolean {
  return HOST_NAME.test(host) && !ENDS_IN_NUMBER.test(host);
}

/** One spelling for each host: lower case, and IPv6 at its shortest, in brackets, with no zone. */
function canonical(host: string): string {
  if (!isIPv6(host)) return host.toLowerCase();
  return new URL(`http://[${host.split("%")[0]}]`).hostname;
}

function invalid(text: unknown, cause: string): TypeError {
  const shown = JSON.stringify(String(text).slice(0, MAX_HOST_LENGTH));
  return new TypeError(
    `Cannot parse the address ${shown}: ${cause}. Write it like "127.0.0.1:7946", "db.internal:7946" or "[::1]:7946"`,
  );
}
