// The address bar, which holds all that a shared link needs, and the API.

export const CLIENT: string = String.raw`
const BASE = location.pathname.replace(/\/?$/, "/");
const TOKEN_KEY = "troupe-token " + BASE;
/** Long, since on a busy machine a late answer is the only kind there is. */
const PATIENCE_MS = 30000;

/** "#/actors?sort=rate" is { view: "actors", sort: "rate" }. */
function currentPlace() {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash);
  return {
    ...Object.fromEntries(new URLSearchParams(query)),
    view: view || "cluster",
  };
}

function queryOf(parameters) {
  const given = Object.entries(parameters).filter(([, value]) =>
    value !== undefined && value !== ""
  );
  return given.length > 0 ? "?" + new URLSearchParams(given) : "";
}

function hrefOf({ view, ...parameters }) {
  return "#/" + view + queryOf(parameters);
}

/** Changes a filter, which is not worth a step of the browser's history. */
function adjust(changes) {
  location.replace(
    hrefOf({ ...currentPlace(), cursor: undefined, ...changes }),
  );
}

/** Its error has a code only if the observer answered. */
async function api(route, parameters = {}, body) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  let error;
  try {
    const response = await fetch(
      location.origin + BASE + "api/" + route + queryOf(parameters),
      {
        method: body ? "POST" : "GET",
        body: JSON.stringify(body),
        headers: token ? { authorization: "Bearer " + token } : {},
        signal: AbortSignal.timeout(PATIENCE_MS),
      },
    );
    const answer = await response.json();
    if (response.ok) return answer;
    error = answer.error;
  } catch {
    // The browser's own words, such as "signal timed out", explain nothing.
  }
  throw Object.assign(
    new Error(error?.message ?? "The observer did not answer"),
    { code: error?.code, hadToken: Boolean(token) },
  );
}
`;
