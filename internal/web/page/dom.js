// Builds and updates elements. All text enters the page as text nodes, never as markup.

// Characters that would hide, break or reorder the text around them.
const unseen = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

export function visible(text) {
  return String(text).replace(unseen, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);
}

// h("td.number.wide", {title: "..."}, children...) returns an element. The attributes
// may be left out. Children that are false, null, undefined or "" are skipped.
export const h = (selector, ...children) => build("http://www.w3.org/1999/xhtml", selector, children);

// The same, for the parts of a drawing.
export const svg = (selector, ...children) => build("http://www.w3.org/2000/svg", selector, children);

function build(namespace, selector, children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElementNS(namespace, tag);
  if (classes.length) element.setAttribute("class", classes.join(" "));
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (value !== false && value != null) element.setAttribute(name, value);
    }
  }
  for (const child of children.flat(Infinity)) {
    if (child instanceof Node) element.append(child);
    else if (child || child === 0) element.append(visible(child));
  }
  return element;
}

// Gives parent the wanted children by changing only what differs, so that focus,
// selection and scrolling survive each refresh.
export function patch(parent, wanted) {
  wanted = [wanted].flat(Infinity).filter(Boolean);
  const keys = new Set(wanted.map(keyOf));
  for (const child of [...parent.childNodes]) {
    if (keyOf(child) !== null && !keys.has(keyOf(child))) child.remove();
  }
  wanted.forEach((want, i) => {
    const have = parent.childNodes[i];
    if (have?.nodeName === want.nodeName && keyOf(have) === keyOf(want)) update(have, want);
    else if (have && keyOf(have) === null && keyOf(want) === null) have.replaceWith(want);
    else parent.insertBefore(want, have ?? null);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const keyOf = (node) => node.getAttribute?.("data-key") ?? null;

function update(have, want) {
  if (have.nodeType === Node.TEXT_NODE) {
    if (have.data !== want.data) have.data = want.data;
    return;
  }
  for (const name of have.getAttributeNames()) {
    if (!want.hasAttribute(name) && name !== "open" && name !== "style") have.removeAttribute(name);
  }
  for (const { name, value } of want.attributes) {
    if (name !== "style" && have.getAttribute(name) !== value) have.setAttribute(name, value);
  }
  // The content security policy allows styles to be set this way only.
  if (have.style.cssText !== want.style.cssText) have.style.cssText = want.style.cssText;
  if (have.nodeName === "INPUT" && !have.matches(":active")) have.value = want.value;
  patch(have, [...want.childNodes]);
}
