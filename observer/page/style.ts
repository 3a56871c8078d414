/** The page's style sheet. It follows the system's choice of light or dark. */
export const STYLE: string = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f6f6f9, #111217);
  --card: light-dark(#ffffff, #1a1c23);
  --line: light-dark(#e3e3ea, #2b2e39);
  --text: light-dark(#1c1d26, #e8e9ef);
  --faint: light-dark(#666979, #9498a9);
  --accent: light-dark(#5b49d6, #a99eff);
  --good: light-dark(#0b7552, #4fd1a1);
  --warn: light-dark(#955800, #f3b659);
  --bad: light-dark(#bf2638, #ff8591);
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, monospace;
  --gutter: max(1rem, 50% - 33rem);
}

* { box-sizing: border-box; margin: 0; }
[hidden] { display: none !important; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }

body {
  background: var(--page);
  color: var(--text);
  font: 0.875rem/1.5 system-ui, sans-serif;
}

header {
  display: flex;
  align-items: center;
  gap: 0.7rem;
  padding: 0.9rem var(--gutter);
  background: var(--card);
  border-bottom: 1px solid var(--line);
}
h1 { flex: 1; font-size: 1.1rem; overflow-wrap: anywhere; }
h1 span { color: var(--faint); font-weight: 400; }
h1 span:not(:empty)::before { content: "/"; margin: 0 0.5rem 0 0.2rem; }

.alert {
  position: sticky;
  top: 0;
  z-index: 1;
  padding: 0.7rem var(--gutter);
  color: var(--bad);
  background: color-mix(in srgb, var(--bad) 12%, var(--page));
}
.stale main { opacity: 0.6; filter: grayscale(1); }

main { padding: 0 var(--gutter) 3rem; }
h2 { margin: 2rem 0 0.75rem; font-size: 0.95rem; }
.count { margin-left: 0.3rem; color: var(--faint); font-weight: 400; }
.card {
  background: var(--card);
  border: 1px solid var(--line);
  border-radius: 0.7rem;
}

.status {
  padding: 0.15rem 0.6rem;
  border-radius: 1rem;
  color: var(--faint);
  background: color-mix(in srgb, currentColor 11%, transparent);
  font-size: 0.75rem;
  font-weight: 500;
  white-space: nowrap;
}
.status::before {
  content: "";
  display: inline-block;
  width: 0.45rem;
  height: 0.45rem;
  margin: 0 0.4rem 0.05rem 0;
  border-radius: 50%;
  background: currentColor;
}
.status:is(.alive, .ready) { color: var(--good); }
.status:is(.busy, .starting) { color: var(--accent); }
.status:is(.suspect, .restarting) { color: var(--warn); }
.status.gone { color: var(--bad); }

#members {
  display: grid;
  grid-template-columns: repeat(auto-fill, minmax(min(17rem, 100%), 1fr));
  gap: 0.75rem;
  padding: 0;
}
#members li {
  display: grid;
  grid-template-columns: 1fr auto;
  align-content: start;
  align-items: start;
  gap: 0.3rem 0.5rem;
  padding: 1rem 1.1rem;
  overflow-wrap: anywhere;
}
#members li.suspect { border-color: var(--warn); }
#members li.gone { border-style: dashed; background: none; color: var(--faint); }
h3 { font-size: 1.05rem; line-height: 1.35; }
.self { margin-left: 0.6rem; color: var(--accent); font-size: 0.75rem; font-weight: 500; }
code { grid-column: 1 / -1; color: var(--faint); font: 0.8rem var(--mono); }
.tags { grid-column: 1 / -1; display: flex; flex-wrap: wrap; gap: 0.3rem; margin-top: 0.4rem; }
.tags:empty { display: none; }
.tags span {
  padding: 0.05rem 0.45rem;
  border: 1px solid var(--line);
  border-radius: 0.35rem;
  color: var(--faint);
  font-size: 0.75rem;
}

.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 0.55rem 1.1rem; text-align: left; }
th { color: var(--faint); font-size: 0.75rem; font-weight: 500; }
td { border-top: 1px solid var(--line); }
tbody tr:hover { background: color-mix(in srgb, var(--accent) 5%, transparent); }
.path { width: 42%; min-width: 14rem; font: 0.8rem var(--mono); overflow-wrap: anywhere; }
.path span { color: var(--faint); }
.number { color: var(--faint); text-align: right; font-variant-numeric: tabular-nums; }
.number.some { color: var(--warn); font-weight: 600; }

nav { display: flex; justify-content: end; align-items: center; gap: 0.9rem; margin-top: 0.75rem; }
button {
  padding: 0.35rem 0.9rem;
  border: 1px solid var(--line);
  border-radius: 0.5rem;
  background: var(--card);
  color: inherit;
  font: inherit;
  cursor: pointer;
}
button:enabled:hover { border-color: var(--accent); }
button:disabled { opacity: 0.45; cursor: default; }
`;
