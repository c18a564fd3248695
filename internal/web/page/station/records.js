// What a lot has on record, newest first, each item with the buttons that put it right.
import { h, id, prose } from "../dom.js";
import { get, link } from "../service.js";
import { card, count, number, pager } from "../parts.js";
import { button, verdictWord } from "./controls.js";
import { changeSize, reportLost, takeBack, withdrawResult } from "./correct.js";
import { order } from "./words.js";

const pageSize = 10;

// Reads the page of a list that ends at the number in the address, or with its newest item.
async function load(kind, total, lot, at, signal, size = pageSize) {
  const last = Math.min(Math.trunc(at[kind]) || total, total);
  const from = Math.max(1, last - size + 1);
  const items = last > 0 && !lot.archived ? (await get(`api/lots/-/${kind}`, { id: lot.lot, from, limit: last - from + 1 }, signal))[kind] : [];
  const [newer, older] = [last < total && link({ ...at, [kind]: last + size < total ? last + size : null }), from > 1 && link({ ...at, [kind]: from - 1 })];
  return { items: items.reverse(), pages: () => pager(["← Newer", newer], ["Older →", older]) };
}

export const loadResults = (lot, at, signal) => load("results", lot.tests, lot, at, signal);

export async function loadChips(lot, at, signal, size) {
  if (!at.chip || lot.archived) return load("chips", lot.arrived + (lot.withdrawn ?? 0), lot, at, signal, size);
  const { chips } = await get("api/lots/-/chips", { id: lot.lot, chip: at.chip }, signal);
  return { items: chips, pages: () => pager(["All chips", link({ ...at, chip: null })]), sought: at.chip };
}

// Older rules have no withdrawals, and nothing reopens a lot that is shut.
const withdrawable = (lot) => lot.rules >= 3 && !lot.archived && (!lot.shut || (lot.chip && lot.state !== "revoked"));

const rows = (items, none) => (items.length ? h("ul.rows.records", items) : h("p.none", none));

export function chipsCard(lot, { items, pages, sought }, title = "Chips") {
  const row = ({ chip, arrival, place, removed }) => {
    const gone = place === "withdrawn" ? "taken back" : removed && "lost";
    return h(`li${gone ? ".gone" : ""}`, { "data-key": arrival }, h("div", id(chip), gone && h("small", gone)),
      place !== "withdrawn" && withdrawable(lot) && button("button", `take-back-${arrival}`, "Take back", () => takeBack(lot, chip)),
      !gone && !lot.shut && button("button", `lose-${arrival}`, "Lost", () => reportLost(lot, chip)));
  };
  return card(title, count(lot.arrived, "chip"), rows(items.map(row), sought ? [id(sought), " is not in this lot."] : "None yet."), pages());
}

export function resultsCard(lot, { items, pages }) {
  const row = (result, key, name) => {
    const { a, b, a_says, b_says } = result;
    const verdict = (tester, subject, says) => says && h("p", h("span", id(tester), " says of ", id(subject), ": "), verdictWord(says));
    return h(`li${result.void ? ".gone" : ""}`, { "data-key": key },
      h("div", h("small", name, result.cross_check && " · cross-check", result.disputed && " · disputed", result.void && " · no longer counts"),
        verdict(a, b, a_says), verdict(b, a, b_says)),
      !result.void && withdrawable(lot) && button("button", `withdraw-${key}`, "Withdraw", () => withdrawResult(lot, result)));
  };
  const answered = items.filter((result) => result.a_says).map((result) => row(result, result.test, `Test ${number(result.test)}`));
  const held = lot.held_results.map((result, i) => row(result, `held-${i}`, "Came unasked, and was held"));
  return card("Results", null, rows([...answered, ...held], lot.archived ? "The lot is archived." : "None here."), pages());
}

export async function loadRecords(lot, at, signal) {
  const [results, chips] = await Promise.all([loadResults(lot, at, signal), loadChips(lot, at, signal)]);
  const found = Boolean(at.chip);
  return () => ({
    above: h("section.card.order", { "data-key": "order" }, h("p", order(lot)),
      button("button", "change-size", "Change size or bound", !lot.shut && (() => changeSize(lot)))),
    prompt: "Scan a chip to find it",
    scan: (chip) => (location.hash = link({ ...at, chip })),
    below: [
      found && chipsCard(lot, chips), resultsCard(lot, results), !found && chipsCard(lot, chips),
      lot.latest_corrections.length > 0 && card("Put right so far", null, h("ul.rows", lot.latest_corrections.toReversed().map(({ text }) => h("li", prose(text))))),
      h("a.big.primary", { id: "done", "data-key": "done", href: link({ lot: at.lot, jig: at.jig, any: at.any }) }, "Back to the lot"),
    ],
  });
}
