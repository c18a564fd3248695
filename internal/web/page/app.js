// Keeps the page in step with its address and with the service.
import { h, patch, prose, visible } from "./dom.js";
import { get, link, place, setClock } from "./service.js";
import { overview } from "./overview.js";
import { lotPage } from "./lot.js";
import { jigsView } from "./jigs.js";
import { trendView } from "./trend.js";
import { openExport } from "./export.js";
import { openRecall } from "./recall.js";
import { followSearch, showSearch, startSearch } from "./search.js";
import { clockTime, notice, tabs } from "./parts.js";

const [main, health, alerts, lineName, menu] = ["main", "health", "alerts", "line", "menu"].map((id) => document.getElementById(id));

const views = { lots: ["Lots", overview], jigs: ["Jigs", jigsView], trend: ["Yield", trendView] };

// An answer that takes this long is still waited for, but the page no longer claims to be live.
const silence = 3000;

let timer, watchdog, current;
// What main shows, and since when.
let shown;

async function refresh() {
  clearTimeout(timer);
  current?.abort();
  const mine = (current = new AbortController());
  const { signal } = mine;
  timer = setTimeout(() => mine.abort(), 15000);
  watchdog ??= setTimeout(showLoss, silence, {});
  const began = performance.now();
  const at = place();
  const address = location.hash;
  const view = !at.lot && Object.hasOwn(views, at.view) ? at.view : "lots";
  const choices = Object.entries(views).map(([name, [label]]) => [name, label, link({ view: name === "lots" ? null : name })]);
  patch(menu, tabs("view", "Views", [...choices, ["station", "Station", "station"]], view));
  // One lot must never stand under another's address, even for as long as the service is silent.
  if (shown && shown.lot !== at.lot) clear();
  try {
    const line = await get("api/line", {}, signal);
    setClock(line.now);
    const content = await (at.lot ? lotPage : views[view][1])(at, line, signal).catch(refused);
    if (mine !== current) return;
    patch(main, content);
    shown = { lot: at.lot, address, time: new Date() };
    showHealth(line);
    lineName.textContent = line.line;
    const overdue = line.counts.overdue ? `(${line.counts.overdue} overdue) ` : "";
    document.title = overdue + (at.lot ? `${visible(at.lot)} · ` : "") + `${line.line} · Line view`;
  } catch (error) {
    if (mine !== current) return;
    showLoss(error);
  }
  clearTimeout(timer);
  clearTimeout(watchdog);
  watchdog = null;
  // A slow service is asked less often, and a hidden page does not ask at all.
  if (!document.hidden) timer = setTimeout(refresh, Math.min(5000, Math.max(1000, 4 * (performance.now() - began))));
}

function clear() {
  shown = null;
  patch(main, []);
  document.title = "Line view";
}

const refusalTitles = { unknown_lot: "No such lot", not_held: "Not held by this instance", starting: "Starting" };

function refused(error) {
  if (!error.code) throw error;
  return [
    h("section.card.empty", { "data-key": "refused" },
      h("h2", refusalTitles[error.code] ?? "The service cannot show this"),
      h("p", prose(error.message[0].toUpperCase() + error.message.slice(1) + ".")),
      h("a", { href: "#" }, "← All lots")),
  ];
}

function showHealth(line) {
  document.body.classList.remove("lost");
  patch(health, [line.ready ? h("span.badge.good", "● Live") : h("span.badge.warn", "▲ Not ready")]);
  const shards = line.shards ?? [];
  const behind = shards.some((s) => !s.caught_up);
  patch(alerts, [
    (line.problems ?? []).map((p) => notice("warn", "Not ready.", p)),
    shards.flatMap((s) => (s.problems ?? []).map((p) => notice("warn", `Shard ${s.name}:`, p))).slice(0, 5),
    line.other_key && notice("warn", "Different signing keys.", `This instance signs evidence with ${line.key}, and another with ${line.other_key}. Give them the same signing_key.`),
    line.partial && behind && notice("warn", "Catching up.", "Lots may be missing or out of date until every shard has read its log."),
    line.partial && !behind && line.ready && notice("busy", "Part of the line.", "This instance follows only some shards; other instances hold the other lots."),
  ]);
}

function showLoss(error) {
  document.body.classList.add("lost");
  patch(health, [h("span.badge.bad", "✕ Not live")]);
  if (shown && shown.address !== location.hash) clear();
  const since = shown ? `What you see is from ${clockTime(shown.time)}, and may no longer hold. ` : "";
  patch(alerts, [notice("bad", error.code ? `${error.message}.` : "The service does not answer.", `${since}Trying again.`)]);
}

// Typing and dragging replace the address, so that Back leaves the view in one go.
function replace(to) {
  history.replaceState(null, "", to);
  refresh();
}

followSearch(replace);

let dragging;
main.addEventListener("input", ({ target }) => {
  clearTimeout(dragging);
  const step = target.value === target.max ? null : target.value;
  dragging = setTimeout(() => replace(link({ lot: place().lot, step })), 30);
});

main.addEventListener("click", (event) => {
  if (event.target.id === "print") print();
  if (event.target.id === "open-export") openExport();
  if (event.target.id === "open-recall") openRecall(shown.lot);
  const to = event.target.closest("a[data-replace][href]");
  if (!to || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  replace(to.getAttribute("href"));
});

addEventListener("keydown", (event) => {
  if (event.target.matches("input:not([type=range])") || document.querySelector("dialog[open]") || event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key.length === 1 && event.key !== " ") startSearch(event);
  if (event.target.nodeName === "INPUT") return;
  if (event.key === "ArrowLeft") document.getElementById("back")?.click();
  if (event.key === "ArrowRight") document.getElementById("forward")?.click();
});

function arrive() {
  showSearch();
  scrollTo(0, 0);
  refresh();
}

addEventListener("hashchange", arrive);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
arrive();
