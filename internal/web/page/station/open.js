// The first screen: a form that opens a lot, and the lots to go on with.
import { h, patch } from "../dom.js";
import { get, link } from "../service.js";
import { badges, card, count, id, notice, number } from "../parts.js";
import { sentence } from "./controls.js";
import { post } from "./outbox.js";

const [form, refusal, jig] = ["open", "refusal", "jig"].map((name) => document.getElementById(name));
const fields = form.elements;

jig.value = localStorage.getItem("jig") ?? "";
jig.addEventListener("input", () => localStorage.setItem("jig", jig.value));

export const jigName = () => jig.value.trim() || undefined;

export function beginOpening() {
  fields.lot.value = "";
  patch(refusal, []);
  fields.lot.focus();
  estimate();
}

export const openLots = ({ lots, next }) =>
  lots.length > 0 && card("Or go on with an open lot", next && "The newest. For another, enter its id above.",
    h("ul.rows", lots.map((lot) => h("li", { "data-key": lot.lot },
      h("a", { href: link({ lot: lot.lot }) }, id(lot.lot), h("span.muted", count(lot.arrived, "chip")), badges(lot, [lot.state]))))));

const mostBad = () => Math.floor((fields.size.valueAsNumber - 1) / 2);

function settings(sure) {
  const stated = { size: fields.size.valueAsNumber, max_bad: fields.max_bad.value === "" ? mostBad() : fields.max_bad.valueAsNumber, grade: fields.grade.checked || null };
  return sure === "risk" ? { ...stated, strategy: "spider", risk: Number(fields.risk.value), jig_error: Number(fields.jig_error.value) } : stated;
}

let estimating, typing;

function estimate() {
  estimating?.abort();
  clearTimeout(typing);
  const { signal } = (estimating = new AbortController());
  const sized = fields.size.validity.valid;
  fields.max_bad.placeholder = sized ? mostBad() : "";
  const tooMany = sized && fields.max_bad.valueAsNumber > mostBad() && `Most chips must be good, so at most ${number(mostBad())} may be bad.`;
  fields.max_bad.setCustomValidity(tooMany || "");
  const show = (sure, text) => patch(document.getElementById(`cost-${sure}`), text && h("span", text));
  const ways = ["certain", "risk"];
  ways.forEach((sure) => show(sure, tooMany));
  if (!sized || !fields.max_bad.validity.valid) return;
  typing = setTimeout(() => ways.forEach(async (sure) => {
    const text = await get("api/plan", settings(sure), signal).then(cost, (error) => error.code && sentence(error.message));
    if (!signal.aborted) show(sure, text);
  }), 150);
}

function cost(plan) {
  const mean = Math.round(plan.mean_tests);
  if (plan.worst_tests === mean) return `${count(mean, "test")}.`;
  return `About ${count(mean, "test")}` + (plan.worst_tests ? `, ${number(plan.worst_tests)} at most.` : ".");
}

form.addEventListener("input", ({ target }) => {
  patch(refusal, []);
  if (target !== fields.lot) estimate();
});

// A scanner ends with Enter, which must not open a lot that is half described.
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.target.nodeName !== "INPUT") return;
  event.preventDefault();
  if (!event.target.reportValidity()) return;
  const stops = [...form.querySelectorAll("input, select, button")].filter((e) => e.offsetParent && (e.type !== "radio" || e.checked));
  stops[stops.indexOf(event.target) + 1]?.focus();
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const lot = fields.lot.value.trim();
  const refuse = (title, ...text) => patch(refusal, notice("bad", title, text));
  try {
    if (await exists(lot)) {
      return refuse("That lot exists already.", "An id is used only once. ", h("a", { href: link({ lot }) }, "Go to lot ", id(lot)));
    }
    const { rejection } = await post({ type: "lot.opened", lot, ...settings(fields.sure.value) });
    if (rejection) return refuse("The lot was not opened.", sentence(rejection.detail));
    location.hash = link({ lot, step: "scan" });
  } catch (error) {
    refuse("Try again.", error.code ? sentence(error.message) : "The service does not answer.");
  }
});

const exists = (lot) => get("api/lots/-", { id: lot }).then(() => true, (error) => (error.code === "unknown_lot" ? false : Promise.reject(error)));
