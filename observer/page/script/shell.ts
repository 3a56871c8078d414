// The frame around the views, and the loop that keeps them fresh.

export const SHELL: string = String.raw`
const REFRESH_MS = 1000;
/** How long an answer may take before the page says that it waits: to a step of the viewer's, and to a refresh. */
const [STEP_MS, SLOW_MS] = [1000, 4000];
const VIEWS = new Map([
  ["cluster", clusterView],
  ["node", nodeView],
  ["actors", actorsView],
  ["tree", treeView],
  ["actor", actorView],
  ["logs", logsView],
  ["dead-letters", deadLettersView],
]);
const THEMES = ["auto", "light", "dark"];

let cluster;
/** What is on show: a place, its data, and the error of the last try to load it. */
let shown = {};
/** Why the observer itself cannot be asked, and when it last could. */
let trouble, heardAt;
let paused = false;
let waiting = false;
let round = 0;
let timer;

/** Fills in the node for a view that needs one. */
function settle(place) {
  if (!VIEWS.has(place.view)) place.view = "cluster";
  if (VIEWS.get(place.view).everyNode) return place;
  const names = cluster.nodes.filter(({ error }) => !error).map(({ name }) =>
    name
  );
  return {
    ...place,
    node: place.node ??
      (names.includes(cluster.node) ? cluster.node : names[0] ?? cluster.node),
  };
}

/** A member that misses a survey keeps its last report, but for what holds only for a moment. */
function recall(surveyed) {
  const nodes = surveyed.nodes.map((node) => {
    if (!node.error) return { ...node, heardAt };
    if (node.error.code === "not-allowed") return node;
    const last = cluster?.nodes.find(({ name }) => name === node.name);
    return { ...last, ...node, latest: undefined, elections: undefined };
  });
  return { ...surveyed, nodes };
}

/** A pause holds what is on show, until the viewer goes elsewhere. */
function isHeld() {
  return paused && shown.place &&
    hrefOf(shown.place) === hrefOf(settle(currentPlace()));
}

/** A node that is not asked for 10 s drops its samples and logs, so the others cannot wait for a slow one. */
async function keepAsking(own, loading) {
  const slow = () =>
    Promise.race([
      loading.then(() => false, () => false),
      new Promise((resolve) => setTimeout(resolve, 2 * REFRESH_MS, true)),
    ]);
  while (await slow() && own === round) await api("cluster").catch(() => {});
}

/** "moved" is a step of the viewer's, which waits for no survey of the cluster. */
async function refresh(moved = false) {
  const own = ++round;
  const began = performance.now();
  clearTimeout(timer);
  if (document.hidden) return;
  timer = setTimeout(() => {
    waiting = true;
    render();
  }, moved ? STEP_MS : SLOW_MS);
  try {
    // Even during a pause, so that the nodes go on keeping their samples and logs.
    const surveyed = moved && cluster && !trouble
      ? undefined
      : await api("cluster");
    if (own !== round) return;
    if (surveyed) [trouble, heardAt] = [undefined, Date.now()];
    if (!isHeld()) {
      if (surveyed) cluster = recall(surveyed);
      const loading = load(own);
      keepAsking(own, loading);
      await loading;
    }
  } catch (error) {
    // The token that is being typed would go with its form.
    if (own === round && (error.code || !isLocked())) trouble = error;
  }
  if (own !== round) return;
  clearTimeout(timer);
  waiting = false;
  // A node that is slow to answer is asked less often.
  const tookMs = performance.now() - began;
  timer = setTimeout(
    refresh,
    Math.max(REFRESH_MS - tookMs, Math.min(2 * tookMs, 4 * REFRESH_MS)),
  );
  render();
}

async function load(own) {
  const place = settle(currentPlace());
  // A link that is shared must name its node, as another observer may choose another.
  if (place.node && place.view !== "cluster") {
    history.replaceState(null, "", hrefOf(place));
  }
  // Even under another filter, or a failure would take away the field that is being typed in.
  const same = (part) => shown.place?.[part] === place[part];
  const kept = ["view", "node", "path"].every(same) ? shown.data : undefined;
  const loaded = await VIEWS.get(place.view).load(place, cluster).then(
    (data) => ({ data }),
    (error) => ({ data: kept, error }),
  );
  if (own === round && !isHeld()) shown = { place, ...loaded };
}

function isLocked() {
  return trouble?.code === "unauthorized";
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  localStorage.setItem("troupe-theme", theme);
}

function togglePause() {
  paused = !paused;
  render();
  if (!paused) refresh();
}

function header() {
  const { view: name = "cluster", node = "" } = shown.place ?? {};
  const view = VIEWS.get(name);
  const home = node.split("/")[0];
  const names = [
    ...new Set([...cluster?.members.map(({ name }) => name) ?? [], home]),
  ].filter(Boolean);
  const choose = (node) =>
    name === "actor"
      ? location.assign(hrefOf({ view: "actors", node }))
      : adjust({ node, parent: undefined });
  const { theme } = document.documentElement.dataset;
  const nextTheme =
    () => (setTheme(THEMES[(THEMES.indexOf(theme) + 1) % THEMES.length]),
      render());
  const state = isLocked()
    ? "locked"
    : trouble
    ? "offline"
    : waiting
    ? "waiting"
    : paused
    ? "paused"
    : "live";
  return [
    h(
      "a.brand",
      { href: "#/cluster", "aria-label": "Troupe" },
      h("img", { src: "?asset=icon", alt: "", width: 22, height: 22 }),
      h("span", "Troupe"),
    ),
    h(
      "nav.tabs",
      { "aria-label": "Views" },
      [...VIEWS].filter(([, { tab }]) => !tab).map((
        [each, { title, everyNode }],
      ) =>
        h("a", {
          href: hrefOf({
            view: each,
            node: everyNode || each === "cluster" ? undefined : home,
          }),
          "aria-current": each === (view.tab ?? name) && "page",
        }, title)
      ),
    ),
    h(
      "div.tools",
      h("span", { role: "status", id: "connection" }, badge(state)),
      cluster &&
        select("Node", home, [
          ...view.everyNode ? [["", "All nodes"]] : [],
          ...names,
        ], choose),
      h(
        "button",
        { key: "pause", onclick: togglePause, title: "Key: p" },
        paused ? "Resume" : "Pause",
      ),
      h("button", {
        key: "theme",
        onclick: nextTheme,
        "aria-label": "Theme: " + theme,
        title: "Theme: " + theme,
      }, "◐"),
    ),
  ];
}

function login() {
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem(TOKEN_KEY, event.target.elements.token.value.trim());
    trouble.hadToken = false;
    render();
    refresh();
  };
  return h(
    "form.card.login",
    { key: "login", onsubmit },
    h("h1", "This observer needs its token"),
    h("p.dim", "It stays in this tab, and out of the links that you share."),
    h("input", {
      name: "token",
      type: "password",
      required: true,
      pattern: "\\s*[!-~]+\\s*",
      autocomplete: "off",
      "aria-label": "Token",
      placeholder: "Token",
    }),
    h("button.primary", "Open"),
    trouble.hadToken &&
      h("p.bad", { role: "alert" }, "That token was refused."),
  );
}

function alerts() {
  if (trouble?.code) return notice("bad", trouble.message);
  if (trouble) {
    return notice(
      "bad",
      h("strong", "The connection to the observer is lost. "),
      heardAt && "This is how things stood at " + moment(heardAt) + ". ",
      "Trying again.",
    );
  }
  return shown.error &&
    notice(
      "warn",
      shown.error.message,
      shown.data && ". This is the last that was seen.",
    );
}

function render() {
  const locked = isLocked();
  const { place, data, error } = shown;
  const view = VIEWS.get(place?.view);
  redraw("header", header());
  redraw("alerts", !locked && alerts());
  if (locked) {
    const asked = document.querySelector(".login");
    redraw("main", login());
    if (!asked) document.querySelector(".login input").focus();
    return;
  }
  if (!view) return redraw("main");
  const subject = place.path ??
    (place.view === "cluster" ? undefined : place.node);
  document.title = [subject, view.title, "Troupe"].filter(Boolean).join(" · ");
  const key = [place.view, place.path].join();
  redraw(
    "main",
    data &&
      h("div.view", { key, class: (trouble || error || waiting) && "stale" }, [
        view.render(data, place, cluster),
      ]),
  );
}

addEventListener("hashchange", async () => {
  const before = shown.place;
  await refresh(true);
  if (
    before?.view === shown.place?.view && before?.path === shown.place?.path &&
    before?.cursor === shown.place?.cursor
  ) return;
  globalThis.scrollTo(0, 0);
  if (document.activeElement === document.body) {
    document.getElementById("main").focus({ preventScroll: true });
  }
});
document.addEventListener("visibilitychange", () => refresh());
document.addEventListener("keydown", (event) => {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  // The first Escape empties the search, and the next gives the keys back.
  if (key === "Escape" && target.id === "search" && !target.value) {
    document.getElementById("main").focus({ preventScroll: true });
  }
  if (ctrlKey || metaKey || altKey || target.matches("input, select")) return;
  if (key === "p") togglePause();
  else if (key === "/") document.getElementById("search")?.focus();
  else if (/^[1-6]$/.test(key)) {
    document.querySelectorAll(".tabs a")[key - 1]?.click();
  } else return;
  event.preventDefault();
});

setTheme(localStorage.getItem("troupe-theme") ?? "auto");
refresh();
`;
