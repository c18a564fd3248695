// A lot's chips, with their fates and grades.
import { h, id, prose } from "./dom.js";
import { download, get, link } from "./service.js";
import { card, lookOf, notice, number, pager, tabs } from "./parts.js";

const pageSize = 100;

export async function chipsView(lot, at, signal) {
  const list = await get("api/lots/-/chips", { id: lot.lot, only: at.only, from: at.from, limit: pageSize }, signal);
  const graded = lot.good > 0 && lot.state !== "revoked";
  const filters = [
    [null, `All ${number(lot.arrived + (lot.withdrawn ?? 0))}`],
    graded && ["bad", `Bad ${number(lot.bad)}`],
    graded && ["good", `Good ${number(lot.good)}`],
    graded && lot.ungraded > 0 && ["ungraded", `Ungraded ${number(lot.ungraded)}`],
    !graded && ["suspect", `Discarded ${number(2 * lot.discarded_pairs)}`],
  ].filter(Boolean);
  return [
    lot.caveat && notice("quiet.caveat", "", lot.caveat),
    card("Chips", "in the order of arrival",
      h("div.tools",
        tabs("only", "Filter", filters.map(([only, label]) => [only ?? "all", label, link({ ...at, only, from: null })]), at.only ?? "all"),
        h("a.button", { id: "chips-csv", href: download("api/lots/-/chips.csv", { id: lot.lot, only: at.only }), download: "" }, "Download CSV")),
      list.chips.length === 0 ? h("p.none", list.next ? "None in this part of the lot." : "None.") : h("table.chips",
        h("thead", h("tr", h("th.number", "Arrival"), h("th", "Chip"), h("th", "Grade"), h("th", "Fate"))),
        h("tbody", list.chips.map((chip) => chipRow(lot, chip)))),
      pager(["← First", at.from && link({ ...at, from: null })], ["Next →", list.next && link({ ...at, from: list.next })])),
  ];
}

function chipRow(lot, chip) {
  const [sign, tone] = chip.grade === "good" ? lookOf(lot, "graded") : [lot.risk ? "≈" : "✕", "bad"];
  const doubt = chip.contradicted && h("span.badge.warn", "↯ contradicted");
  return h(chip.place === "withdrawn" ? "tr.withdrawn" : "tr", { "data-key": chip.arrival },
    h("td.number.muted", number(chip.arrival)),
    h("td.name", id(chip.chip)),
    h("td.grade", h("span.badges", chip.grade && h(`span.badge.${doubt ? "warn" : tone}`, `${sign} ${chip.grade}`), doubt)),
    h("td.fate", prose(chip.text), chip.insertions > 0 && ` · ${number(chip.insertions)} insertion${chip.insertions > 1 ? "s" : ""}`,
      chip.step && [" · ", h("a", { href: link({ lot: lot.lot, step: chip.step }) }, "see the step")]));
}
