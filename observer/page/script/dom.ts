// Describes elements, and brings the page in line with them. Text is only ever set as text.

export const DOM: string = String.raw`
const SVG_TAGS = new Set([
  "svg",
  "g",
  "path",
  "circle",
  "line",
  "rect",
  "text",
  "title",
]);

/** h("td.number", { title }, ...children). An absent child is left out. */
function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const given = rest[0]?.constructor === Object && !rest[0].tag
    ? rest.shift()
    : {};
  const names = [...classes, given.class].filter(Boolean).join(" ");
  return {
    tag,
    attributes: { ...given, class: names || undefined },
    children: flatten(rest),
  };
}

function flatten(children) {
  return children.flat(Infinity)
    .filter((child) => child !== undefined && child !== null && child !== false)
    .map((child) => child.tag ? child : String(child));
}

const drawn = new WeakMap();

/** Changes only what differs, so that focus, selection and typing survive a refresh. */
function draw(parent, ...content) {
  const children = flatten(content);
  // Two can have one key, as crashes within a millisecond do.
  const keyed = Map.groupBy(
    [...parent.childNodes],
    (node) => drawn.get(node)?.attributes.key,
  );
  const keys = new Set(children.map((child) => child.attributes?.key));
  for (const [key, nodes] of keyed) {
    if (key === undefined || keys.has(key)) continue;
    for (const node of nodes) node.remove();
  }
  children.forEach((child, index) => {
    const present = parent.childNodes[index] ?? null;
    const key = child.attributes?.key;
    const candidate = key === undefined ? present : keyed.get(key)?.shift();
    const before = drawn.get(candidate);
    const fits = candidate && before?.tag === child.tag &&
      before?.attributes.key === key;
    const node = fits ? candidate : create(child);
    if (!fits && present && drawn.get(present)?.attributes.key === undefined) {
      present.replaceWith(node);
    } else if (node !== present) parent.insertBefore(node, present);
    if (child.tag) update(node, child);
    else if (node.data !== child) node.data = child;
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

function create({ tag }) {
  if (tag === undefined) return document.createTextNode("");
  return SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
}

function update(element, description) {
  const before = drawn.get(element)?.attributes ?? {};
  drawn.set(element, description);
  draw(element, description.children);
  for (const name in { ...before, ...description.attributes }) {
    const value = description.attributes[name];
    if (name === "key" || value === before[name]) continue;
    if (name.startsWith("on")) element[name] = value;
    else if (name === "value" && element.tagName !== "OPTION") {
      if (element !== document.activeElement || element.tagName === "SELECT") {
        element.value = value ?? "";
      }
    } else if (value === undefined || value === false) {
      element.removeAttribute(name);
    } else element.setAttribute(name, value === true ? "" : value);
  }
}

/** Redraws, and gives the focus back if its element was moved. */
function redraw(id, ...content) {
  const focused = document.activeElement;
  draw(document.getElementById(id), content);
  if (focused?.isConnected && focused !== document.activeElement) {
    focused.focus({ preventScroll: true });
  }
}
`;
