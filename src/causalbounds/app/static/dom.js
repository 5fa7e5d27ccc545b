// Views are plain trees, and `patch` makes the page match one. Elements are kept where they can be,
// so focus and half-typed text survive. Strings only ever become text nodes, never markup.

const SVG = "http://www.w3.org/2000/svg";
const LIVE = ["value", "checked"]; // What the user changes too, and so are set as properties.
const shown = new WeakMap();

/** `h("p.hint", {title}, ...children)`. A child that is false or null keeps its place, unseen. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const first = children[0];
  const described = first?.constructor === Object && !("tag" in first);
  const props = described ? { ...children.shift() } : {};
  props.class = [...classes, props.class].filter(Boolean).join(" ") || null;
  return { tag, props, children: children.flat(Infinity) };
}

export function patch(parent, children) {
  children.forEach((view, place) => {
    let node = parent.childNodes[place];
    if (!node || !fits(node, view)) {
      const fresh = create(parent, view);
      node ? node.replaceWith(fresh) : parent.append(fresh);
      node = fresh;
    }
    if (view?.tag) update(node, view);
    else if (node.data !== String(view || "")) node.data = view || "";
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

function fits(node, view) {
  if (!view?.tag) return node.nodeType === Node.TEXT_NODE;
  return node.localName === view.tag && shown.get(node)?.key === view.props.key;
}

function create(parent, view) {
  if (!view?.tag) return document.createTextNode("");
  const drawn = view.tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, view.tag) : document.createElement(view.tag);
}

function update(element, { props, children }) {
  const before = shown.get(element) ?? {};
  shown.set(element, props);
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name];
    if (name.startsWith("on")) element[name] = value ?? null;
    else if (name === "key" || LIVE.includes(name) || value === before[name]) continue;
    else if (value === false || value == null) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : value);
  }
  patch(element, children);
  const typing = element === document.activeElement && element.matches("[type=text], textarea");
  for (const name of LIVE.filter((name) => name in props)) {
    const outdated = !typing || props[name] !== before[name];
    if (outdated && element[name] !== props[name]) element[name] = props[name];
  }
}
