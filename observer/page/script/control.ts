// Orders, which are offered only where both the observer and the node allow them.

export const CONTROL: string = String.raw`
/** What came of the last order, and whom it was for. */
let outcome = {};

function mayControl(cluster, node) {
  return cluster.control &&
    (node === cluster.node ||
      cluster.nodes.find(({ name }) => name === node)?.controllable);
}

function conclude({ node, path }, tone, text) {
  outcome = { node, path, tone, text };
  render();
  refresh();
}

function order(to, what, done) {
  api("control", {}, { ...to, ...what }).then(
    ({ result }) =>
      conclude(
        to,
        "good",
        done ?? JSON.stringify(result, null, 2) ?? "undefined",
      ),
    (error) => conclude(to, "bad", error.message),
  );
}

function outcomeOf({ node, path }) {
  const own = outcome.node === node && outcome.path === path;
  return h(
    "div",
    { key: "outcome", role: "status" },
    own && h("pre.outcome", { class: outcome.tone }, outcome.text),
  );
}

function levelControl(cluster, to, current) {
  if (!mayControl(cluster, to.node)) return current;
  return select(
    "Log level",
    current,
    ["debug", "info", "warn", "error", "off"],
    (level) =>
      order(
        to,
        { action: "log-level", level },
        "The log level is " + level + ".",
      ),
  );
}

function controlCard(cluster, { node, path, methods }) {
  if (!cluster.control) return false;
  if (!mayControl(cluster, node)) {
    return card(
      "Control",
      { wide: true },
      empty(
        node +
          " takes no orders from this observer. Start it with observe: { control: true }.",
      ),
    );
  }
  const to = { node, path };
  const onsubmit = (event) => {
    event.preventDefault();
    const fields = event.target.elements;
    const action = event.submitter.name;
    try {
      const args = JSON.parse("[" + fields.args.value + "]");
      order(
        to,
        { action, method: fields.method.value, args },
        action === "send" ? "It is in the mailbox." : undefined,
      );
    } catch {
      conclude(
        to,
        "bad",
        'Cannot read the arguments: they are not JSON. Write them like 1, "two", { "three": 3 }',
      );
    }
  };
  const end = (label, action, done) =>
    h("button.danger", {
      type: "button",
      onclick: () =>
        confirm(label + " " + path + " on " + node + "?") &&
        order(to, { action }, done),
    }, label);
  return card(
    "Control",
    { wide: true },
    h(
      "form.toolbar.inset",
      { onsubmit },
      h("input", {
        name: "method",
        list: "methods",
        required: true,
        autocomplete: "off",
        "aria-label": "Method",
        placeholder: "Method",
      }),
      h(
        "datalist",
        { id: "methods" },
        methods.map((value) => h("option", { value })),
      ),
      h("input.grow", {
        name: "args",
        autocomplete: "off",
        "aria-label": "Arguments",
        placeholder: 'Arguments, as JSON: 1, "two"',
      }),
      h("button.primary", { name: "ask" }, "Ask"),
      h("button", { name: "send" }, "Send"),
      end("Stop", "stop", "It has stopped."),
      end("Kill", "kill", "It was killed."),
    ),
    outcomeOf(to),
  );
}
`;
