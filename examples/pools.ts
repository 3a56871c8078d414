// A pool of four works on four jobs at once, and outlives a bad one.

import { Actor, type ActorError, startNode } from "@troupe/actors";

class Thumbnailer extends Actor {
  async shrink(file: string): Promise<string> {
    if (!file.endsWith(".png")) throw new Error(`${file} is no image`);
    await new Promise((resolve) => setTimeout(resolve, 50));
    return `${file} by ${this.ctx.self.path}`;
  }
}

await using node = await startNode();
const pool = node.pool(Thumbnailer, {
  name: "thumbnails",
  size: 4,
  routing: "least-loaded",
});
await pool.ready();

const files = ["a.png", "b.png", "notes.txt", "c.png", "d.png", "e.png"];
const results = files.map((file) =>
  pool.ask.shrink(file).catch((error: ActorError) => `${file} ${error.code}`)
);
console.log((await Promise.all(results)).join("\n"));

for (const { ref, routed, restarts } of pool.stats().members) {
  console.log(ref.path, { routed, restarts });
}
await pool.resize(2);
console.log(`Down to ${pool.stats().size} workers`);
