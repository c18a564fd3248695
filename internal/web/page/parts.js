// What the views share. Every state has a sign and a word, so none depends on colour.
import { h, id } from "./dom.js";
import { now } from "./service.js";

export { id, prose } from "./dom.js";

export const number = (n) => n.toLocaleString("en-US");

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export const clockTime = (time) => new Date(time).toLocaleTimeString("en-GB");

export function duration(since) {
  const seconds = Math.max(0, (now() - Date.parse(since)) / 1000);
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

export function age(time) {
  if (!(Date.parse(time) > 0)) return "";
  const text = now() - Date.parse(time) < 60000 ? "just now" : `${duration(time)} ago`;
  return h("time", { datetime: time, title: new Date(time).toLocaleString() }, text);
}

export const looks = {
  waiting: ["○", "quiet"],
  testing: ["◐", "busy"],
  grading: ["◕", "busy"],
  certified: ["✓", "good"],
  graded: ["✓", "good"],
  failed: ["✕", "bad"],
  revoked: ["✕", "bad"],
  cancelled: ["⊘", "quiet"],
  overdue: ["▲", "warn"],
  disputed: ["≠", "warn"],
  contradicted: ["↯", "warn"],
  sampled: ["≈", "sampled"],
  unconfirmed: ["!", "warn"],
  "revoked-earlier": ["↺", "warn"],
  "near-bound": ["▲", "warn"],
  archived: ["▤", "quiet"],
  stale: ["?", "warn"],
};

// A certificate from a sample has a look of its own, so that it never passes for a certain one.
export const lookOf = (lot, name = lot.state) => (lot.risk && looks[name][1] === "good" ? looks.sampled : looks[name]);

// A certificate that some result speaks against, or that is not confirmed, does not look like a clean one.
export function claimLook(lot, name = lot.state) {
  const doubt = looks[name][1] === "good" && ["contradicted", "unconfirmed"].find((flag) => lot.flags.includes(flag));
  return doubt ? [lot.risk ? "≈" : looks[doubt][0], "warn"] : lookOf(lot, name);
}

export const chance = (p) => (p < 1e-4 ? p.toExponential() : String(p));

export const badges = (lot, names) =>
  h("span.badges", names.map((name) => h(`span.badge.${lookOf(lot, name)[1]}`, `${lookOf(lot, name)[0]} ${name.replace("-", " ")}`)));

export const notice = (tone, title, ...text) => h(`p.notice.${tone}`, h("strong", title), " ", text);

export const card = (title, aside, ...content) =>
  h("section.card", { "data-key": title }, h("div.head", h("h2", title), aside && h("span.aside", aside)), content);

// Each item is a name, a label and an address.
export const tabs = (group, label, items, current) =>
  h("nav.tabs", { "data-key": group, "aria-label": label },
    items.map(([name, text, href]) => h("a", { id: `${group}-${name}`, href, "aria-current": name === current && "page" }, text)));

// Each button is a label and an address, which it may lack.
export const pager = (...buttons) =>
  buttons.some(([, href]) => href) && h("div.pager", buttons.map(([text, href]) => h("a.button", { href }, text)));

// The stop rule as a bar: it is full when retained + discarded pairs exceeds the bound.
// In a sampled lot it is full when the retained chips alone reach the lead.
export function progress(lot, { retained, discarded_pairs } = lot) {
  const [pairs, needed] = lot.risk ? [0, lot.lead ?? 0] : [discarded_pairs, lot.max_bad + 1];
  const whole = Math.max(needed, retained + pairs);
  const part = (kind, n) => {
    const element = h(`span.${kind}`);
    element.style.width = `${needed === 0 ? 0 : (100 * n) / whole}%`;
    return element;
  };
  return h("span.bar", { "aria-hidden": "true" }, part("retained", retained), part("pairs", pairs));
}

export const labels = (lot) => lot.labels && h("dl.labels", Object.entries(lot.labels).map(([name, text]) => h("div", h("dt", id(name)), h("dd", id(text)))));
