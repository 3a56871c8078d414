import { basename, dirname } from "node:path";

/** What follows the log's own name in that of a rotated file. */
const SUFFIX = /^\.(\d{4}-\d\d-\d\dT\d\d)-(\d\d)-(\d\d\.\d{3}Z)(\.gz)?$/;

/** What is done with rotated files. */
export interface ArchivePolicy {
  readonly gzip: boolean;
  readonly keepFiles: number;
  readonly keepMs: number;
}

/**
 * The rotated files of one log. Each is named for the time of its rotation and
 * never renumbered, so a crash at any step leaves something that `tidy` finishes.
 */
export class Archive {
  readonly #path: string;
  readonly #policy: ArchivePolicy;
  #newest: number;

  constructor(path: string, policy: ArchivePolicy) {
    this.#path = path;
    this.#policy = policy;
    const files = this.#rotated([...Deno.readDirSync(dirname(path))]);
    this.#newest = files[0]?.time ?? -Infinity;
  }

  /** Moves the live file in. */
  async take(now: number): Promise<void> {
    // Names stay distinct and in order even if the clock stands still or goes back.
    this.#newest = Math.max(Math.floor(now), this.#newest + 1);
    const stamp = new Date(this.#newest).toISOString().replaceAll(":", "-");
    try {
      await Deno.rename(this.#path, `${this.#path}.${stamp}`);
    } catch (error) {
      // Someone deleted the live file, which leaves nothing to keep.
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }

  /** Deletes what is past retention, and compresses the rest. */
  async tidy(now: number): Promise<void> {
    const { gzip, keepFiles, keepMs } = this.#policy;
    const entries = await Array.fromAsync(Deno.readDir(dirname(this.#path)));
    const files = this.#rotated(entries);
    const times = [...new Set(files.map((file) => file.time))];
    const kept = new Set(
      times.slice(0, keepFiles).filter((time) => now - time <= keepMs),
    );
    for (const file of files) {
      if (!kept.has(file.time)) await Deno.remove(file.path);
    }
    for (const { time, path, compressed } of files) {
      if (gzip && !compressed && kept.has(time)) await compress(path);
    }
  }

  /** This log's rotated files among `entries`, newest first. */
  #rotated(entries: Deno.DirEntry[]) {
    const prefix = basename(this.#path);
    return entries.flatMap(({ name, isFile }) => {
      if (!isFile || !name.startsWith(prefix)) return [];
      const match = SUFFIX.exec(name.slice(prefix.length));
      if (match === null) return [];
      const time = Date.parse(match.slice(1, 4).join(":"));
      if (Number.isNaN(time)) return [];
      return { time, path: this.#path + match[0], compressed: !!match[4] };
    }).sort((a, b) => b.time - a.time);
  }
}

/** The original goes last: while it exists, the copy counts as unfinished and is redone. */
async function compress(path: string): Promise<void> {
  const source = await Deno.open(path);
  const compressed = source.readable.pipeThrough(new CompressionStream("gzip"));
  try {
    await Deno.writeFile(`${path}.gz`, compressed);
  } catch (error) {
    if (!compressed.locked) await compressed.cancel();
    throw error;
  }
  await Deno.remove(path);
}
