// How figures are printed.

export function whole(figure: number): string {
  return Math.round(figure).toLocaleString("en");
}

export function ratio(ours: number, theirs: number): string {
  return `${(ours / theirs).toFixed(2)}×`;
}

export function verdict(target: string, met: boolean): string {
  return `${target}: ${met ? "met" : "MISS"}`;
}

export function row(name: string, cells: string[], note = ""): void {
  const figures = cells.map((cell) => cell.padStart(12)).join("");
  console.log(`${name.padEnd(24)}${figures}  ${note}`.trimEnd());
}

/** Starts a table. */
export function heading(name: string, cells: string[], note?: string): void {
  console.log();
  row(name, cells, note);
}
