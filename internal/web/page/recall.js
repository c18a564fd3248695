// The dialog in which a supervisor recalls a lot.
import { h, id, patch, prose } from "./dom.js";
import { address } from "./service.js";
import { notice } from "./parts.js";

const dialog = document.getElementById("recall");
const [form, title, reason, by, trouble, cancel, send] =
  ["form", "title", "reason", "by", "trouble", "cancel", "send"].map((name) => document.getElementById(`recall-${name}`));

// The dialog keeps the lot that it names, whatever the page behind it moves on to.
let lot;

export function openRecall(which) {
  lot = which;
  reason.value = "";
  patch(title, [h("span", "Recall lot ", id(lot), "?")]);
  patch(trouble, []);
  dialog.showModal();
}

// Returns why the recall is not known to be stored, or nothing. Sending one again does no harm.
async function recall() {
  const event = { type: "lot.recalled", lot, reason: reason.value.trim(), by: by.value.trim() || undefined };
  const response = await fetch(address("api/events", {}), {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(event), signal: AbortSignal.timeout(20000),
  });
  const body = await response.json();
  const refusal = body.decisions ? body.decisions.find((d) => d.type === "event.rejected")?.data : body;
  const signIn = body.error === "reading_token" && [" Give it at the ", h("a", { href: "station" }, "station"), ", and come back."];
  return refusal && notice("bad", "Refused:", prose(refusal.detail), ".", signIn);
}

// The form has no submit button, so the Enter that ends a scan recalls nothing.
send.addEventListener("click", async () => {
  if (!form.reportValidity()) return;
  send.disabled = true;
  const failure = await recall().catch(() => notice("bad", "The service does not answer.", "The lot may not be recalled. Try again."));
  send.disabled = false;
  if (failure) patch(trouble, [failure]);
  else dialog.close();
});

cancel.addEventListener("click", () => dialog.close());
