// Bounds the labels of the user's own metrics. It works on a registry's text,
// which has its default labels and whatever its collectors have added.

/** The most sets of labels that one metric is served with. */
export const MAX_LABEL_SETS = 1_000;
const OTHER = '"(other)"';
const SAMPLE = /^([^\s{#][^\s{]*)\{(.*)\} (\S+)$/s;
const LABEL = /([^\s=,]+)=("(?:[^"\\]|\\.)*")/gs;
/** The label that tells apart the samples of one set, by the metric's type. */
const PARTS = new Map([["histogram", "le"], ["summary", "quantile"]]);

/** Sums each metric's sets past the limit into one, and names that metric to `onExcess`. */
export function boundLabels(
  text: string,
  onExcess: (metric: string) => void,
): string {
  return text.split(/(?<=\n)(?=# TYPE )/).map((block) => {
    const [, metric, type] = /^# TYPE (\S+) (\S+)/.exec(block) ?? [];
    const lines = block.split("\n");
    if (lines.length <= MAX_LABEL_SETS) return block;
    return bound(lines, PARTS.get(type), () => onExcess(metric)).join("\n");
  }).join("");
}

function bound(
  lines: string[],
  part: string | undefined,
  onExcess: () => void,
): string[] {
  const kept: string[] = [];
  const sets = new Set<string>();
  /** By label, the value that all kept sets have, such as a default label's. */
  const shared = new Map<string, string>();
  const sums = new Map<string, number>();
  let end = 0;
  for (const line of lines) {
    const [, name, inner, value] = SAMPLE.exec(line) ?? [];
    if (name === undefined) {
      kept.push(line);
      continue;
    }
    const labels = [...inner.matchAll(LABEL)];
    const own = labels.filter(([, label]) => label !== part);
    const set = own.map(([pair]) => pair).join();
    if (sets.has(set) || sets.size < MAX_LABEL_SETS) {
      sets.add(set);
      for (const [, label, text] of own) {
        shared.set(label, (shared.get(label) ?? text) === text ? text : OTHER);
      }
      end = kept.push(line);
      continue;
    }
    // Quantiles cannot be added up.
    if (part === "quantile" && own.length < labels.length) continue;
    const pairs = [...shared].map((pair) => pair.join("="));
    const bucket = labels.find(([, label]) => label === part);
    const series = `${name}{${[...bucket?.slice(0, 1) ?? [], ...pairs]}}`;
    const amount = Number(value.replace("Inf", "Infinity"));
    sums.set(series, (sums.get(series) ?? 0) + amount);
  }
  if (sums.size === 0) return lines;
  onExcess();
  const summed = [...sums].map(([series, sum]) =>
    `${series} ${String(sum).replace("Infinity", "Inf")}`
  );
  return kept.toSpliced(end, 0, ...summed);
}
