// Builds and updates elements. All text enters the page as text nodes, never as markup.

// The scripts whose spelling uses the zero-width joiner and non-joiner, as Persian uses the half-space.
const joining = `[${["Arab", "Syrc", "Deva", "Beng", "Guru", "Gujr", "Orya", "Taml", "Telu", "Knda", "Mlym", "Sinh"].map((name) => `\\p{sc=${name}}`).join("")}]`;

// Characters that would hide, break or reorder the text around them. A joiner inside a word is spelling, and stays.
const unseen = new RegExp(`((?!(?<=${joining})\\p{Join_Control}${joining})[\\p{Cc}\\p{Cf}\\p{Zl}\\p{Zp}])`, "gu");

const escaped = (c) => `\\u{${c.codePointAt(0).toString(16)}}`;

export const visible = (text) => String(text).replace(unseen, escaped);

// An id as it was typed, isolated so that it cannot reorder its sentence. An escape has
// markup of its own, and so differs from an id that spells the same letters.
export const id = (text) => h("bdi.id", spelled(text));

const spelled = (text) => String(text).split(unseen).map((part, i) => (i % 2 ? h("span.escape", escaped(part)) : part));

// The service puts an odd id between straight quotes, with Go's escapes, and a reason
// between curly ones. A quoted name of JSON, such as "test":4, is neither.
const quoted = /(“[^”]*”|"(?:[^"\\]|\\.)*"(?::\d)?)/;
const controls = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

const unescaped = (text) => text.replace(/\\(x[\da-f]{2}|u[\da-f]{4}|U00(?:0[\da-f]|10)[\da-f]{4}|.)/g, (_, code) =>
  (code.length > 1 ? String.fromCodePoint(parseInt(code.slice(1), 16)) : controls[code] ?? code));

// A sentence of the service's, in which markup takes the place of the quotes around ids.
export const prose = (sentence = "") => sentence.split(quoted).map((part, i) => {
  if (i % 2 && part.endsWith('"')) return h("bdi.id.quoted", spelled(unescaped(part.slice(1, -1))));
  return i % 2 && part.endsWith("”") ? ["“", h("bdi", part.slice(1, -1)), "”"] : part;
});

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
