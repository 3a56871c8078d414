// Cards, tables and lists.

export const PARTS: string = String.raw`
.card,
.tiles div {
  background: var(--card);
  border: 1px solid var(--rule);
  border-radius: 10px;
  overflow: hidden;
}
.head,
.between,
.axis {
  display: flex;
  flex-wrap: wrap;
  justify-content: space-between;
  align-items: baseline;
  gap: 0 12px;
}
.head {
  padding: 12px 16px 6px;
}
.head > .dim {
  font-size: 12px;
}
.empty {
  padding: 8px 16px 16px;
  color: var(--dim);
}
.card > .empty:first-child {
  padding: 40px 16px;
  text-align: center;
}
.inset {
  padding: 6px 16px 14px;
}
.login {
  display: grid;
  gap: 12px;
  max-width: 400px;
  margin: 12vh auto;
  padding: 28px;
}
.tiles {
  display: grid;
  gap: 14px;
  grid-template-columns: repeat(6, minmax(0, 1fr));
}
.tiles div {
  padding: 10px 16px;
}
.tiles dt {
  color: var(--dim);
  font-size: 12px;
}
.tiles dd {
  font-size: 22px;
  font-weight: 600;
  letter-spacing: -0.02em;
}
.badge {
  display: inline-block;
  padding: 1px 9px;
  border-radius: 99px;
  background: color-mix(in srgb, currentColor 12%, transparent);
  font-size: 12px;
  font-weight: 600;
  white-space: nowrap;
}
.notice {
  padding: 10px 16px;
  border: 1px solid color-mix(in srgb, currentColor 35%, transparent);
  border-radius: 10px;
  background: color-mix(in srgb, currentColor 7%, var(--card));
  overflow-wrap: anywhere;
}
.notice ul {
  margin: 4px 0 0;
}
.key {
  display: inline-flex;
  align-items: center;
  gap: 6px;
}
.key::before {
  content: "";
  flex: none;
  width: 8px;
  height: 8px;
  border-radius: 50%;
  background: var(--c);
}
.scroll {
  overflow: auto;
}
.head + .scroll,
.list {
  max-height: 380px;
  overflow: auto;
}
table {
  width: 100%;
  border-collapse: collapse;
}
th,
td {
  padding: 7px 10px;
  text-align: left;
}
th {
  color: var(--dim);
  font-size: 12px;
  font-weight: 500;
  white-space: nowrap;
}
th a {
  color: inherit;
}
th[aria-sort] {
  color: var(--text);
  font-weight: 700;
}
td {
  border-top: 1px solid var(--rule);
}
:is(th, td):first-child {
  padding-left: 16px;
}
:is(th, td):last-child {
  padding-right: 16px;
}
tbody tr:hover {
  background: var(--sunk);
}
.number {
  text-align: right;
}
.number,
.nowrap {
  white-space: nowrap;
}
td.grow {
  width: 45%;
  min-width: 170px;
}
td.source {
  min-width: 200px;
}
.stream td {
  vertical-align: baseline;
}
.stream td.grow {
  width: 65%;
  min-width: 280px;
}
.fields:not([open]) {
  display: inline-block;
  margin-left: 12px;
}
.gauge {
  display: inline-flex;
  align-items: center;
  gap: 8px;
}
.gauge svg,
.spread svg {
  border-radius: 4px;
  background: var(--rule);
}
.gauge svg {
  width: 56px;
  height: 6px;
  fill: #7c6cf0;
}
.spread {
  padding: 6px 16px 10px;
}
.spread svg {
  display: block;
  width: 100%;
  height: 8px;
  margin: 6px 0;
}
.spread rect {
  fill: var(--c);
}
.legend,
.now {
  display: flex;
  flex-wrap: wrap;
  gap: 2px 14px;
}
.tree td {
  padding-block: 0;
  height: 34px;
}
.branch {
  display: flex;
  align-items: center;
  height: 33px;
}
.branch .path {
  display: block;
  max-width: min(60ch, 45vw);
  overflow: hidden;
  text-overflow: ellipsis;
  white-space: nowrap;
}
.indent {
  flex: none;
  align-self: stretch;
  width: 10px;
  margin-left: 11px;
  border-left: 1px solid var(--rule);
}
.fold,
.leaf {
  flex: none;
  width: 24px;
  height: 24px;
  padding: 0;
  border: 0;
  background: none;
}
.fold::before {
  content: "";
  width: 7px;
  height: 7px;
  border: solid var(--dim);
  border-width: 0 2px 2px 0;
  rotate: -45deg;
}
.fold[aria-expanded="true"]::before {
  rotate: 45deg;
}
.facts {
  display: grid;
  grid-template-columns: fit-content(50%) minmax(0, 1fr);
  align-items: baseline;
  gap: 6px 24px;
  padding: 6px 16px 14px;
  overflow-wrap: anywhere;
}
.facts dt {
  color: var(--dim);
}
.list {
  margin: 0;
  padding: 2px 16px 12px;
  list-style: none;
}
.list > * {
  padding: 3px 0;
}
.list details p {
  margin: 6px 0;
}
summary {
  cursor: pointer;
  overflow-wrap: anywhere;
}
pre {
  max-height: 340px;
  padding: 10px 12px;
  border-radius: 7px;
  background: var(--sunk);
  overflow: auto;
  white-space: pre-wrap;
  overflow-wrap: anywhere;
}
td pre {
  margin-top: 6px;
}
.card > pre,
.outcome {
  margin: 4px 16px 16px;
}
@media (max-width: 900px) {
  .tiles {
    grid-template-columns: repeat(3, minmax(0, 1fr));
    gap: 8px;
  }
  .tiles div {
    padding: 8px 10px;
  }
  .tiles dd {
    font-size: 18px;
  }
  .gauge svg {
    display: none;
  }
}
@media (max-width: 600px) {
  .stream thead {
    display: none;
  }
  .stream tr {
    display: flex;
    flex-wrap: wrap;
    gap: 2px 10px;
    padding: 8px 12px;
  }
  .ranking tr {
    display: grid;
    grid-template-columns: repeat(5, minmax(0, 1fr));
    gap: 2px 4px;
    padding: 8px 12px;
  }
  .stream tr + tr,
  .ranking tbody tr {
    border-top: 1px solid var(--rule);
  }
  .card:is(.stream, .ranking) :is(th, td) {
    min-width: 0;
    padding: 0;
    border: 0;
  }
  .card:is(.stream, .ranking) .grow {
    grid-column: 1 / -1;
    width: 100%;
  }
  .ranking .small {
    display: block;
  }
  .tree :is(th, td):nth-child(n + 5),
  .tree .small {
    display: none;
  }
  .card.tree :is(th, td) {
    min-width: 0;
    padding-inline: 6px;
  }
  .branch .path {
    max-width: 32vw;
  }
}
`;
