// The step in which a lot's chips are scanned in.
import { h, id } from "../dom.js";
import { count, number } from "../parts.js";
import { ask, button, say } from "./controls.js";
import { changeSize } from "./correct.js";
import { enqueue, waiting } from "./outbox.js";
import { chipsCard, loadChips } from "./records.js";
import { plain } from "./words.js";

export const complete = (lot) => lot.arrived === lot.expected;

export async function loadArrivals(lot, at, signal) {
  const chips = await loadChips(lot, at, signal, 5);
  return () => {
    const filled = h("span.retained");
    filled.style.width = `${lot.expected > 0 ? (100 * lot.arrived) / lot.expected : 0}%`;
    return {
      above: h("section.card.tally", { "data-key": "tally" },
        h("p", h("strong", number(lot.arrived)), lot.expected >= 0 && ` of ${number(lot.expected)}`, " scanned in"),
        lot.expected >= 0 && h("span.bar", { "aria-hidden": "true" }, filled)),
      prompt: "Scan a chip, or type its id",
      scan: (chip) => scanIn(lot, chip),
      below: chips.items.length > 0 && chipsCard(lot, chips, "Scanned last"),
      extra: !complete(lot) && button("button", "close", "No more chips", lot.arrived > 0 && !waiting() && (() => askToClose(lot))),
    };
  };
}

// A close keeps the bound, and no proof can count more chips than the lot has.
function askToClose(lot) {
  const [arrived, bound] = [count(lot.arrived, "chip"), `The bound stays at ${number(lot.max_bad)} bad`];
  const end = { label: "End the lot", yes: () => enqueue({ type: "lot.closed", lot: lot.lot, size: lot.arrived }) };
  if (!lot.size) return ask({ title: `End the lot at ${arrived}?`, lines: ["No further chip can be scanned in.", lot.max_bad >= 0 && `${bound}.`], ...end });
  const hopeless = !lot.risk && lot.arrived <= lot.max_bad;
  const outlook = hopeless ? `, so ${arrived} can never give a certificate.` : lot.arrived <= 2 * lot.max_bad ? ", so the lot may end without a certificate." : ".";
  ask({
    title: `The lot was opened for ${number(lot.size)}, and has ${arrived}.`,
    lines: ["If the size was wrong, correct it.", `If chips are missing, end the lot. ${bound}${outlook}`],
    label: `Correct the size to ${number(lot.arrived)}`, yes: () => changeSize(lot, lot.arrived),
    other: { ...end, label: "Chips are missing: end the lot" },
  });
}

// The chip that was scanned in last, until something else is scanned.
let last;

function scanIn(lot, chip) {
  if (chip === lot.lot) return say("bad", "Not a chip.", "That is the lot's own label.");
  if (!enqueue({ type: "chip.arrived", lot: lot.lot, chip })) return say("bad", "Not taken.", "Too many scans wait for the service. Scan this chip again later.");
  last = chip;
  say("busy", "Sending…", id(chip));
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
  if (known === "withdrawn") say("bad", "Not taken.", id(chip), " was taken back, and cannot be scanned in again. Set it aside.");
  else if (rejection?.reason === "lot_full") say("bad", "The lot is full.", "Set ", id(chip), " aside. If it belongs here, correct the size or a wrong id under “Put right”.");
  else if (rejection) say("bad", "Not taken.", id(chip), ": ", plain(rejection.detail));
  else if (known) sayDouble(chip);
  else if (decided) say("good", "✓ Scanned in:", id(chip));
  else say("busy", "Stored.", id(chip), " counts once the service has caught up.");
}
