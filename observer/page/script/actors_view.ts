// A node's actors, as a ranked list and as a tree.

export const ACTORS_VIEW: string = String.raw`
const PAGE_SIZE = 50;
const STATES = ["starting", "ready", "busy", "restarting", "stopping"];

/** "heading" gives the heading of a column that the list can be ranked by. */
function actorColumns(heading = (label) => [label]) {
  const ranked = (label, sort, cell) => {
    const [head, order] = heading(label, sort);
    return [head, cell, "number", order];
  };
  const figure = (n, format = count) =>
    h("span", { class: n ? undefined : "dim" }, format(n));
  return [
    ["Class", (a) => a.class, "optional"],
    [
      "Status",
      (
        a,
      ) => [
        statusOf(a),
        a.turnMs >= 1000 &&
        h("span.dim.small", " ", a.method, ", ", duration(a.turnMs)),
      ],
      "nowrap",
    ],
    ranked("Backlog", "backlog", (a) => figure(a.backlog)),
    ranked("Msg/s", "rate", (a) => figure(a.rate, rate)),
    ranked("Busy", "busy", (a) => gauge(a.busy)),
    ranked("Restarts", "restarts", (a) => figure(a.restarts)),
  ];
}

/** An id is unique only within its isolate. */
function keyOf({ isolate = "", id }) {
  return isolate + " " + id;
}

function isolatesNotice(isolates) {
  return isolates.length > 0 && notice(
    "warn",
    h("strong", "No answer from the isolate ", isolates.join(", "), ". "),
    "It may be in a method that does not yield. The actors that were spawned in it are missing here.",
  );
}

const actorsView = {
  title: "Actors",
  load: ({ node, sort = "backlog", q, status, parent, cursor }) =>
    api("actors", { node, sort, q, status, parent, cursor, limit: PAGE_SIZE }),
  render({ node, actors, matches, total, next, silent }, place) {
    const { sort: current = "backlog", cursor, parent } = place;
    const heading = (label, sort) => [
      link(
        { ...place, sort, cursor: undefined },
        label,
        sort === current && (sort === "age" ? " ↑" : " ↓"),
      ),
      sort !== current
        ? undefined
        : sort === "age"
        ? "ascending"
        : "descending",
    ];
    const [age, order] = heading("Actor", "age");
    const columns = [[
      age,
      (a) => actorLink({ node, path: a.path }, node),
      "grow",
      order,
    ], ...actorColumns(heading)];
    return [
      h(
        "div.toolbar",
        search("Search paths and classes", place.q),
        select(
          "Status",
          place.status ?? "",
          [["", "Any status"], ...STATES],
          (status) => adjust({ status }),
        ),
        parent &&
          h(
            "span",
            "Children of ",
            h("code", parent),
            " · ",
            link({ view: "actors", node }, "show all"),
          ),
        h(
          "span.dim.end",
          matches === total ? "" : count(matches) + " of ",
          plural(total, "actor"),
        ),
      ),
      isolatesNotice(silent),
      h(
        "section.card.ranking",
        table(columns, actors, keyOf, "No actor matches."),
      ),
      (cursor || next) &&
      h(
        "nav.toolbar",
        { "aria-label": "Pages" },
        cursor &&
          h("a.button", {
            key: "first",
            href: hrefOf({ ...place, cursor: undefined }),
          }, "First page"),
        next &&
          h("a.button", {
            key: "next",
            href: hrefOf({ ...place, cursor: next }),
          }, "Next page"),
      ),
    ];
  },
};

/** The paths that are unfolded. */
function openIn({ open = "/user" }) {
  return open.split("\n");
}

/** It adds the isolates that did not answer to "quiet". */
async function branch(node, parent, open, depth, quiet) {
  const { actors, matches, silent } = await api("actors", {
    node,
    parent,
    limit: PAGE_SIZE,
  });
  for (const isolate of silent) quiet.add(isolate);
  const rows = [];
  for (const actor of actors) {
    const unfolded = actor.hasChildren && open.includes(actor.path);
    rows.push({ ...actor, depth, unfolded });
    if (!unfolded) continue;
    try {
      rows.push(...await branch(node, actor.path, open, depth + 1, quiet));
    } catch (error) {
      if (error.code !== "no-actor") throw error;
    }
  }
  if (matches > actors.length) {
    rows.push({ id: parent, parent, depth, more: matches - actors.length });
  }
  return rows;
}

const treeView = {
  title: "Tree",
  async load(place) {
    const quiet = new Set();
    const rows = await branch(place.node, "/", openIn(place), 0, quiet);
    return { rows, silent: [...quiet] };
  },
  render({ rows, silent }, place) {
    const { node } = place;
    const toggle = ({ path, unfolded }) => {
      const others = openIn(currentPlace()).filter((each) => each !== path);
      adjust({
        open: (unfolded ? others : [...others, path]).join("\n") || "/",
      });
    };
    const name = (row) =>
      h(
        "div.branch",
        Array.from({ length: Math.min(row.depth, 24) }, () => h("span.indent")),
        row.hasChildren
          ? h("button.fold", {
            "aria-expanded": String(row.unfolded),
            "aria-label": "Children of " + row.path,
            onclick: () => toggle(row),
          })
          : h("span.leaf"),
        row.more
          ? link(
            { view: "actors", node, parent: row.parent },
            count(row.more),
            " more",
          )
          : actorLink(
            { node, path: row.path },
            node,
            row.path.split("/").at(-1),
          ),
      );
    const columns = actorColumns().map((
      [head, cell, kind],
    ) => [head, (row) => !row.more && cell(row), kind]);
    return [
      isolatesNotice(silent),
      h(
        "section.card.tree",
        table(
          [["Supervision tree", name, "grow"], ...columns],
          rows,
          keyOf,
          "No actors.",
        ),
      ),
    ];
  },
};
`;
