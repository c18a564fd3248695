// The last step: the certificate, or why there is none.
import { h } from "../dom.js";
import { get, link } from "../service.js";
import { card, id, notice, number } from "../parts.js";
import { certificateView } from "../certificate.js";
import { sentence } from "./controls.js";

export const ended = (lot) => !["waiting", "testing", "grading"].includes(lot.state);

// Returns a function that builds the view, since patching uses up its elements.
export async function loadEnding(lot, signal) {
  const certificate = lot.chip && (await certificateView(lot, {}, signal));
  const graded = lot.state === "graded" && !lot.archived;
  const bad = graded && (await get("api/lots/-/chips", { id: lot.lot, only: "bad", limit: 200 }, signal));
  return () => ({
    above: certificate ? certificate.cloneNode(true) : h("section.card.pause.bad", { "data-key": "failed" },
      h("h2", "No certificate"), h("p", sentence(lot.outcome)), h("p.muted", lot.why)),
    below: [
      bad && card("Bad chips", `${number(lot.good)} good, ${number(lot.bad)} bad` + (lot.ungraded ? `, ${number(lot.ungraded)} ungraded` : ""),
        h("div.body.column",
          bad.chips.length ? h("div.ids", { id: "bad-chips" }, bad.chips.map(({ chip }) => h("span.chip", id(chip)))) : h("p", "None was found."),
          bad.next && notice("warn", "There are more.", "The line view lists them all."),
          h("p.muted", lot.caveat))),
      h("div.two", { "data-key": "onwards" },
        h("a.big", { href: `./${link({ lot: lot.lot })}` }, "See it in the line view"), h("a.big.primary", { id: "next-lot", href: "#" }, "Next lot")),
    ],
  });
}
