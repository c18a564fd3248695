// One lot: its outcome, the search as it stood after any step, and its history.
import { h, id, prose } from "./dom.js";
import { address, get, link } from "./service.js";
import { age, badges, card, chance, claimLook, count, duration, labels, notice, number, progress, tabs } from "./parts.js";
import { certificateView } from "./certificate.js";
import { chipsView } from "./chips.js";

const drawn = 7; // chips or pairs in one column
const historyLength = 12;

const views = new Map([["chips", chipsView], ["certificate", certificateView]]);

export async function lotPage(at, line, signal) {
  const lot = await get("api/lots/-", { id: at.lot, step: at.step }, signal);
  const tab = (view, label) => [view, label, link({ lot: lot.lot, view })];
  const offered = [["steps", "Steps", link({ lot: lot.lot })], !lot.archived && tab("chips", "Chips"), lot.chip && tab("certificate", "Certificate")].filter(Boolean);
  const view = offered.some(([name]) => name === at.view) ? at.view : "steps";
  return [
    h("div.title", { "data-key": "title" },
      h("a", { href: "#" }, "← All lots"), h("h1", id(lot.lot)), badges(lot, [lot.state, ...lot.flags]), tabs("lot", "This lot", offered, view),
      !lot.archived && h("a.button", { href: address("api/lots/-/evidence", { id: lot.lot }), download: `${lot.lot}.evidence.json` }, "Download evidence"),
      line.writable && lot.reason !== "recalled" && h("button.button", { id: "open-recall", type: "button" }, "Recall…")),
    lot.stale && notice("warn", "May be out of date.", "This instance does not follow the lot's shard, or has not caught up with it."),
    await (views.get(view) ?? stepsView)(lot, at, signal),
  ];
}

async function stepsView(lot, _, signal) {
  const from = Math.max(1, Math.min(lot.scene.step - historyLength / 2, lot.steps - historyLength + 1));
  const { steps } = await get("api/lots/-/steps", { id: lot.lot, from, limit: historyLength }, signal);
  return [
    notice(`verdict.${claimLook(lot)[1]}`, prose(`${lot.outcome}.`), prose(lot.why)),
    h("div.columns", { "data-key": "lot" },
      h("div.column", lot.archived ? archivedCard() : [searchCard(lot, steps), historyCard(lot, steps)]),
      h("div.column", contradictionsCard(lot), correctionsCard(lot), disputesCard(lot), lot.labels && card("Labels", null, h("div.body", labels(lot))), factsCard(lot), alsoGoodCard(lot), heldCard(lot))),
  ];
}

const archivedCard = () => card("Step by step", null, h("p.none", "The lot is archived. Its outcome stays, but its chips and tests have been dropped."));

// The last step has no address of its own: there the page follows the lot.
const stepLink = (lot, step) => link({ lot: lot.lot, step: step < lot.steps ? step : null });

function searchCard(lot, steps) {
  const { scene } = lot;
  const step = steps.find((s) => s.step === scene.step);
  const latest = scene.step === lot.steps;
  return card("Step by step", `Step ${number(scene.step)} of ${number(lot.steps)}`,
    lot.steps > 0 && stepper(lot),
    h("div.told", h("p", prose(step?.text ?? "The search has taken no chip yet."))),
    bound(lot),
    h("div.bench", retained(lot, latest), pairs(scene), latest ? openTests(lot) : pastTest(step)));
}

function stepper(lot) {
  const { step } = lot.scene;
  const button = (name, label, text, to) =>
    h("a.button", { id: name, "aria-label": label, title: label, "data-replace": "", href: to >= 0 && to <= lot.steps && to !== step && stepLink(lot, to) }, text);
  return h("div.stepper",
    button("back", "Step back (←)", "←", step - 1),
    h("input", { type: "range", min: 0, max: lot.steps, value: step, "aria-label": "Step" }),
    button("forward", "Step forward (→)", "→", step + 1),
    button("latest", "Follow the latest step", "Latest", lot.steps));
}

function needed({ scene, max_bad, risk, lead, revision, progress, refused_max_bad }) {
  const needs = revision === undefined ? "needs" : "now needs";
  if (max_bad < 0) return "No bound yet";
  if (refused_max_bad !== undefined) return `A bound of ${number(refused_max_bad)} cannot be met`;
  if (progress === "no draw") return "The draw waits for the whole lot";
  if (risk) return `A lead of ${number(scene.retained)}; a risk of ${chance(risk)} ${needs} ${number(lead)}`;
  return `${number(scene.retained + scene.discarded_pairs)} together; a certificate ${needs} ${number(max_bad + 1)}`;
}

function bound(lot) {
  const { scene } = lot;
  return h("div.bound",
    progress(lot, scene),
    h("div.key",
      h("span", h("i.retained"), `${number(scene.retained)} retained`),
      h("span", !lot.risk && h("i.pairs"), count(scene.discarded_pairs, "discarded pair")),
      h("strong", needed(lot))));
}

const more = (n, what) => n > 0 && h("li.more", `⋮ ${number(n)} ${what}`);

const pair = (kind, a, sign, b, ...caption) =>
  h("li.pair", h(`span.chip${kind}`, id(a)), sign, h(`span.chip${kind}`, id(b)), caption.length > 0 && h("small", caption));

function retained(lot, latest) {
  const { scene } = lot;
  const stack = scene.stack.slice(0, drawn);
  const certified = latest && scene.candidate === lot.chip && lot.state !== "revoked";
  // Once the certified chip is gone, the chip that takes its place is no candidate for anything.
  const [sign, tone] = certified ? claimLook(lot, "certified") : ["", "busy"];
  const label = certified ? `${sign} certified${lot.risk ? " by a sample" : ""}` : latest && lot.chip ? "retained" : "candidate";
  return h("div", h("h3", { bce: "Stack and candidate", spider: "Supporters and candidate" }[lot.strategy] ?? "Largest group"),
    !scene.candidate ? h("p.muted", "No chip is retained.") : h("ul", { id: "stack" },
      stack.map((chip) => h("li.chip.kept", id(chip))),
      more(scene.retained - 1 - stack.length, "more"),
      h(`li.chip.candidate.${tone}`, id(scene.candidate), h("small", label))));
}

function pairs(scene) {
  const list = scene.pairs.slice(0, drawn + 1);
  return h("div", h("h3", "Discarded pairs"),
    list.length === 0 ? h("p.muted", "None.") : h("ul", { id: "pairs" },
      list.map(({ chips }) => pair(".out", chips[0], "✕", chips[1])),
      more(scene.discarded_pairs - list.length, "earlier")));
}

function openTests(lot) {
  const list = [...lot.open].sort((a, b) => b.overdue - a.overdue).slice(0, drawn + 1);
  return h("div", h("h3", "Open tests"),
    list.length === 0 ? h("p.muted", "None.") : h("ul", { id: "open" },
      list.map((t) => pair(t.overdue ? ".late" : "", t.a, lot.one_way ? "→" : "⇄", t.b,
        t.overdue && h("strong", "▲ overdue · "), t.cross_check && h("strong", "cross-check · "), `test ${number(t.test)} on jig `, t.jig ? id(t.jig) : `${t.slot}`,
        t.attempt > 1 && `, attempt ${number(t.attempt)}`, t.waiting_since && `, for ${duration(t.waiting_since)}`,
        t.reason && h("div.reason", h("strong", "Last failure: "), h("bdi", t.reason)))),
      more(lot.open.length - list.length, "more")));
}

function pastTest(step) {
  const t = step?.test;
  return h("div", h("h3", "This step's test"),
    !t ? h("p.muted", "None.") : h("ul", pair("", t.a, t.b_says ? "⇄" : "→", t.b, `test ${number(t.test)} on jig ${t.slot}`, t.jig && [" (", id(t.jig), ")"])));
}

function historyCard(lot, steps) {
  return steps.length > 0 && card("History", `steps ${number(steps[0].step)} to ${number(steps.at(-1).step)}, newest first`,
    h("ol.rows.history", [...steps].reverse().map((s) => h("li", { "data-key": s.step },
      h("a", { href: stepLink(lot, s.step), "data-replace": "", "aria-current": s.step === lot.scene.step && "step" },
        h("span.muted.number", number(s.step)), h("span", prose(s.text)), h("span.aside", `position ${number(s.position)}`))))));
}

function factsCard(lot) {
  const facts = {
    Bound: lot.max_bad < 0 ? "not known yet" : `at most ${number(lot.max_bad)} bad`,
    Amended: lot.revision !== undefined && `revision ${lot.revision}`,
    "Refused bound": lot.refused_max_bad !== undefined && number(lot.refused_max_bad),
    Confirmed: lot.confirmed !== undefined && lot.state !== "revoked" && (lot.confirmed ? `yes, with a support of ${number(lot.support)}` : "no"),
    "Passed to": lot.transferred_to && id(lot.transferred_to),
    Risk: lot.risk && `at most ${chance(lot.risk)}`,
    Arrived: lot.expected < 0 ? count(lot.arrived, "chip") : `${number(lot.arrived)} of ${count(lot.expected, "chip")}`,
    "Used by the search": number(lot.chips_used),
    Removed: lot.removed > 0 && number(lot.removed),
    Withdrawn: lot.withdrawn && count(lot.withdrawn, "id"),
    Tests: number(lot.tests),
    Grades: lot.good > 0 && lot.state !== "revoked" && `${number(lot.good)} good, ${number(lot.bad)} bad`,
    Ungraded: lot.ungraded > 0 && number(lot.ungraded),
    Strategy: lot.method,
    Rules: number(lot.rules),
    Jigs: number(lot.jigs),
    Opened: age(lot.opened_at),
    [lot.ended_at ? "Ended" : "Changed"]: age(lot.ended_at ?? lot.updated_at),
    Trace: lot.trace?.Parent && id(lot.trace.Parent.split("-")[1]),
  };
  return card("Details", null, h("dl.facts.body", Object.entries(facts).map(([name, value]) => value && [h("dt", name), h("dd", value)])));
}

const part = (listed, all) => (listed < all ? `first ${listed} of ${number(all)}` : number(all));

function disputesCard({ disputes, disputed }) {
  return disputes.length > 0 && card("≠ Disputed results", part(disputes.length, disputed), h("ul.rows", disputes.map((d) => h("li", prose(d.text)))));
}

function correctionsCard({ latest_corrections: latest, corrections }) {
  return latest.length > 0 && card("↺ Corrections", latest.length < corrections ? `newest ${latest.length} of ${number(corrections)}` : "newest first",
    h("ul.rows.corrections", latest.toReversed().map((c) => h("li", h("p", prose(c.text)), h("span.aside", age(c.time))))));
}

function contradictionsCard({ contradictions, contradicted }) {
  return contradictions.length > 0 && card("↯ Contradictions", part(contradictions.length, contradicted),
    h("p.none", "These results cannot be right if the certificate and the grades are."),
    h("ul.rows.contradictions", contradictions.map((c) => h("li", prose(`${c.text}.`)))));
}

function alsoGoodCard(lot) {
  const all = lot.likely_good ?? lot.proven_good;
  const list = all.slice(0, 12);
  const title = claimLook(lot, "certified")[1] === "warn" ? "Good if the certificate is right" : lot.risk ? "Also good, at the same risk" : "Also proven good";
  return list.length > 0 && card(title, list.length < all.length && "among others",
    h("ul.ids.body", list.map((chip) => h("li.chip", id(chip)))));
}

function heldCard({ held_results, held }) {
  return held_results.length > 0 && card("Held results", part(held_results.length, held),
    h("p.none", "Not requested; used if the pair comes up."),
    h("ul.rows", held_results.map((r) => h("li", id(r.a), " calls ", id(r.b), ` ${r.a_says}`, r.b_says && [", and ", id(r.b), " calls ", id(r.a), ` ${r.b_says}`]))));
}
