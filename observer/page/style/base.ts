// Colours, type, and the frame of the page.

export const BASE: string = String.raw`
:root {
  color-scheme: light dark;
  /* Or what has the focus could lie under the header. */
  scroll-padding-top: 64px;
  --page: light-dark(#f5f5f9, #0f1016);
  --card: light-dark(#fff, #181a23);
  --sunk: light-dark(#f5f5f9, #12141b);
  --rule: light-dark(#e3e3ec, #292c3a);
  --text: light-dark(#1b1c28, #e7e8f1);
  --dim: light-dark(#64667a, #9598ad);
  --accent: light-dark(#5a48d9, #a79cff);
  --good: light-dark(#0b7654, #4cd4a4);
  --warn: light-dark(#925800, #f3b75c);
  --bad: light-dark(#c22a43, #ff8495);
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "Liberation Mono", monospace;
}
[data-theme="light"] {
  color-scheme: light;
}
[data-theme="dark"] {
  color-scheme: dark;
}
.c0 {
  --c: #7c6cf0;
}
.c1 {
  --c: #22b083;
}
.c2 {
  --c: #f0a23b;
}
.c3 {
  --c: #3d9be9;
}
.c4 {
  --c: #df6bb0;
}
.c5 {
  --c: #8aa63a;
}
* {
  box-sizing: border-box;
}
body {
  margin: 0;
  background: var(--page);
  color: var(--text);
  font: 14px/1.45 -apple-system, "Segoe UI", Inter, Roboto, "Liberation Sans",
    system-ui, sans-serif;
  font-variant-numeric: tabular-nums;
}
h1,
h2,
p,
dl,
dd,
pre {
  margin: 0;
}
h1 {
  font-size: 20px;
}
h2 {
  font-size: 14px;
}
a {
  color: var(--accent);
  text-decoration: none;
}
a:hover {
  text-decoration: underline;
}
code,
pre,
.path {
  font-family: var(--mono);
}
code,
pre,
span.path {
  font-size: 13px;
}
:focus-visible {
  outline: 2px solid var(--accent);
  outline-offset: -2px;
  border-radius: 6px;
}
a:focus-visible {
  outline-offset: 1px;
}
main:focus-visible {
  outline: none;
}
.dim {
  color: var(--dim);
}
.small {
  font-size: 12px;
}
.good {
  color: var(--good);
}
.warn {
  color: var(--warn);
}
.bad {
  color: var(--bad);
}
.note {
  color: var(--accent);
}
.wrap,
.path {
  overflow-wrap: anywhere;
  white-space: pre-wrap;
}
header {
  position: sticky;
  top: 0;
  z-index: 1;
  background: var(--card);
  border-bottom: 1px solid var(--rule);
  display: flex;
  flex-wrap: wrap;
  align-items: center;
  gap: 0 24px;
  min-height: 53px;
}
header,
main,
#alerts {
  padding-inline: max(20px, 50% - 660px);
}
.brand {
  display: flex;
  align-items: center;
  gap: 8px;
  color: inherit;
  font-size: 16px;
  font-weight: 700;
}
.tabs {
  display: flex;
  overflow-x: auto;
}
.tabs a {
  padding: 16px 12px 14px;
  border-bottom: 2px solid transparent;
  color: var(--dim);
  white-space: nowrap;
  text-decoration: none;
  border-radius: 0;
  outline-offset: -4px;
}
.tabs a:hover {
  color: var(--text);
}
.tabs a[aria-current] {
  color: var(--text);
  border-color: var(--accent);
}
.tools {
  display: flex;
  align-items: center;
  gap: 8px;
  margin-left: auto;
  padding-block: 8px;
}
.tools select {
  max-width: 160px;
}
main {
  padding-block: 20px 40px;
}
#alerts .notice {
  margin-top: 20px;
}
.view {
  display: flex;
  flex-direction: column;
  gap: 14px;
}
.stale {
  opacity: 0.55;
  filter: grayscale(1);
}
.grid {
  display: grid;
  gap: 14px;
  grid-template-columns: repeat(2, minmax(0, 1fr));
}
.grid.lead {
  grid-template-columns: minmax(0, 2fr) minmax(0, 3fr);
}
.grid.three {
  grid-template-columns: repeat(3, minmax(0, 1fr));
}
.grid.four {
  grid-template-columns: repeat(auto-fit, minmax(240px, 1fr));
}
.wide {
  grid-column: 1 / -1;
}
.title,
.toolbar {
  display: flex;
  flex-wrap: wrap;
  align-items: center;
  gap: 8px 10px;
}
.toolbar .end {
  margin-left: auto;
}
.toolbar .grow {
  flex: 1 1 220px;
}
input,
select,
button,
.button {
  height: 32px;
  padding: 0 10px;
  border: 1px solid var(--rule);
  border-radius: 7px;
  background: var(--card);
  color: inherit;
  font: inherit;
  max-width: 100%;
}
::placeholder {
  color: var(--dim);
}
input[type="search"] {
  flex: 1 1 160px;
  max-width: 340px;
}
button,
.button {
  display: inline-flex;
  align-items: center;
  justify-content: center;
  cursor: pointer;
}
button:hover,
.button:hover {
  border-color: var(--dim);
  text-decoration: none;
}
button.primary {
  background: var(--accent);
  border-color: var(--accent);
  color: var(--card);
  font-weight: 600;
  outline-offset: 2px;
}
button.danger {
  color: var(--bad);
}
@media (max-width: 900px) {
  .grid,
  .grid.lead,
  .grid.three {
    grid-template-columns: minmax(0, 1fr);
  }
  header {
    position: static;
    column-gap: 8px;
  }
  header,
  main,
  #alerts {
    padding-inline: 12px;
  }
  .tabs {
    order: 1;
    width: 100%;
    justify-content: space-between;
  }
  .tabs a {
    padding: 8px 6px;
  }
  .tools {
    gap: 6px;
  }
  .tools select {
    max-width: 104px;
    padding-inline: 4px;
  }
  .optional {
    display: none;
  }
}
@media (max-width: 480px) {
  .brand span {
    display: none;
  }
  .tabs a {
    padding-inline: 4px;
    font-size: 13px;
  }
  .toolbar input[type="search"],
  .toolbar input[name] {
    flex-basis: 100%;
    max-width: none;
  }
}
`;
