// The whole cluster at a glance.

export const CLUSTER_VIEW: string = String.raw`
/** The leader of the latest term that any member knows of. */
function leaderOf(elections) {
  return elections.flatMap(({ leader }) => leader ?? [])
    .sort((a, b) => b.term - a.term)[0];
}

/** Members, and those that were, each with its last report if it gave one. */
function membersOf({ members, nodes, partition }) {
  const elections = Map.groupBy(
    nodes.flatMap(({ elections }) => elections ?? []),
    ({ name }) => name,
  );
  const lost = partition.unreachable.filter((name) =>
    !members.some((member) => member.name === name)
  );
  return [
    ...members,
    ...lost.map((name) => ({ name, status: "unreachable", roles: [] })),
  ]
    .sort((a, b) => a.name.localeCompare(b.name))
    .map((member, index) => {
      const answer = nodes.find(({ name }) => name === member.name);
      const report = answer?.heardAt ? answer : undefined;
      const silent = member.status === "alive" && answer?.error &&
        answer.error.code !== "not-allowed";
      const leads = [...elections.keys()].filter((name) =>
        leaderOf(elections.get(name))?.name === member.name
      );
      return {
        ...member,
        status: silent ? "silent" : member.status,
        report,
        error: answer?.error,
        leads,
        colour: "c" + index % 6,
      };
    });
}

/** What all members list under "field", by name. */
function gather(members, field, nameOf = (item) => item.name) {
  const items = members.flatMap(({ name, report, colour }) =>
    (report?.[field] ?? []).map((item) => ({ ...item, node: name, colour }))
  );
  return [...Map.groupBy(items, nameOf)].map(([name, all]) => ({ name, all }));
}

function membersTable(members) {
  const latest = (field, format) => ({ report }) =>
    format(report?.latest?.[field]);
  const labels = ({ address, zone, roles }) =>
    [address, zone, ...roles].filter(Boolean).join(" · ");
  const quorum = ({ report }) =>
    report && report.partition.state !== "majority" &&
    [" ", badge(report.partition.state)];
  return table(
    [
      [
        "Node",
        (
          m,
        ) => [
          h("span.key", { class: m.colour }, nodeLink(m.name)),
          h("div.dim.small", labels(m)),
        ],
      ],
      [
        "Status",
        (
          m,
        ) => [
          badge(m.status),
          quorum(m),
          m.error &&
          h("div.dim.small", { title: m.error.message }, m.error.code),
        ],
      ],
      ["Actors", ({ report }) => count(report?.actors), "number"],
      ["Msg/s", latest("rate", rate), "number"],
      ["Heap", latest("heapBytes", bytes), "number optional"],
      ["Lag", latest("lagMs", duration), "number optional"],
    ],
    members,
    (m) => m.name,
    "No member answers.",
  );
}

function leadersTable(members) {
  return table(
    [
      ["Election", ({ name }) => name],
      [
        "Leader",
        ({ all }) =>
          leaderOf(all) ? nodeLink(leaderOf(all).name) : badge("none", "warn"),
      ],
      ["Term", ({ all }) => leaderOf(all)?.term, "number dim"],
    ],
    gather(members, "elections"),
    (e) => e.name,
    "No elections.",
  );
}

function spread({ name, all }) {
  const total = sum(all, ({ active }) => active);
  let x = 0;
  const bars = all.map(({ active, colour }) => {
    const width = total && active / total * 100;
    return h("rect", {
      class: colour,
      x: (x += width) - width,
      width,
      height: 8,
    });
  });
  return h(
    "div.spread",
    { key: name },
    h(
      "div.between",
      h("span", name.replace(/^entities\//, "")),
      h("span.dim", count(total), " awake"),
    ),
    h("svg", {
      viewBox: "0 0 100 8",
      preserveAspectRatio: "none",
      "aria-hidden": "true",
    }, bars),
    h(
      "div.legend.small",
      all.map(({ node, active, colour }) =>
        h(
          "span.key",
          { class: colour },
          link({ view: "actors", node, q: "/" + name + "/" }, node),
          h("span.dim", count(active)),
        )
      ),
    ),
  );
}

function applicationsTable(members) {
  return table(
    [
      ["Application", ({ name }) => name],
      [
        "Status",
        ({ all }) =>
          [...Map.groupBy(all, ({ status }) => status)].map(([status, on]) =>
            h(
              "div",
              badge(status),
              " on ",
              on.map(({ node }, i) => [i > 0 && ", ", nodeLink(node)]),
            )
          ),
      ],
    ],
    gather(members, "applications"),
    (a) => a.name,
    "No applications.",
  );
}

function cronTable(members) {
  return table(
    [
      [
        "Job",
        (
          job,
        ) => [job.name, h("div.dim.small", job.pattern, " · ", job.timeZone)],
        "nowrap",
      ],
      ["Node", (job) => nodeLink(job.node)],
      ["Status", (job) => badge(job.running ? "running" : job.status)],
      ["Next", (job) => moment(job.nextAt)],
      ["Runs", (job) => count(job.runs), "number"],
      [
        "Failures",
        (
          job,
        ) => [
          count(job.failures),
          job.lastFailure && h("div.bad.small.wrap", job.lastFailure),
        ],
        "number",
      ],
    ],
    gather(members, "cron").flatMap(({ all }) => all),
    (job) => job.node + " " + job.name,
    "No jobs.",
  );
}

function silenceNotice(members) {
  const silent = members.filter(({ error }) =>
    error && error.code !== "not-allowed"
  );
  return silent.length > 0 && notice(
    "warn",
    h("strong", "No answer from ", silent.map((m) => m.name).join(", "), ". "),
    silent.map(({ name, report }) =>
      report
        ? name + " is shown as it was at " + moment(report.heardAt) + ". "
        : name + " is left out of the figures. "
    ),
  );
}

const clusterView = {
  title: "Cluster",
  load: ({ node }) =>
    api("crdts", { node }).catch((error) => ({ node, error, values: [] })),
  render(crdts, _, cluster) {
    const members = membersOf(cluster);
    const { state, reachable, quorum, unreachable } = cluster.partition;
    const total = (pick) =>
      sum(members, ({ report }) => report && pick(report));
    const [crashes, letters] = [
      total((r) => r.crashCount),
      total((r) => r.deadLetterCount),
    ];
    const entities = gather(members, "entities", ({ space }) => space);
    const shown = crdts.matches > crdts.values.length
      ? crdts.values.length + " of " + count(crdts.matches) + ", "
      : "";
    return [
      unreachable.length > 0 &&
      notice(
        state === "majority" ? "warn" : "bad",
        h("strong", "Out of reach: ", unreachable.join(", "), ". "),
        "This side has ",
        plural(reachable, "member"),
        ", and a quorum is ",
        quorum,
        ".",
      ),
      silenceNotice(members),
      tiles(
        [
          "Members",
          cluster.members.length +
          (members.length > cluster.members.length
            ? " of " + members.length
            : ""),
        ],
        ["Partition", state, state === "majority" ? "good" : "bad"],
        ["Actors", count(total((r) => r.actors))],
        ["Messages/s", rate(total((r) => r.latest?.rate))],
        ["Crashes", count(crashes)],
        ["Dead letters", count(letters)],
      ),
      h(
        "div.grid.lead",
        { key: "members" },
        card("Map", { aside: "★ leads an election" }, clusterMap(members)),
        card("Members", {}, membersTable(members)),
      ),
      h(
        "div.grid.three",
        { key: "shared" },
        card(
          "Entities",
          {},
          entities.length > 0 ? entities.map(spread) : empty("No entities."),
        ),
        card("Leaders", {}, leadersTable(members)),
        card(
          "Replicated values",
          { aside: shown + "on " + crdts.node },
          table(
            [
              ["Key", (v) => [v.key, h("div.dim.small", v.type)]],
              ["Value", (v) => h("code.wrap", brief(v.value))],
            ],
            crdts.values,
            (v) => v.key,
            crdts.error?.message ?? "No values.",
          ),
        ),
      ),
      h(
        "div.grid.lead",
        { key: "work" },
        card("Applications", {}, applicationsTable(members)),
        card("Cron jobs", {}, cronTable(members)),
      ),
    ];
  },
};
`;
