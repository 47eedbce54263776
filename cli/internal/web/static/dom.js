// Views return descriptions of elements, and render makes the document match them. It keeps
// the elements that it can, and with them the focus and what is being typed. Text never becomes markup.

/** @typedef {string | number | boolean | undefined | ((event: never) => void)} Prop */
/** @typedef {{tag: string, props: Record<string, Prop>, children: (View | string)[]}} View */
/** @typedef {View | string | false | undefined | Children} Child */
/** @typedef {{length: number, [index: number]: Child}} Children */

/**
 * @param {string} selector a tag and its classes, such as p.hint
 * @param {Record<string, Prop>} props attributes, handlers such as onclick, and a key that tells siblings apart
 * @param {...Child} children
 * @returns {View}
 */
export function h(selector, props = {}, ...children) {
  const [tag, ...classes] = selector.split('.');
  return { tag, props: classes.length ? { ...props, class: classes.join(' ') } : props, children: flatten(children) };
}

/**
 * @param {Children} children
 * @returns {(View | string)[]}
 */
function flatten(children) {
  return Array.from(children).flatMap((child) => {
    if (!child) return [];
    return typeof child === 'string' || 'tag' in child ? child : flatten(child);
  });
}

/** @type {WeakMap<Node, View>} */
const drawn = new WeakMap();

/** @param {View | string | undefined} view */
const kindOf = (view) => (typeof view === 'object' ? `${view.tag} ${view.props.class} ${view.props.key}` : 'text');

/**
 * @param {Element} parent
 * @param {Children} children
 */
export function render(parent, children) {
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const node of parent.childNodes) {
    const kind = kindOf(drawn.get(node));
    spare.set(kind, [...(spare.get(kind) ?? []), node]);
  }
  const views = flatten(children);
  const nodes = views.map((view) => spare.get(kindOf(view))?.shift() ?? create(view, parent));
  for (const left of spare.values()) left.forEach((node) => node.remove());
  let place = parent.firstChild;
  nodes.forEach((node, i) => {
    const view = views[i];
    if (typeof view !== 'string') update(/** @type {HTMLElement} */ (node), view);
    else if (node.nodeValue !== view) node.nodeValue = view;
    if (node === place) place = node.nextSibling;
    else parent.insertBefore(node, place);
  });
}

/**
 * @param {View | string} view
 * @param {Element} parent
 * @returns {ChildNode}
 */
function create(view, parent) {
  if (typeof view === 'string') return document.createTextNode(view);
  return document.createElementNS(view.tag === 'svg' ? 'http://www.w3.org/2000/svg' : parent.namespaceURI, view.tag);
}

/**
 * @param {HTMLElement} element
 * @param {View} view
 */
function update(element, view) {
  const before = drawn.get(element)?.props ?? {};
  drawn.set(element, view);
  render(element, view.children); // first, as a select's value needs its options
  for (const name of Object.keys({ ...before, ...view.props })) {
    const value = view.props[name];
    if (name === 'value' || name === 'checked' || name.startsWith('on')) {
      if (Reflect.get(element, name) !== value || !(name in before)) Reflect.set(element, name, value);
    } else if (value === before[name] || name === 'key') continue;
    else if (name === 'style') element.style.cssText = String(value); // the attribute is forbidden by the content policy
    else if (value === undefined || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? '' : String(value));
  }
}
