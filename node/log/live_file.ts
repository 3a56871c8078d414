const NEWLINE = 0x0a;

/** The file that a log is appending to. */
export class LiveFile {
  readonly #file: Deno.FsFile;
  /** Whether the file may end in half a line, after a crash or a failed write. */
  #torn = false;
  /** Its length in bytes. */
  size: number;
  /** The time of its first record, if it has one. */
  startedAt: number | undefined;

  /** Opens or creates the file, and takes up where an earlier process left off. */
  constructor(path: string) {
    // Rotation renames the path, which must never happen to a device or a link to one.
    if (isSpecial(path)) throw new Error("it is not a regular file");
    const file = Deno.openSync(path, {
      read: true,
      append: true,
      create: true,
    });
    this.#file = file;
    this.size = file.statSync().size;
    if (this.size === 0) return;

    const head = new Uint8Array(64);
    file.readSync(head);
    const time = /^{"time":"(.+?)"/.exec(new TextDecoder().decode(head));
    this.startedAt = time ? Date.parse(time[1]) || 0 : undefined;
    file.seekSync(-1, Deno.SeekMode.End);
    file.readSync(head);
    this.#torn = head[0] !== NEWLINE;
  }

  /** Appends whole lines. */
  async append(lines: string): Promise<void> {
    let bytes = new TextEncoder().encode(this.#torn ? `\n${lines}` : lines);
    while (bytes.length > 0) {
      const written = await this.#file.write(bytes);
      this.size += written;
      this.#torn = bytes[written - 1] !== NEWLINE;
      bytes = bytes.subarray(written);
    }
  }

  close(): void {
    this.#file.close();
  }
}

function isSpecial(path: string): boolean {
  try {
    return !Deno.lstatSync(path).isFile;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}
