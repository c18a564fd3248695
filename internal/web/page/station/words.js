// The service's sentences, in a technician's words.
import { prose } from "../dom.js";
import { count, number } from "../parts.js";

export const oneIn = (chance) => `1 in ${number(Math.round(1 / chance))}`;

const terms = {
  max_bad: "the bound", jig_error: "the rate of wrong results", max_insertions: "the limit of insertions", exact_ids: "exact ids",
};

// Quoted ids and reasons are matched first, so that they stay as they are.
const jargon = new RegExp(`"(?:[^"\\\\]|\\\\.)*"|“[^”]*”|(?<![\\w-])(${Object.keys(terms).join("|")}|\\d(?:\\.\\d+)?e-\\d+)(?![\\w-])`, "g");

export function plain(text) {
  text = text.replace(jargon, (all, term) => (term ? terms[term] ?? oneIn(Number(term)) : all));
  return prose(text[0].toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : "."));
}

export const mostBad = (size) => Math.floor((size - 1) / 2);

export const tooManyBad = (size) => `Most chips must be good, so at most ${number(mostBad(size))} may be bad.`;

export const order = (lot) => [
  lot.size > 0 && count(lot.size, "chip"),
  lot.max_bad >= 0 && `at most ${number(lot.max_bad)} bad`,
  lot.risk > 0 && `sampled, at a risk of ${oneIn(lot.risk)}`,
  lot.grade && "every chip graded",
].filter(Boolean).join(" · ") || "No size yet";
