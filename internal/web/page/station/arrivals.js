// The step in which a lot's chips are scanned in.
import { h } from "../dom.js";
import { count, id, number } from "../parts.js";
import { ask, button, say, sentence } from "./controls.js";
import { enqueue, waiting } from "./outbox.js";

export const complete = (lot) => lot.arrived === lot.expected;

export function arrivalsView(lot) {
  const filled = h("span.retained");
  filled.style.width = `${lot.expected > 0 ? (100 * lot.arrived) / lot.expected : 0}%`;
  const close = () => ask({
    title: `End the lot at ${count(lot.arrived, "chip")}?`,
    lines: ["No further chip can be scanned in.", lot.max_bad >= 0 && `The bound stays at ${number(lot.max_bad)} bad, so a lot that is too short ends without a certificate.`],
    label: "End the lot",
    yes: () => enqueue({ type: "lot.closed", lot: lot.lot, size: lot.arrived }),
  });
  return {
    above: h("section.card.tally", { "data-key": "tally" },
      h("p", h("strong", number(lot.arrived)), lot.expected >= 0 && ` of ${number(lot.expected)}`, " scanned in"),
      lot.expected >= 0 && h("span.bar", { "aria-hidden": "true" }, filled)),
    prompt: "Scan a chip, or type its id",
    scan: (chip) => scanIn(lot, chip),
    extra: !complete(lot) && button("button", "close", "No more chips", lot.arrived > 0 && !waiting() && close),
  };
}

// The chip that was scanned in last, until something else is scanned.
let last;

function scanIn(lot, chip) {
  if (chip === lot.lot) say("bad", "Not a chip.", "That is the lot's own label.");
  else if (enqueue({ type: "chip.arrived", lot: lot.lot, chip })) last = chip;
  else say("bad", "Not taken.", "Too many scans wait for the service. Scan this chip again later.");
}

const sayDouble = (chip, more) => say("warn", "Scanned twice.", id(chip), " is in this lot already. No harm done: it counts once.", more);

// The lot's last chip ends this step, and its double scan must not count as a wrong chip.
export function isLateDouble(chip) {
  if (chip === last) sayDouble(chip, " It is not to be tested now.");
  else last = null;
  return chip === last;
}

export function forgetLastScan() {
  last = null;
}

export function tellArrival({ event: { chip }, known }, { rejection, decided }) {
  if (rejection?.reason === "lot_full") say("bad", "The lot is full.", "Set ", id(chip), " aside: it is not part of this lot.");
  else if (rejection) say("bad", "Not taken.", id(chip), ": ", sentence(rejection.detail));
  else if (known) sayDouble(chip);
  else if (decided) say("good", "✓ Scanned in:", id(chip));
  else say("busy", "Stored.", id(chip), " counts once the service has caught up.");
}
