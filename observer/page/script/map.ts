// The cluster as a picture: members on a ring, and the links between them.

export const MAP: string = String.raw`
/** With more members than this, only their names are written. */
const ROOMY = 10;

function clusterMap(members) {
  const roomy = members.length <= ROOMY;
  const radius = roomy ? 24 : Math.max(4, 200 / members.length);
  const spots = new Map(members.map(({ name }, index) => {
    const turn = members.length === 2
      ? 0
      : members.length === 4
      ? Math.PI / 4
      : Math.PI / 2;
    const angle = index / members.length * 2 * Math.PI - (turn || Math.PI);
    const reach = members.length > 1 ? 1 : 0;
    return [name, {
      x: 230 + reach * 165 * Math.cos(angle),
      y: (members.length === 3 ? 180 : 155) + reach * 92 * Math.sin(angle),
    }];
  }));
  const traffic = new Map();
  for (const { name, report } of members) {
    for (const { peer } of report?.links ?? []) {
      if (!spots.has(peer)) continue;
      const pair = [name, peer].sort().join(" ");
      const sent = report.latest?.peers.find((each) =>
        each.peer === peer
      )?.sent ?? 0;
      traffic.set(pair, (traffic.get(pair) ?? 0) + sent);
    }
  }
  const lines = [...traffic].map(([pair, flow]) => {
    const [a, b] = pair.split(" ").map((name) => spots.get(name));
    const width = 1 + Math.max(0, Math.log10(flow + 1) - 2) * 0.8;
    return h("line", {
      key: pair,
      x1: a.x,
      y1: a.y,
      x2: b.x,
      y2: b.y,
      "stroke-width": width.toFixed(1),
    }, h("title", pair.replace(" ", " and "), ": ", bytes(flow), "/s"));
  });
  const marks = members.map(({ name, status, report, leads, colour }) => {
    const { x, y } = spots.get(name);
    const above = y < 150;
    const caption = report && !report.error
      ? rate(report.latest?.rate) + " msg/s"
      : status;
    return h(
      "g.member",
      {
        key: name,
        class: status + " " + colour,
        transform: "translate(" + x + " " + y + ")",
        onclick: () => location.assign(hrefOf({ view: "node", node: name })),
      },
      h(
        "title",
        name,
        ": ",
        status,
        leads.length > 0 && ", leads " + leads.join(", "),
      ),
      h("circle.halo", { r: radius }),
      h("circle.core", { r: radius * 0.56 }),
      roomy &&
        h(
          "text.mark",
          { y: 5 },
          status === "unreachable" ? "×" : leads.length > 0 && "★",
        ),
      members.length <= 3 * ROOMY &&
        h(
          "text.name",
          { y: above ? -radius - (roomy ? 23 : 6) : radius + 17 },
          name.length > 16 ? name.slice(0, 15) + "…" : name,
        ),
      roomy &&
        h("text.caption", { y: above ? -radius - 8 : radius + 32 }, caption),
    );
  });
  return h(
    "svg.map",
    {
      viewBox: "0 0 460 310",
      role: "img",
      "aria-label": "Members and their links",
    },
    h("g", lines),
    h("g", marks),
  );
}
`;
