// The last step: the certificate, or why there is none and what to do now.
import { h, id } from "../dom.js";
import { get, link } from "../service.js";
import { notice, number } from "../parts.js";
import { certificateView } from "../certificate.js";
import { loadResults, resultsCard } from "./records.js";
import { plain } from "./words.js";

export const ended = (lot) => !["waiting", "testing", "grading"].includes(lot.state);

const retest = "Keep the chips apart, and test them again as a new lot.";
const checkJig = "Check the jig with two chips that are known to be good, and withdraw any result that was wrong. " +
  "If the results are right, too many chips are bad: keep the lot apart, and tell your supervisor.";
const nextSteps = {
  short_lot: "If the size was wrong, correct it under “Put right”, and the lot goes on. If chips are missing, find them and test all as a new lot.",
  promise_broken: checkJig,
  refuted: checkJig,
  unconfirmed: "If a result was wrong, withdraw it. Otherwise test the chips as a new lot, and keep each one at hand until the certificate.",
  worn_out: "These chips may not go into a jig again. Keep the lot apart, and tell your supervisor.",
};

// Returns a function that builds the view, since patching uses up its elements.
export async function loadEnding(lot, at, signal) {
  const graded = lot.state === "graded" && !lot.archived;
  const [certificate, bad, results] = await Promise.all([
    lot.chip && certificateView(lot, {}, signal),
    graded && get("api/lots/-/chips", { id: lot.lot, only: "bad", limit: 1000 }, signal),
    loadResults(lot, at, signal),
  ]);
  return () => ({
    above: certificate ? certificate.cloneNode(true) : h("section.card.pause.bad", { "data-key": "failed" },
      h("h2", "No certificate"), h("p", plain(lot.outcome)), h("p.muted", plain(lot.why))),
    below: [
      (!lot.chip || lot.state === "revoked") && h("div", { id: "next-step", "data-key": "next" }, notice("busy", "What now?", nextSteps[lot.reason] ?? retest)),
      bad && badChips(lot, bad),
      h("div.two", { "data-key": "onwards" },
        h("a.big", { id: "fix", href: link({ lot: lot.lot, any: at.any, step: "fix" }) }, "Put right"),
        h("a.big.primary", { id: "next-lot", href: link({ any: at.any }) }, "Next lot")),
      resultsCard(lot, results),
      h("a", { "data-key": "line", href: `./${link({ lot: lot.lot })}` }, "See the lot in the line view"),
    ],
  });
}

// It names its lot, since it may be printed on a sheet of its own.
const badChips = (lot, { chips, next }) => h("section.card", { id: "bad-chips", "data-key": "bad" },
  h("div.head", h("h2", "Bad chips of lot ", id(lot.lot)),
    h("span.aside", `${number(lot.good)} good, ${number(lot.bad)} bad`, lot.ungraded > 0 && `, ${number(lot.ungraded)} ungraded`)),
  h("div.body.column",
    chips.length ? h("div.ids", chips.map(({ chip }) => h("span.chip", id(chip)))) : h("p", "None was found."),
    next && notice("warn", "There are more.", "The line view lists them all."),
    lot.caveat && h("p.muted", plain(lot.caveat))));
