// Cuts files into chunks that can be counted apart, in any order.

import { join } from "node:path";
import { fileURLToPath } from "node:url";

const MAX_CHUNK_BYTES = 256 * 1024;

export interface Chunk {
  number: number;
  text: string;
  /** How much of its file it stands for. */
  bytes: number;
  /** Whether the text before it ended inside a word. */
  midWord: boolean;
}

/** A word belongs to the chunk that it starts in, so a cut may fall anywhere. */
export function countWords({ text, midWord }: Chunk): number {
  const runs = text.match(/\S+/g)?.length ?? 0;
  return midWord && /^\S/.test(text) ? runs - 1 : runs;
}

type Piece = Omit<Chunk, "number">;

const NOTHING: Piece = { text: "", bytes: 0, midWord: false };

/** Files as one run of chunks, read only as they are taken. */
export class Input {
  bytesRead = 0;
  done = false;
  #taken = 0;
  readonly #pieces: AsyncGenerator<Piece, void>;

  /** Checks every file, and plans on about `chunks` chunks, or more if they would be large. */
  static async open(files: string[], chunks: number): Promise<Input> {
    let size = 0;
    for (const path of files) size += await sizeOf(path);
    const even = Math.max(1, Math.ceil(size / chunks));
    return new Input(size, readAll(files, Math.min(even, MAX_CHUNK_BYTES)));
  }

  private constructor(
    readonly size: number,
    pieces: AsyncGenerator<Piece, void>,
  ) {
    this.#pieces = pieces;
  }

  /** The next `count` chunks. Past the end they are empty. */
  async take(count: number): Promise<Chunk[]> {
    const chunks: Chunk[] = [];
    while (chunks.length < count) {
      const next = await this.#pieces.next();
      const piece = next.done ? NOTHING : next.value;
      this.done = next.done === true;
      this.bytesRead += piece.bytes;
      chunks.push({ ...piece, number: ++this.#taken });
    }
    return chunks;
  }
}

async function* readAll(
  files: string[],
  chunkBytes: number,
): AsyncGenerator<Piece, void> {
  const buffer = new Uint8Array(chunkBytes);
  for (const path of files) {
    using file = await Deno.open(path).catch((error) => refuse(path, error));
    const decoder = new TextDecoder(await encodingOf(file));
    let midWord = false;
    for (let more = true; more;) {
      const bytes = await file.read(buffer) ?? 0;
      more = bytes > 0;
      // The decoder holds back a character that the cut has split.
      const text = decoder.decode(buffer.subarray(0, bytes), { stream: more });
      if (more || text !== "") yield { text, bytes, midWord };
      if (text !== "") midWord = /\S/.test(text.at(-1)!);
    }
  }
}

/** UTF-8, unless a byte-order mark says otherwise. */
async function encodingOf(file: Deno.FsFile): Promise<string> {
  const mark = new Uint8Array(2);
  await file.read(mark);
  await file.seek(0, Deno.SeekMode.Start);
  if (mark[0] === 0xff && mark[1] === 0xfe) return "utf-16le";
  if (mark[0] === 0xfe && mark[1] === 0xff) return "utf-16be";
  return "utf-8";
}

async function sizeOf(path: string): Promise<number> {
  const info = await Deno.stat(path).catch((error) => refuse(path, error));
  if (info.isDirectory) refuse(path, "it is a folder. Name the files in it");
  if (!info.isFile) refuse(path, NOT_A_FILE);
  return info.size;
}

const NOT_A_FILE = "it is not a regular file. Save its text to one first";

function refuse(path: string, why: string | Error): never {
  if (why instanceof Deno.errors.NotFound) {
    why = "there is no such file. Check its name";
  } else if (why instanceof Deno.errors.NotCapable) {
    // Deno keeps pipes and devices, such as /dev/stdin, from a limited process.
    why = NOT_A_FILE;
  } else if (why instanceof Error) why = why.message;
  throw new Error(`Cannot count the words of ${JSON.stringify(path)}: ${why}`);
}

/** The project's Markdown and TypeScript. */
export async function projectFiles(
  folder = fileURLToPath(new URL("../..", import.meta.url)),
): Promise<string[]> {
  const files: string[] = [];
  for await (const { name, isDirectory, isFile } of Deno.readDir(folder)) {
    if (name.startsWith(".") || name === "node_modules") continue;
    const path = join(folder, name);
    if (isDirectory) files.push(...await projectFiles(path));
    else if (isFile && /\.(md|ts)$/.test(name)) files.push(path);
  }
  return files.sort();
}
