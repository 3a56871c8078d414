import { dirname } from "node:path";
import { resolveHost, surveyFile } from "../node/mod.ts";
import { asUsage, type Command, type Input, JSON_OPTION } from "./command.ts";
import { type Needs, needsOf } from "./needs.ts";
import { shellWords } from "./output.ts";
import { CLONE } from "./package.ts";

const PEER = /^(\w+:\/\/.+|(\[[\da-f:.]+\]|[\w.*-]+)(\/\d+)?(:\d+)?)$/i;

export const permissions: Command = {
  operands: "[MODULE]",
  arity: [0, 1],
  summary: "Prints the least Deno flags for a node",
  details:
    `With MODULE they are for "troupe run", and without it for a program that calls
loadConfig itself. Add what the application's own code needs.

Without --peer, the other members are taken to be on the hosts that the file
names, on any port.`,
  options: {
    config: { value: "FILE", help: "The node's options; required" },
    peer: {
      value: "PEER",
      help:
        "Where other members are: HOST, HOST:PORT, 10.0.0.0/8:PORT or unix:///PATH; repeatable",
      repeats: true,
    },
    ...JSON_OPTION,
  },
  async run(input) {
    const flags = await asUsage(flagsFor(input));
    console.log(
      input.has("json") ? JSON.stringify(flags) : shellWords(flags),
    );
  },
};

async function flagsFor(input: Input): Promise<string[]> {
  const file = input.get("config") ?? input.fail("it needs --config");
  const peers = input.all("peer");
  if (!peers.every((peer) => PEER.test(peer))) {
    input.fail("a --peer is not a host, a subnet or an address");
  }
  const { config, variables, files } = await surveyFile(file);
  const needs = needsOf(config, peers);
  for (const name of variables) needs.env.add(name);
  for (const path of files) needs.read.add(path);
  for (const module of input.operands) {
    // Deno checks each file that a late import brings in, a clone's included.
    needs.read.add(dirname(module));
    if (CLONE !== undefined) needs.read.add(CLONE);
  }
  await lookUp(needs, peers.length > 0);
  const [first] = config.listen ?? [];
  const own = typeof first === "object" ? first.address : first;
  const isBeyond = [own, config.advertise].some((address) =>
    /0\.0\.0\.0|\[::\]|^unix:/.test(String(address))
  );
  if (peers.length === 0 && (isBeyond || config.registrar)) {
    console.error(
      `${file} does not say where all other members are. Allow them with --peer`,
    );
  }
  return needs.flags();
}

async function lookUp(needs: Needs, hasPeers: boolean): Promise<void> {
  for (const { host, port } of needs.lookups) {
    needs.host(host, 0);
    // A service's name may exist only where the node will run, and --peer then covers its addresses.
    const addresses = await resolveHost(host).catch((error) => {
      if (hasPeers) return [];
      throw new Error(`${error.message}. Or give its addresses with --peer`);
    });
    for (const address of addresses) needs.host(address, port);
  }
}
