/** What runs in the browser. All data reaches the page as text nodes, never as markup. */
export const SCRIPT: string = String.raw`
const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
const MAX_GONE = 12;

const $ = (id) => document.getElementById(id);
const number = (n) => n.toLocaleString();

/** The cursors that led to this page of actors, and the one that follows. */
const cursors = [];
let nextCursor = null;
/** Members seen by this page, so that one that goes does not just vanish. */
const seen = new Map();
let lastHeard = null;
let lastPoll = 0;
let timer;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** Replaces only what differs, so that a selection survives a refresh. */
function update(parent, children) {
  children.forEach((child, i) => {
    const old = parent.children[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}

/** Leaves the same text alone, or a screen reader would repeat it. */
function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function status(word) {
  return element("span", "status " + word, word);
}

function showCluster({ node, members }) {
  document.title = node + " · Troupe";
  setText("node", node);
  setText("member-count", number(members.length));
  for (const member of seen.values()) member.status = "gone";
  for (const member of members) {
    seen.delete(member.name);
    seen.set(member.name, member);
  }
  for (const name of seen.keys()) {
    if (seen.size > members.length + MAX_GONE) seen.delete(name);
  }
  const names = [...seen.keys()].sort();
  update($("members"), names.map((name) => memberCard(seen.get(name), node)));
}

function memberCard(member, self) {
  const tags = Object.entries(member.meta).map(([key, value]) =>
    key + ": " + (typeof value === "string" ? value : JSON.stringify(value))
  );
  return element(
    "li",
    "card " + member.status,
    element(
      "h3",
      "",
      member.name,
      member.name === self ? element("span", "self", "this node") : "",
    ),
    status(member.status),
    element("code", "", member.address || "not listening"),
    element("p", "tags", ...tags.map((tag) => element("span", "", tag))),
  );
}

function showActors({ total, actors, next }) {
  nextCursor = next;
  setText("actor-count", number(total));
  update($("actors"), actors.map(actorRow));
  $("pager").hidden = next === null && cursors.length === 0;
  $("previous").disabled = cursors.length === 0;
  $("next").disabled = next === null;
  setText("page", "Page " + number(cursors.length + 1));
}

function actorRow(actor) {
  const cut = actor.path.lastIndexOf("/") + 1;
  const parent = element("span", "", actor.path.slice(0, cut));
  const count = (n) => element("td", n ? "number some" : "number", number(n));
  return element(
    "tr",
    "",
    element("td", "path", parent, actor.path.slice(cut)),
    element("td", "", actor.class),
    element("td", "", status(actor.status)),
    count(actor.backlog),
    count(actor.restarts),
  );
}

function showConnection(problem) {
  document.body.classList.toggle("stale", problem !== null);
  $("connection").className = "status " + (problem ? "gone" : "alive");
  setText("connection", problem ? "disconnected" : "live");
  $("alert").hidden = problem === null;
  if (problem === null) return void (lastHeard = new Date());
  const age = lastHeard
    ? " What you see is from " + lastHeard.toLocaleTimeString() + "."
    : "";
  setText("alert", problem + "." + age + " Retrying…");
}

async function get(url) {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(url, { signal }).catch(() => {
    throw new Error("The connection to the node is lost");
  });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error.message);
  return body;
}

async function poll() {
  clearTimeout(timer);
  if (document.hidden && lastHeard) return;
  const thisPoll = ++lastPoll;
  const began = performance.now();
  const query = cursors.length
    ? "?cursor=" + encodeURIComponent(cursors.at(-1))
    : "";
  let delayMs = POLL_MS;
  try {
    const [cluster, actors] = await Promise.all([
      get("api/cluster"),
      get("api/actors" + query),
    ]);
    if (thisPoll !== lastPoll) return;
    showCluster(cluster);
    showActors(actors);
    showConnection(null);
    // A node with very many actors gives at most a tenth of its time to this.
    delayMs = Math.max(POLL_MS, 9 * (performance.now() - began));
  } catch (error) {
    if (thisPoll !== lastPoll) return;
    showConnection(error.message);
  }
  timer = setTimeout(poll, delayMs);
}

$("previous").onclick = () => {
  cursors.pop();
  nextCursor = null;
  poll();
};
$("next").onclick = () => {
  if (nextCursor === null) return;
  cursors.push(nextCursor);
  nextCursor = null;
  poll();
};
document.onvisibilitychange = poll;
poll();
`;
