// The table of jigs.
import { h } from "./dom.js";
import { get, link } from "./service.js";
import { age, card, id, number, percent } from "./parts.js";

const drawn = 40; // recent reports in a row's strip
const outcomes = { a: "agreement", d: "disagreement", c: "contradiction", f: "failure" };

export async function jigsView(_, __, signal) {
  const { jigs } = await get("api/jigs", {}, signal);
  return card("Jigs", jigs.length > 0 && "those that stand out come first",
    jigs.length === 0 ? h("div.empty", h("h3", "No jig has reported yet"),
      h("p", "A jig appears here with its first claim, result or failure, under the name in its ", h("code", "jig"), " field, or else under its slot."))
      : [h("table.jigs",
        h("thead", h("tr", h("th", "Jig"), ["Tests", "Disagree", "Contradict", "Failures", "Expired", "Test time", "Queue"].map((name) => h("th.number", name)),
          h("th", "Latest reports"), h("th", "Latest reasons for failing"), h("th.number", "Last seen"))),
        h("tbody", jigs.map(jigRow))),
      h("div.key.legend", Object.entries(outcomes).map(([letter, name]) => h("span", h("span.strip", h(`b.${letter}`)), name)))]);
}

// The overview's card, for the jigs that stand out.
export function suspectJigsCard({ jigs }) {
  const suspects = jigs.filter((jig) => jig.warnings);
  return suspects.length > 0 && card("▲ Jigs to check", h("a", { href: link({ view: "jigs" }) }, "All jigs"),
    h("ul.rows.suspects", suspects.map((jig) => h("li", h("strong", jigName(jig)), `: ${jig.warnings.join("; ")}.`))));
}

const jigName = (jig) => (jig.jig ? id(jig.jig) : jig.label);

function seconds(wait) {
  if (!wait) return "–";
  return wait < 1 ? `${Math.max(1, Math.round(wait * 1000))} ms` : `${wait < 100 ? wait.toFixed(1) : number(Math.round(wait))} s`;
}

function jigRow(jig) {
  const cell = (label, value) => h("td.number", { "data-label": label }, value);
  return h(jig.warnings ? "tr.warn" : "tr", { "data-key": jig.label },
    h("td.name", h("strong", jigName(jig)),
      jig.holds?.map((hold) => h("div.muted", `holds test ${hold.test} of `, h("a", { href: link({ lot: hold.lot }) }, id(hold.lot)))),
      jig.warnings?.map((warning) => h("div.warning", `▲ ${warning}`))),
    cell("Tests", number(jig.tests)),
    cell("Disagree", jig.tests > 0 ? percent(jig.disagreements / jig.tests) : "–"),
    cell("Contradict", number(jig.contradictions)),
    cell("Failures", number(jig.failures)),
    cell("Expired", number(jig.expired_leases)),
    cell("Test time", seconds(jig.test_seconds)),
    cell("Queue", seconds(jig.queue_seconds)),
    h("td.reports", h("span.strip", { "aria-hidden": "true" }, [...jig.recent.slice(-drawn)].map((letter) => h(`b.${letter}`)))),
    h("td.reasons", jig.last_failures.map((f) => h("div", f.reason ? h("bdi", f.reason) : "No reason given",
      h("span.muted", " in ", h("a", { href: link({ lot: f.lot }) }, id(f.lot)), ", ", age(f.time))))),
    h("td.number.muted.seen", age(jig.last_at)));
}
