// The whole line: counts, lots, shards and rejections.
import { h, id, prose } from "./dom.js";
import { get, link } from "./service.js";
import { age, badges, card, chance, count, duration, labels, looks, number, pager, progress } from "./parts.js";
import { suspectJigsCard } from "./jigs.js";

const pageSize = 25;

// Each tile counts the lots with one of some states, or with a flag.
const tiles = {
  all: { label: "All lots" },
  open: { label: "Open", look: looks.testing, states: ["waiting", "testing", "grading"] },
  waiting: { label: "Waiting", look: looks.waiting, states: ["waiting"] },
  jig: { label: "At a jig", title: "Lots that wait for a jig", look: looks.grading, states: ["testing", "grading"] },
  overdue: { label: "Overdue", look: looks.overdue, flag: true },
  disputed: { label: "Disputed", look: looks.disputed, flag: true },
  contradicted: { label: "Contradicted", look: looks.contradicted, flag: true },
  certified: { label: "Certified", look: looks.certified, states: ["certified", "graded"] },
  failed: { label: "Failed", look: looks.failed, states: ["failed", "revoked", "cancelled"] },
};

const chosenTile = (at) => (Object.hasOwn(tiles, at.show) ? at.show : "all");

// The parameters of api/lots that the page's address stands for.
export function filterOf(at) {
  const show = chosenTile(at);
  return { q: at.q?.trim(), ...(tiles[show].flag ? { [show]: true } : { state: tiles[show].states?.join() }) };
}

export async function overview(at, line, signal) {
  const [show, filter] = [chosenTile(at), filterOf(at)];
  const [list, chip, jigs, named, open] = await Promise.all([
    get("api/lots", { ...filter, page: at.page, limit: pageSize }, signal),
    filter.q && get("api/chips/-", { id: filter.q }, signal),
    get("api/jigs", { limit: 5 }, signal),
    filter.q && show === "all" && !at.page && lotNamed(filter.q, signal),
    show === "jig" && !filter.q && get("api/tests", { limit: 10 }, signal).catch(absent),
  ]);
  // The lot of exactly this name comes first, however old it is.
  if (named) list.lots = [named, ...list.lots.filter((lot) => lot.lot !== named.lot)];
  return [
    h("nav.tiles", { "data-key": "tiles", "aria-label": "Lots by state" }, Object.keys(tiles).map((name) => tile(name, show, at, line))),
    h("div.columns", { "data-key": "overview" },
      h("div.column", chip?.lots?.length > 0 && chipCard(chip), lotsCard(list, show, at, line, named),
        chip?.lots?.length === 0 && list.lots.length === 0 && noChipCard(chip, line), open && waitingCard(open)),
      h("div.column", suspectJigsCard(jigs), shardsCard(line), bridgesCard(line), rejectionsCard(line))),
  ];
}

// What the service refuses is not there. Any other failure means that it is lost.
function absent(error) {
  if (!error.code) throw error;
}

async function lotNamed(text, signal) {
  for (const name of new Set([text, text.toUpperCase()])) {
    const lot = await get("api/lots/-", { id: name }, signal).catch(absent);
    if (lot) return lot;
  }
}

function tile(name, show, at, line) {
  const { label, look, states = [name] } = tiles[name];
  const n = states.reduce((sum, state) => sum + line.counts[state], 0);
  return h(`a.tile.${n > 0 && look ? look[1] : "plain"}${n === 0 ? ".zero" : ""}`,
    { id: `tile-${name}`, href: link({ show: name === "all" ? null : name, q: at.q }), "aria-current": name === show && "true" },
    h("span", look && h("span.sign", look[0]), label), h("strong", number(n)));
}

const lotLink = (lot) => h("a", { href: link({ lot }) }, id(lot));

function chipCard({ chip, lots, more }) {
  return card("Chip", more && "in the newest lots that have this id",
    h("ul.rows", lots.map((found) => h(found.contradicted ? "li.doubted" : "li", "In lot ", lotLink(found.lot), ", ", h("strong", id(chip)), prose(` ${found.text}.`), found.stale && " This may be out of date."))));
}

function noChipCard({ chip }, line) {
  const rejected = line.rejections.filter((r) => payloadOf(r).includes(JSON.stringify(chip)));
  return card("Chip", null,
    h("div.body.unfound", h("p", "No lot has a chip ", h("strong", id(chip)), "."),
      h("ul.muted",
        h("li", "A chip is found by its whole id, in the same letter case."),
        line.counts.archived > 0 && h("li", "Archived lots have forgotten their chips."),
        line.partial && h("li", "This instance holds only part of the line."),
        h("li", rejected.length > 0 ? "An event that names it was rejected:" : "Its arrival may not have come yet, or may have been rejected."))),
    rejected.length > 0 && h("ul.rows", rejected.map(rejection)));
}

function waitingCard({ tests, more }) {
  return tests.length > 0 && card("Open tests", more ? `the oldest ${tests.length}` : "oldest first",
    h("ul.rows.waits", tests.map((t) => h("li.head",
      h("span", lotLink(t.lot), `, test ${number(t.test)} on jig ${t.slot}: `, id(t.a), t.one_way ? " → " : " ⇄ ", id(t.b)),
      h("span.aside", t.overdue && "▲ overdue, ", t.waiting_since && `for ${duration(t.waiting_since)}`)))));
}

function lotsCard(list, show, at, line, named) {
  const older = list.next && link({ ...at, page: list.next });
  return card(show === "all" ? "Lots" : tiles[show].title ?? `${tiles[show].label} lots`,
    list.lots.length > 0 && [named ? "the exact match first" : "newest first", h("button.button", { id: "open-export", type: "button" }, "CSV…")],
    list.lots.length === 0 ? noLots(show, at, line, older) : h("table.lots",
      h("thead", h("tr", h("th", "Lot"), h("th", "State"), h("th", { title: "Retained chips and discarded pairs, against what a certificate needs" }, "To the bound"), h("th.number", "Chips"),
        h("th.number", "Tests"), h("th", "Outcome"), h("th.number", "Changed"))),
      h("tbody", list.lots.map(lotRow))),
    pager(["← Newest", at.page && link({ ...at, page: null })], ["Older →", older]));
}

function noLots(show, at, line, older) {
  if (line.counts.all === 0 && !at.q) {
    return h("div.empty", h("h3", "No lots yet"),
      h("p", "A lot appears here as soon as its first event arrives on the bus, such as:"),
      h("pre", '{"type":"chip.arrived","lot":"L1","chip":"x1","size":7}'),
      h("p", "To play a line against this service, run ", h("code", "streamer simulate"), "."));
  }
  const kind = show === "all" ? "lots" : (tiles[show].title ?? `${tiles[show].label} lots`).toLowerCase();
  return h(at.q ? "div.body.muted" : "div.empty", h("p", `No ${kind}`, at.q && [" have ", id(at.q), " in their id"], older && " among the newest", "."));
}

function lotRow(lot) {
  return h("tr", { "data-key": lot.lot },
    h("td.name", lotLink(lot.lot), labels(lot)),
    h("td.state", badges(lot, [lot.state])),
    h("td.progress", h(["void", "broken", "no bound"].includes(lot.progress) ? "span.meter.void" : "span.meter", progress(lot), lot.progress)),
    h("td.number.minor", number(lot.arrived)),
    h("td.number.minor", number(lot.tests)),
    h("td.outcome", outcome(lot), badges(lot, lot.flags.filter((flag) => flag !== "sampled" || !lot.chip))),
    h("td.number.minor.muted", age(lot.updated_at)));
}

function outcome(lot) {
  if (lot.state === "revoked" && lot.detail) return ["The certificate of ", h("strong", id(lot.transferred_to ?? lot.chip)), " is revoked: ", prose(lot.detail)];
  if (!lot.chip || lot.state === "revoked") return h(lot.ended_at ? "span" : "span.muted", prose(lot.outcome), lot.confirming && ", a cross-check");
  return [h("strong", id(lot.chip)), " is good", lot.risk && ` at a risk of at most ${chance(lot.risk)}`, lot.chip_removed && ", but was removed",
    lot.transferred_to && ["; ", h("strong", id(lot.transferred_to)), " takes its place"],
    lot.grade && h("div.muted", `graded ${number(lot.good)} good, ${number(lot.bad)} bad`, lot.ungraded > 0 && `, ${number(lot.ungraded)} ungraded`)];
}

function shardsCard({ shards = [], instance }) {
  return card("Shards", instance,
    shards.length === 0 ? h("p.none", "This instance follows no shard.") : h("div.scroll", h("table.shards",
      h("thead", h("tr", h("th", "Shard"), h("th.number", "Position"), h("th.number", "Lag"), h("th.number", "Outbox"))),
      h("tbody", shards.map(shardRows)))));
}

// A bridge's or an output's name has a row of its own, which leaves room for large numbers.
function shardRows(s) {
  const role = h(s.problems ? "span.role.warn" : "span.role", `${s.problems ? "▲" : s.role === "active" ? "●" : "○"} ${s.role}`, !s.caught_up && ", catching up");
  const numbers = [s.position, s.lag, s.outbox].map((n) => h("td.number", number(n)));
  if (s.name.length <= 4) return h("tr", h("td", s.name, " ", role), numbers);
  return [h("tr.named", h("td", { colspan: 4 }, s.name)), h("tr", h("td", role), numbers)];
}

// A rule in brackets stands for what reached no rule, and shows once something has.
function bridgesCard({ bridges = [] }) {
  const shown = bridges.filter((c) => !c.rule.startsWith("(") || c.mapped + c.ignored + c.refused > 0);
  const rows = (c, i) => [
    c.bridge !== shown[i - 1]?.bridge && h("tr.named", h("td", { colspan: 4 }, h("strong", c.bridge))),
    h("tr", h("td", c.rule), [c.mapped, c.ignored, c.refused].map((n) => h(n > 0 ? "td.number" : "td.number.muted", number(n)))),
  ];
  return shown.length > 0 && card("Bridges", "since this instance started", h("div.scroll", h("table.shards.bridges",
    h("thead", h("tr", h("th", "Rule"), h("th.number", "Mapped"), h("th.number", "Ignored"), h("th.number", "Refused"))),
    h("tbody", shown.map(rows)))));
}

function rejectionsCard({ rejections, rejected }) {
  return card("Recent rejections", rejected > 0 && `${count(rejected, "event")} in all`,
    rejected === 0 ? h("p.none", "No event has been rejected.") : h("ul.rows.rejections", rejections.map(rejection)));
}

const payloadOf = (r) => new TextDecoder().decode(Uint8Array.from(atob(r.payload ?? ""), (c) => c.charCodeAt(0)));

function rejection(r) {
  const source = r.bridge ? `Bridge ${r.bridge}, partition` : "Shard";
  return h("li", { "data-key": `${r.partition}/${r.position}/${r.number}` },
    h("div.head", h("span", h("strong.id", r.reason), r.lot && [" in ", lotLink(r.lot)]), h("span.aside", age(r.time))),
    h("p", prose(r.detail)),
    h("details", h("summary", `${source} ${r.partition}, position ${number(r.position)}`), h("pre", payloadOf(r) || "(empty)")));
}
