// As much of JSR as `deno publish` and a `jsr:` import need, for one package, on loopback.

import { createHash } from "node:crypto";
import { gunzipSync } from "node:zlib";

type Files = Map<string, Uint8Array<ArrayBuffer>>;

/** The files of a tar archive whose names all fit their headers. */
function unpack(archive: Uint8Array): Files {
  const files: Files = new Map();
  const field = (at: number, length: number) =>
    new TextDecoder().decode(archive.subarray(at, at + length)).split("\0")[0];
  for (let header = 0; archive[header];) {
    const start = header + 512;
    const end = start + parseInt(field(header + 124, 12), 8);
    const path = field(header, 100).replace(/^[./]*/, "/");
    files.set(path, new Uint8Array(archive.subarray(start, end)));
    header = Math.ceil(end / 512) * 512;
  }
  return files;
}

function versionMeta(files: Files): unknown {
  const config = new TextDecoder().decode(files.get("/deno.json"));
  const manifest: Record<string, unknown> = {};
  for (const [path, bytes] of files) {
    const digest = createHash("sha256").update(bytes).digest("hex");
    manifest[path] = { size: bytes.length, checksum: `sha256-${digest}` };
  }
  return { manifest, exports: JSON.parse(config).exports };
}

/** Serves until disposed. `files` fills when `name` is published at `version`. */
export function serveRegistry(
  name: string,
  version: string,
): { url: string; files: Files } & AsyncDisposable {
  const files: Files = new Map();
  const options = { hostname: "127.0.0.1", port: 0, onListen: () => {} };
  const server = Deno.serve(options, async (request) => {
    const { pathname } = new URL(request.url);
    if (request.method === "POST") {
      const upload = unpack(gunzipSync(await request.bytes()));
      for (const [path, bytes] of upload) files.set(path, bytes);
      return Response.json({ id: "upload", status: "success", error: null });
    }
    if (/^\/api\/scopes\/\w+\/packages\/\w+$/.test(pathname)) {
      return Response.json({ latestVersion: null });
    }
    const rest = decodeURIComponent(pathname).replace(`/${name}/`, "");
    if (files.size > 0 && rest === "meta.json") {
      return Response.json({ versions: { [version]: {} } });
    }
    if (files.size > 0 && rest === `${version}_meta.json`) {
      return Response.json(versionMeta(files));
    }
    const file = files.get(rest.slice(version.length));
    if (file === undefined) {
      const body = { code: "packageVersionNotFound", message: "Not found" };
      return Response.json(body, { status: 404 });
    }
    return new Response(file, {
      headers: { "content-type": "text/typescript" },
    });
  });
  return {
    url: `http://127.0.0.1:${server.addr.port}/`,
    files,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}
