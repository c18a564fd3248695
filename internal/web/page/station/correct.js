// The dialog in which a mistake is put right. Each correction says why, and who made it.
import { h, id, patch } from "../dom.js";
import { count, number } from "../parts.js";
import { dismiss, say } from "./controls.js";
import { enqueue } from "./outbox.js";
import { mostBad, order, tooManyBad } from "./words.js";

const [dialog, form, title, effect, reasons, sizes, cancel, send] =
  ["", "-form", "-title", "-effect", "-reasons", "-sizes", "-cancel", "-send"].map((name) => document.getElementById(`correct${name}`));
const fields = form.elements;

// The dialog keeps the lot as it was when it opened, whatever the page behind it moves on to.
let correction;

export const correcting = () => dialog.open;

function open(lot, asked) {
  dismiss();
  correction = { lot, ...asked };
  form.reset();
  fields.by.value = localStorage.getItem("operator") ?? "";
  sizes.hidden = sizes.disabled = !asked.sizes;
  patch(title, h("span", asked.title));
  patch(effect, h("span", asked.effect));
  patch(reasons, asked.reasons.map((reason) => h("button.button", { type: "button" }, reason)));
  send.textContent = asked.label;
  dialog.showModal();
  if (asked.sizes) {
    Object.assign(fields.size, { min: Math.max(1, lot.arrived), value: asked.sizes.size || "" });
    fields.size.select();
    checkBound();
  }
}

const revokes = (lot) => lot.chip && " If the certificate rests on it, the certificate is revoked: destroy its print.";

export const withdrawResult = (lot, { test, a, b }) => open(lot, {
  title: ["Withdraw the result of ", id(a), " and ", id(b), "?"],
  effect: ["It no longer counts, and the pair is asked for again if it is needed.", revokes(lot)],
  reasons: ["Wrong key", "Wrong chips in the jig", "Jig fault"],
  label: "Withdraw it", event: () => ({ type: "result.withdrawn", test, a, b }),
});

export const takeBack = (lot, chip) => open(lot, {
  title: ["Take back ", id(chip), "?"],
  effect: ["Only for an id that is no chip of this lot. Its results go, its place is free for the right chip, and this id cannot be scanned in again.", revokes(lot)],
  reasons: ["Mistyped", "Wrong label", "From another lot"],
  label: "Take it back", event: () => ({ type: "chip.withdrawn", chip }),
});

export const reportLost = (lot, chip) => open(lot, {
  title: ["Report ", id(chip), " lost?"],
  effect: "It is never tested again, even if it turns up. Its results so far still count.",
  reasons: ["Dropped", "Broken", "Cannot be found"],
  label: "It is lost", event: () => ({ type: "chip.removed", chip }),
});

export const cancelLot = (lot) => open(lot, {
  title: ["Cancel lot ", id(lot.lot), "?"],
  effect: "Testing ends for good, and the lot's id cannot be used again.",
  reasons: ["Opened by mistake", "Lot scrapped"],
  label: "Cancel the lot", event: () => ({ type: "lot.cancelled" }),
});

const entered = (field) => (field.value === "" ? undefined : field.valueAsNumber);

export const changeSize = (lot, size = lot.size) => open(lot, {
  title: "Change the size or the bound",
  effect: [`Now: ${order(lot)}. Left empty, a bound that was typed in stays, and any other follows the size.`, revokes(lot)],
  reasons: ["Mistyped", "Miscounted"], sizes: { size },
  label: "Change it", event: () => ({ type: "lot.amended", revision: (lot.revision ?? 0) + 1, size: entered(fields.size), max_bad: entered(fields.max_bad) }),
});

// A bound that does not fit the old size as a derived one does was stated, and so it stays.
function checkBound() {
  const { lot } = correction;
  const size = entered(fields.size);
  const bound = entered(fields.max_bad) ?? (lot.max_bad === mostBad(lot.size) ? 0 : lot.max_bad);
  fields.max_bad.setCustomValidity(size > 0 && bound > mostBad(size) ? tooManyBad(size) : "");
}

sizes.addEventListener("input", checkBound);
cancel.addEventListener("click", () => dialog.close());

reasons.addEventListener("click", ({ target }) => {
  if (target.matches("button")) fields.reason.value = target.textContent;
});

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const [reason, by] = [fields.reason.value.trim(), fields.by.value.trim()];
  localStorage.setItem("operator", by);
  dialog.close();
  if (enqueue({ ...correction.event(), lot: correction.lot.lot, reason, by })) say("busy", "Sending…");
  else say("bad", "Not taken.", "Too much waits for the service. Try again later.");
});

export function tellCorrection({ event }, { decisions, lots: [lot] }) {
  const done = {
    "result.withdrawn": () => ["Withdrawn:", "the result of ", id(event.a), " and ", id(event.b), "."],
    "chip.withdrawn": () => ["Taken back:", id(event.chip), ".", lot.arrived < lot.expected && lot.state !== "certified" && " Scan the right chip in, or correct the size."],
    "chip.removed": () => ["Lost:", id(event.chip), "."],
    "lot.amended": () => ["Changed:", `${count(lot.size, "chip")}, at most ${number(lot.max_bad)} bad.`],
    "lot.cancelled": () => ["Cancelled."],
  }[event.type]();
  const revoked = decisions.find((d) => d.type === "certificate.revoked")?.data;
  say(revoked ? "warn" : "busy", ...done, revoked && [" The certificate of ", id(revoked.chip), " is revoked: destroy its print."]);
}
