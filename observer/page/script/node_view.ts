// One node's last minute.

export const NODE_VIEW: string = String.raw`
/** The busiest peers get a chart each. */
const MAX_PEER_CHARTS = 12;

function peerCharts({ samples }) {
  const flows = Map.groupBy(
    samples.flatMap(({ peers }) => peers),
    ({ peer }) => peer,
  );
  const volume = (peer) =>
    sum(flows.get(peer), ({ sent, received }) => sent + received);
  return [...flows.keys()].sort((a, b) => volume(b) - volume(a)).slice(
    0,
    MAX_PEER_CHARTS,
  ).sort().map((peer) => {
    const pick = (field) => ({ peers }) =>
      peers.find((each) => each.peer === peer)?.[field];
    return chart("Link to " + peer, samples, (n) => bytes(n) + "/s", [[
      "out",
      pick("sent"),
    ], ["in", pick("received")]], 1000);
  });
}

const nodeView = {
  title: "Node",
  load: ({ node }) => api("node", { node }),
  render(report, _, cluster) {
    const { node, samples, partition } = report;
    const member = cluster.members.find(({ name }) => name === node);
    const queued = report.links.filter(({ queuedBytes }) => queuedBytes > 0);
    return [
      h(
        "div.title",
        h("h1", node),
        badge(member?.status ?? "client"),
        h("span.dim", member?.address),
      ),
      tiles(
        ["Up for", duration(report.uptimeMs)],
        [
          "Partition",
          partition.state,
          partition.state === "majority" ? "good" : "bad",
        ],
        ["Links", count(report.links.length)],
        ["Send queue", bytes(sum(queued, (link) => link.queuedBytes))],
        ["Crashes", count(report.crashCount)],
        ["Dead letters", count(report.deadLetterCount)],
      ),
      h(
        "div.grid",
        { key: "charts" },
        chart("Messages a second", samples, rate, [["", (s) => s.rate]]),
        chart("Actors", samples, count, [["", (s) => s.actors]]),
        chart("Memory", samples, bytes, [["heap", (s) => s.heapBytes], [
          "resident",
          (s) => s.rssBytes,
        ]]),
        chart("Event-loop lag", samples, duration, [["", (s) => s.lagMs]]),
        peerCharts(report),
      ),
      h(
        "div.grid",
        { key: "cards" },
        card("Recent crashes", { wide: true }, crashList(report.crashes, node)),
        card(
          "Profile",
          {},
          facts([
            ["Roles", member?.roles.join(", ") || "–"],
            ["Zone", member?.zone ?? "–"],
            ["Meta", h("code.wrap", JSON.stringify(member?.meta ?? {}))],
            ["Log level", levelControl(cluster, { node }, report.logLevel)],
          ]),
          outcomeOf({ node }),
        ),
        envCard(report.env),
      ),
    ];
  },
};
`;
