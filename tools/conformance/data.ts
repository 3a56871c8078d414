// Public test vectors. They are other people's work, so they are read in place
// from beside the checkout and never copied into it.

const FOLDER = new URL("../../../shared/conformance/", import.meta.url);

/** Registers a test of one file's JSON. Where the folder is absent, it says so and skips. */
export function conformanceTest<T>(
  name: string,
  file: string,
  check: (data: T) => void,
): void {
  const ignore = !folderExists();
  Deno.test({
    name: ignore ? `${name} (skipped: ../shared/conformance is absent)` : name,
    ignore,
    fn: () => check(JSON.parse(Deno.readTextFileSync(new URL(file, FOLDER)))),
  });
}

/** Reads hexadecimal, with or without dashes between the bytes. */
export function fromHex(text: string): Uint8Array {
  return Uint8Array.fromHex(text.replaceAll("-", ""));
}

function folderExists(): boolean {
  try {
    return Deno.statSync(FOLDER).isDirectory;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}
