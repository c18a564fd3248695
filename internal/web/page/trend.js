// Yield and tests, lot by lot.
import { h, svg } from "./dom.js";
import { get, link } from "./service.js";
import { card, count, id, notice, number, pager, percent } from "./parts.js";

const marks = { near_bound: ["▲", "warn", "near its bound"], broke_bound: ["✕", "bad", "contradicted its bound"] };

const belowScale = ["▽", "busy", "below the scale"];

export async function trendView(at, _, signal) {
  const trend = await get("api/trend", { q: at.q?.trim(), page: at.page }, signal);
  const lots = trend.lots.toReversed();
  const marked = trend.lots.filter((lot) => lot.warning);
  const paging = pager(["← Older", trend.next && link({ ...at, page: trend.next })], ["Newest →", at.page && link({ ...at, page: null })]);
  if (lots.length === 0) return card("Yield", null, h("div.empty", h("p", "No lot", at.q && [" with ", id(at.q), " in its id"], " has ended yet.")), paging);
  return [
    marked.length > 0 && notice("warn", `${number(marked.length)} of these ${count(lots.length, "lot")} came near their bound, or contradicted it.`,
      "A certificate holds only if its bound does. If this goes on, raise max_bad."),
    card("Yield", `${count(lots.length, "lot")} that have ended, in the order of opening`,
      yieldPlot(lots),
      h("div.key.legend", h("span", h("span.mark.busy", "●"), "graded"), h("span", h("span.mark.busy", "○"), "estimated from the chips tested"),
        h("span", h("i.line.average"), "last 20 lots together"), h("span", h("i.line.floor"), "least that the bound allows"),
        [...Object.values(marks), belowScale].map(([sign, tone, text]) => h("span", h(`span.mark.${tone}`, sign), text)))),
    card("Tests", "for each lot", testsPlot(lots), paging),
    marked.length > 0 && card("Marked lots", marked.length > 10 && `newest 10 of ${number(marked.length)}`,
      h("ul.rows.marked", marked.slice(0, 10).map((lot) => h("li", h("a", { href: link({ lot: lot.lot }) }, id(lot.lot)), ` ${marks[lot.warning][2]}: ${describe(lot)}`)))),
  ];
}

const describe = (lot) =>
  `yield ${lot.graded ? "" : "about "}${percent(lot.yield)}, where the bound allows ${percent(lot.floor)}; ${count(lot.tests, "test")} for ${count(lot.chips, "chip")}`;

// Places are percentages, so a plot follows its card's width and its text keeps its size.
const across = (lots, i) => `${((100 * (i + 0.5)) / lots.length).toFixed(2)}%`;

function plot(lots, { name, height, ticks, label }, draw) {
  const [low, high] = [ticks[0], ticks.at(-1)];
  const y = (value) => ((height * (high - Math.max(low, value))) / (high - low)).toFixed(1);
  const dated = [...new Set([0, 0.25, 0.5, 0.75, 1].map((part) => Math.round(part * (lots.length - 1))))];
  return h(`div.plot.${name}`, svg("svg", { width: "100%", height, role: "img", "aria-label": `Plot of ${name} for each lot` },
    ticks.map((tick) => [svg("line.grid", { x1: 0, x2: "100%", y1: y(tick), y2: y(tick) }), svg("text.tick", { x: -8, y: y(tick) }, label(tick))]),
    dated.map((i, n) => {
      const anchor = n === 0 ? "start" : n === dated.length - 1 ? "end" : "middle";
      return svg(`text.date.${anchor}`, { x: { start: 0, end: "100%" }[anchor] ?? across(lots, i), y: height + 22 }, shortDate(lots[i].opened_at));
    }),
    draw(y)));
}

const shortDate = (time) => new Date(time).toLocaleString("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });

const lotAnchor = (lot, shape) => svg("a", { href: link({ lot: lot.lot }), tabindex: -1 }, svg("title", `${lot.lot}: ${describe(lot)}`), shape);

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

// A lot that ended after a few chips may show any yield, and its bound may allow none. Such
// lots do not set the scale: what lies below it is drawn on the lower edge.
function yieldPlot(lots) {
  const usual = median(lots.map((lot) => lot.yield_of));
  const telling = lots.filter((lot) => lot.yield_of >= usual / 2 && lot.floor >= 0.5);
  const least = Math.min(...(telling.length > 0 ? telling : lots).flatMap((lot) => [lot.yield, lot.floor]));
  const step = [0.01, 0.02, 0.05, 0.1, 0.2].find((size) => (1 - least) / size < 6);
  const steps = Math.min(Math.floor((1 - least) / step + 1e-9) + 1, Math.round(1 / step));
  const ticks = Array.from({ length: steps + 1 }, (_, i) => 1 - (steps - i) * step);
  return plot(lots, { name: "yield", height: 240, ticks, label: (tick) => `${Math.round(100 * tick)}%` }, (y) => [
    // A path takes no percentages, so the lines are drawn in a frame that stretches.
    svg("svg", { viewBox: `0 0 ${lots.length} 240`, preserveAspectRatio: "none" },
      svg("path.floor", { d: "M" + lots.map((lot, i) => `${i},${y(lot.floor)} ${i + 1},${y(lot.floor)}`).join(" ") }),
      svg("path.average", { d: "M" + lots.map((lot, i) => `${i + 0.5},${y(lot.average)}`).join(" ") })),
    lots.map((lot, i) => {
      const [x, mark] = [across(lots, i), marks[lot.warning] ?? (lot.yield < ticks[0] && belowScale)];
      return lotAnchor(lot, mark ? svg(`text.mark.${mark[1]}`, { x, y: y(lot.yield) }, mark[0]) : svg(lot.graded ? "circle.graded" : "circle", { cx: x, cy: y(lot.yield), r: 3 }));
    }),
  ]);
}

function testsPlot(lots) {
  const most = Math.max(2, ...lots.map((lot) => lot.tests));
  const size = 10 ** Math.floor(Math.log10(most / 2));
  const step = size * [1, 2, 5, 10].find((factor) => 3 * factor * size >= most);
  const ticks = Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => i * step);
  const width = Math.min(2, 70 / lots.length);
  return plot(lots, { name: "tests", height: 130, ticks, label: (tick) => tick.toLocaleString("en-US", { notation: "compact" }) }, (y) =>
    lots.map((lot, i) => lotAnchor(lot, svg(`rect.${marks[lot.warning]?.[1] ?? "busy"}`,
      { x: `${parseFloat(across(lots, i)) - width / 2}%`, width: `${width}%`, y: y(lot.tests), height: y(0) - y(lot.tests) }))));
}
