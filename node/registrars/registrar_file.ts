// The shape of a central registrar's file.

import { createPrivateKey, X509Certificate } from "node:crypto";
import { describe } from "../../actor/mod.ts";
import { readLayer } from "../../registry/registrars/mod.ts";
import { isNodeName, parseAddress } from "../../transport/mod.ts";
import { pem, secretText } from "../config/secrets.ts";
import {
  convert,
  data,
  fields,
  flag,
  list,
  type Shape,
  table,
  text,
  type ValueOf,
} from "../config/shape.ts";

const MIN_TOKEN_LENGTH = 32;

const address = convert(text, (value, at) => {
  try {
    parseAddress(value);
  } catch {
    at.mismatch('a host and a port, such as "0.0.0.0:7950"', value);
  }
  return value;
});

const token = list(convert(secretText, (content, at) => {
  const value = content.read();
  return value.length >= MIN_TOKEN_LENGTH ? value : at.fail(
    `is under ${MIN_TOKEN_LENGTH} characters. Make one with "troupe secret"`,
  );
}));

const config = convert(data, (value, at) => {
  try {
    return readLayer(value);
  } catch (error) {
    return at.fail(`is no configuration: ${describe(error)}`);
  }
});

const tls = convert(
  fields({ cert: pem, key: pem }, ["cert", "key"]),
  (files, at) => {
    const [cert, key] = [files.cert.read(), files.key.read()];
    try {
      const isPair = new X509Certificate(cert)
        .checkPrivateKey(createPrivateKey(key));
      if (isPair) return { cert, key };
    } catch {
      /* Reported below, since the parser's words may quote the key. */
    }
    return at.fail(
      "is not a certificate and its key. Check that both are PEM, and belong together",
    );
  },
);

/** A name with nothing after it has no settings. */
function named<T>(item: Shape<T>): Shape<Record<string, T>> {
  return table({ ...item, read: (value, at) => item.read(value ?? {}, at) });
}

const nodes = convert(named(fields({ config })), (nodes, at) => {
  for (const name of Object.keys(nodes)) {
    if (isNodeName(name)) continue;
    at.child(name).fail('is no node\'s name. Use letters, digits and "_.@:-"');
  }
  return nodes;
});

/** Striking out a cluster's last token must not hand the cluster to the file's. */
const ownToken = {
  ...token,
  ifBlank: "Give one, or remove the key to use the file's",
};

const clusters = named(fields({ token: ownToken, config, nodes }));

export const registrarFile = convert(
  fields({ listen: address, tls, insecure: flag, token, config, clusters }, [
    "listen",
    "clusters",
  ]),
  (file, at) => {
    if (!file.tls && !file.insecure) {
      at.child("tls").fail(
        'is missing. Give its "cert" and "key", or "insecure: true" on a trusted network',
      );
    }
    if (file.tls && file.insecure) {
      at.child("insecure").fail('turns off "tls". Remove one of the two');
    }
    for (const [name, cluster] of Object.entries(file.clusters)) {
      if ((cluster.token ?? file.token)?.length) continue;
      at.child("clusters").child(name).fail(
        'has no token. Give it a "token", or give the file one',
      );
    }
    return file;
  },
);

export type RegistrarFile = ValueOf<typeof registrarFile>;
