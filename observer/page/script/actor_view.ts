// One actor, and why it is stuck if it is.

export const ACTOR_VIEW: string = String.raw`
function turnNotice(actor) {
  const { node, method, turnMs, waitsFor, backlog } = actor;
  if (!(turnMs >= 1000) && actor.status !== "stopping") return false;
  return notice(
    turnMs >= STUCK_MS ? "bad" : "warn",
    h(
      "strong",
      method ? ["In ", h("code", method)] : "Stopping",
      turnMs >= 1000 && [" for ", duration(turnMs)],
      ". ",
    ),
    plural(backlog, "message"),
    " behind it. ",
    waitsFor?.length > 0
      ? [
        "It waits for:",
        h(
          "ul",
          waitsFor.map((wait) =>
            h("li", h("code", wait.method), " of ", actorLink(wait, node))
          ),
        ),
      ]
      : waitsFor &&
        "It waits for no actor, so look for a promise, a timer or I/O in that method.",
  );
}

function relatives(title, places, node, more) {
  if (places === undefined) return false;
  return card(
    title,
    { aside: more },
    places.length > 0
      ? h("ul.list", places.map((place) => h("li", actorLink(place, node))))
      : empty("None."),
  );
}

const actorView = {
  title: "Actor",
  tab: "actors",
  load: ({ node, path }) => api("actor", { node, path }),
  render(actor, _, cluster) {
    const { node, path, samples, children } = actor;
    return [
      h(
        "div.title",
        h("h1.path", path),
        statusOf(actor),
        h(
          "span.dim",
          actor.class,
          " on ",
          nodeLink(node),
          actor.isolated && ", isolated",
        ),
      ),
      turnNotice(actor),
      h(
        "div.grid.three",
        { key: "charts" },
        chart("Messages a second", samples, rate, [["", (s) => s.rate]]),
        chart("Backlog", samples, count, [["", (s) => s.backlog]]),
        chart("Busy", samples, percent, [["", (s) => s.busy]], 1),
      ),
      h(
        "div.grid",
        { key: "state" },
        card(
          "State",
          { aside: "from onInspect" },
          actor.trouble
            ? empty(actor.trouble)
            : actor.details === undefined
            ? empty(
              "Give its class an onInspect() method to see its state here.",
            )
            : json(actor.details),
        ),
        card(
          "Facts",
          {},
          facts([
            [
              "Parent",
              actor.parent
                ? actorLink({ node, path: actor.parent }, node)
                : "–",
            ],
            ["Backlog", count(actor.backlog)],
            ["Stashed", count(actor.stashed)],
            ["Restarts", count(actor.restarts)],
            ["Watchers", count(actor.watchers)],
            [
              "Log",
              [
                levelControl(cluster, { node, path }, actor.logLevel),
                " · ",
                link({ view: "logs", node, q: path }, "its records"),
              ],
            ],
          ]),
        ),
        card("Recent crashes", { wide: true }, crashList(actor.crashes, node)),
        controlCard(cluster, actor),
      ),
      h(
        "div.grid.four",
        { key: "relatives" },
        relatives(
          "Children",
          children,
          node,
          children?.length > 0 &&
            link({ view: "actors", node, parent: path }, "rank them"),
        ),
        relatives("Links", actor.links, node),
        relatives("Watches", actor.watches, node),
        envCard(actor.env),
      ),
    ];
  },
};
`;
