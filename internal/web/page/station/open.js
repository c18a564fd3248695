// The first screen: a form that opens a lot, and the lots to go on with.
import { h, id, patch } from "../dom.js";
import { get, link } from "../service.js";
import { badges, card, count, notice, number } from "../parts.js";
import { post } from "./outbox.js";
import { mostBad, plain, tooManyBad } from "./words.js";

const [form, refusal] = ["open", "refusal"].map((name) => document.getElementById(name));
const fields = form.elements;

export const lotField = fields.lot;

export function refuse(title, ...text) {
  patch(refusal, notice("bad", title, text));
  refusal.scrollIntoView({ block: "nearest" });
}

// The way of testing stays from lot to lot, but nothing that describes one lot does.
export function beginOpening() {
  fields.lot.value = fields.size.value = fields.max_bad.value = "";
  patch(refusal, []);
  fields.lot.focus();
  estimate();
}

export const openLots = ({ lots, next }) =>
  lots.length > 0 && card("Or go on with an open lot", next && "The newest. For another, enter its id above.",
    h("ul.rows", lots.map((lot) => h("li", { "data-key": lot.lot },
      h("a", { href: link({ lot: lot.lot }) }, id(lot.lot), h("span.muted", lot.arrived < lot.expected && `${number(lot.arrived)} of `, count(Math.max(lot.arrived, lot.expected), "chip")), badges(lot, [lot.state]))))));

// An empty bound is left out, so that it follows a corrected size.
function settings(sure) {
  const stated = { size: fields.size.valueAsNumber, max_bad: fields.max_bad.value === "" ? null : fields.max_bad.valueAsNumber, grade: fields.grade.checked || null };
  return sure === "risk" ? { ...stated, strategy: "spider", risk: Number(fields.risk.value), jig_error: Number(fields.jig_error.value) } : stated;
}

let estimating, typing;

function estimate() {
  estimating?.abort();
  clearTimeout(typing);
  const { signal } = (estimating = new AbortController());
  const [sized, size] = [fields.size.validity.valid, fields.size.valueAsNumber];
  fields.max_bad.placeholder = sized ? mostBad(size) : "";
  const tooMany = sized && fields.max_bad.valueAsNumber > mostBad(size) && tooManyBad(size);
  fields.max_bad.setCustomValidity(tooMany || "");
  const show = (sure, text) => patch(document.getElementById(`cost-${sure}`), text && h("span", text));
  const ways = ["certain", "risk"];
  ways.forEach((sure) => show(sure, tooMany));
  if (!sized || !fields.max_bad.validity.valid) return;
  typing = setTimeout(async () => {
    const plans = await Promise.all(ways.map((sure) => get("api/plan", settings(sure), signal).catch((error) => ({ error }))));
    if (signal.aborted) return;
    const [certain, sampled] = plans;
    const noSaving = Math.round(sampled.mean_tests) >= Math.round(certain.mean_tests) && h("small", whyNoSaving(size));
    plans.forEach((plan, i) => show(ways[i], plan.error ? plan.error.code && plain(plan.error.message) : [cost(plan), plan === sampled && noSaving]));
  }, 150);
}

const whyNoSaving = (size) => (fields.max_bad.value === "" || fields.max_bad.valueAsNumber === mostBad(size)
  ? "No saving: if nearly half the chips may be bad, a sample says too little. It pays in a large lot with a lower bound."
  : "No saving: with this size and bound, a proof is as quick as a sample.");

function cost(plan) {
  const mean = Math.round(plan.mean_tests);
  if (plan.worst_tests === mean) return `${count(mean, "test")}.`;
  return `About ${count(mean, "test")}` + (plan.worst_tests ? `, ${number(plan.worst_tests)} at most.` : ".");
}

form.addEventListener("input", ({ target }) => {
  patch(refusal, []);
  if (target !== fields.lot) estimate();
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const lot = fields.lot.value.trim();
  try {
    if (await exists(lot)) {
      return refuse("That lot exists already.", "An id is used only once. ", h("a", { href: link({ lot }) }, "Go to lot ", id(lot)));
    }
    const { rejection } = await post({ type: "lot.opened", lot, ...settings(fields.sure.value) });
    if (rejection) return refuse("The lot was not opened.", plain(rejection.detail));
    location.hash = link({ lot, step: "scan" });
  } catch (error) {
    refuse("Try again.", error.code ? plain(error.message) : "The service does not answer.");
  }
});

const exists = (lot) => get("api/lots/-", { id: lot }).then(() => true, (error) => (error.code === "unknown_lot" ? false : Promise.reject(error)));
