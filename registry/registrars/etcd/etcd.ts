import { arbiters } from "../arbiters.ts";
import type { Registrar } from "../registrar.ts";
import { EtcdContest } from "./contest.ts";
import type { Http, Site } from "./gateway.ts";
import { checkEtcdOptions, type EtcdRegistrarOptions } from "./options.ts";
import { EtcdSession } from "./session.ts";

export function etcd(
  openHttp: () => Http,
  options: EtcdRegistrarOptions,
): Registrar {
  checkEtcdOptions(options);
  const site: Site = {
    options: structuredClone(options),
    openHttp,
    endpoint: 0,
    watches: new Set(),
  };
  const registrar: Registrar = {
    name: `etcd at ${options.endpoints.join(", ")}`,
    connect: (client) => new EtcdSession(site, client).open(),
  };
  arbiters.set(
    registrar,
    (clusterName) => (system, id, options) =>
      new EtcdContest(site, system, clusterName, id, options),
  );
  return registrar;
}
