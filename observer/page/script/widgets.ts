// The parts that views are made of.

export const WIDGETS: string = String.raw`
/** A turn that has been open for this long is called stuck. */
const STUCK_MS = 5000;
const TONES = {
  good: ["alive", "ready", "running", "active", "majority", "live"],
  warn: [
    "suspect",
    "restarting",
    "stopping",
    "warn",
    "paused",
    "waiting",
    "silent",
    "starting",
  ],
  bad: ["unreachable", "stuck", "error", "minority", "isolated", "offline"],
  note: ["busy", "info"],
};

function badge(word, tone) {
  tone ??= Object.keys(TONES).find((each) => TONES[each].includes(word));
  return h("span.badge", { class: tone }, word);
}

function statusOf(actor) {
  return badge(actor.turnMs >= STUCK_MS ? "stuck" : actor.status);
}

function link(place, ...content) {
  return h("a", { href: hrefOf(place) }, content);
}

function nodeLink(node) {
  return link({ view: "node", node }, node);
}

/**
 * The node is named if it is another than "home". A path that was cut short
 * leads nowhere, and nor does that of a group or a role.
 */
function actorLink({ node, path }, home, label = path) {
  const place = { view: "actor", node: node === "*" ? home : node, path };
  const elsewhere = node !== home && node !== "*";
  const leads = path.startsWith("/") &&
    (node !== "*" || /^\/(entities|singletons)\//.test(path));
  return h(
    "span",
    h("span.path", leads ? link(place, label) : label),
    elsewhere && h("span.dim", " on ", node),
  );
}

function card(title, { aside, wide } = {}, ...content) {
  return h(
    "section.card",
    { key: title, class: wide && "wide", "aria-label": title },
    h("div.head", h("h2", title), aside && h("span.dim", aside)),
    content,
  );
}

function empty(text) {
  return h("p.empty", text);
}

function notice(tone, ...content) {
  return h("div.notice", { class: tone }, content);
}

function tiles(...all) {
  return h(
    "dl.tiles",
    all.map(([label, value, tone]) =>
      h("div", h("dt", label), h("dd", { class: tone }, value))
    ),
  );
}

/** A column is [heading, cell of a row, class, aria-sort]. */
function table(columns, rows, keyOf, none) {
  if (rows.length === 0) return empty(none);
  const head = columns.map(([heading, , kind, sort]) =>
    h("th", { class: kind, scope: "col", "aria-sort": sort }, heading)
  );
  const body = rows.map((row) =>
    h(
      "tr",
      { key: keyOf(row) },
      columns.map(([, cell, kind]) => h("td", { class: kind }, [cell(row)])),
    )
  );
  return h(
    "div.scroll",
    { tabindex: 0 },
    h("table", h("thead", h("tr", head)), h("tbody", body)),
  );
}

function facts(pairs) {
  return h(
    "dl.facts",
    pairs.map(([name, value]) => [h("dt", name), h("dd", [value])]),
  );
}

function json(value) {
  return h("pre", { tabindex: 0 }, JSON.stringify(value, null, 2));
}

function gauge(share) {
  return h(
    "span.gauge",
    percent(share),
    h("svg", {
      viewBox: "0 0 100 8",
      preserveAspectRatio: "none",
      "aria-hidden": "true",
    }, h("rect", { width: share * 100, height: 8 })),
  );
}

/** An option is a value, or [value, label]. */
function select(label, value, options, onchange, name) {
  return h(
    "select",
    {
      "aria-label": label,
      name,
      value,
      onchange: onchange && ((event) => onchange(event.target.value)),
    },
    options.map((option) => {
      const [value, text = value] = [option].flat();
      return h("option", { key: value, value }, text);
    }),
  );
}

let typing;

function search(label, value) {
  const oninput = ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(
      () => target.isConnected && adjust({ q: target.value }),
      200,
    );
  };
  return h("input", {
    type: "search",
    id: "search",
    "aria-label": label,
    placeholder: label,
    maxlength: 256,
    value: value ?? "",
    oninput,
  });
}

function crashList(crashes, node) {
  if (crashes.length === 0) return empty("None.");
  return h(
    "div.list",
    crashes.map((crash) =>
      h(
        "details",
        { key: crash.time + crash.path },
        h(
          "summary",
          h("time.dim", moment(crash.time)),
          " ",
          h("strong", crash.message),
          h("span.dim", " in ", crash.method, " of ", crash.path),
        ),
        h(
          "p",
          actorLink({ node, path: crash.path }, node),
          h("span.dim", " · decision: ", crash.decision),
        ),
        h("pre", { tabindex: 0 }, crash.stack || "What it threw has no stack."),
      )
    ),
  );
}

function envCard(env) {
  const pairs = Object.entries(env).map((
    [name, value],
  ) => [
    name,
    value === "[hidden]" ? h("span.dim", "hidden") : h("code", brief(value)),
  ]);
  return card(
    "Environment",
    {},
    pairs.length > 0 ? facts(pairs) : empty("No settings."),
  );
}
`;
