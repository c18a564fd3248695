// The station, for a person at a jig. All that it knows of a lot comes from the service,
// and its place is in its address, so a reload loses only what was not yet confirmed.
import { h, patch, visible } from "../dom.js";
import { get, link, place } from "../service.js";
import { count, id, notice, number, tabs } from "../parts.js";
import { actions, ask, button, messageView, questionView, say, sentence, withdraw } from "./controls.js";
import { arrivalsView, complete, forgetLastScan, tellArrival } from "./arrivals.js";
import { beginTesting, tellAnswer, testingView } from "./testing.js";
import { beginOpening, openLots } from "./open.js";
import { ended, loadEnding } from "./ending.js";
import * as outbox from "./outbox.js";

const element = (name) => document.getElementById(name);
const scanner = element("scan");
const jigTabs = 16;

// What the service said last. Of list, lot and refusal, at most one is set.
let line, list, lot, refusal, ending, lost;
let view = {};
let timer, current;

async function refresh() {
  clearTimeout(timer);
  current?.abort();
  const mine = (current = new AbortController());
  const { signal } = mine;
  timer = setTimeout(() => mine.abort(), 15000);
  const wanted = place().lot;
  try {
    const path = wanted ? ["api/lots/-", { id: wanted }] : ["api/lots", { state: "open", limit: 12 }];
    const [status, answer] = await Promise.all([get("api/line", {}, signal), get(...path, signal).catch((error) => (error.code ? error : Promise.reject(error)))]);
    const end = answer.state && ended(answer) && (await loadEnding(answer, signal));
    if (mine !== current) return;
    [line, lost] = [status, null];
    if (!wanted) list = answer.lots && answer;
    else if (answer.state) accept(answer, end);
    else if (!lot || answer.code === "unknown_lot") [lot, refusal] = [null, answer];
    else lost = answer;
  } catch (error) {
    if (mine !== current) return;
    lost = error;
  }
  render();
  clearTimeout(timer);
  timer = setTimeout(refresh, document.hidden ? 5000 : 700);
}

// Scanning in turns into testing by itself, but never the other way round: a scan that
// was meant to check a chip must not add one to the lot.
function accept(fresh, end) {
  const at = place();
  if (at.step === "scan" ? complete(fresh) && !(lot && complete(lot)) : at.step !== "test") {
    history.replaceState(null, "", link({ ...at, step: complete(fresh) || fresh.open.length ? "test" : "scan" }));
  }
  if (end && !ending) {
    withdraw();
    if (fresh.chip) say();
    scrollTo(0, 0);
  }
  [lot, ending, refusal] = [fresh, end, null];
}

function render() {
  const at = place();
  const off = line && !line.writable;
  const wasHidden = element("home").hidden;
  actions.clear();
  view = off && !ending ? { above: writingOff() } : at.lot ? lotView(at) : {};
  element("home").hidden = !line || off || Boolean(at.lot);
  element("work").hidden = !element("home").hidden;
  if (wasHidden && !element("home").hidden) beginOpening();
  patch(element("lots"), list && openLots(list));
  patch(element("above"), [view.title, view.above]);
  patch(element("message"), messageView());
  patch(element("below"), [view.below, view.footer]);
  patch(element("confirm"), questionView());
  showScanner(at);
  showHealth();
  document.title = (at.lot ? `${visible(at.lot)} · ` : "") + "Station";
}

const writingOff = () => h("section.card.pause.warn", { "data-key": "off" },
  h("h2", "Writing is off"),
  h("p", "The station sends scans and results, and this service only reads. To turn writing on, start it with:"),
  h("pre", "streamer run --http-write"),
  h("p.muted", "Or set http.write in its settings, or STREAMER_HTTP_WRITE=true. If it has a token, or other machines can reach it, it also needs http.write_token."));

function lotView(at) {
  if (refusal) return { above: h("section.card.pause.quiet", { "data-key": "refused" }, h("p", sentence(refusal.message)), h("a.big", { href: "#" }, "Open a lot")) };
  if (!lot) return {};
  const slot = Math.min(Math.max(1, Math.trunc(at.jig) || 1), lot.jigs);
  const step = ending ? "end" : at.step;
  const to = (step) => !ending && link({ ...at, step });
  const jigs = [...new Set([...Array(Math.min(lot.jigs, jigTabs)).keys(), slot - 1])].map((i) => [i + 1, `Jig ${i + 1}`, link({ ...at, jig: i + 1 })]);
  const title = [
    h("div.title", { "data-key": "title" }, h("h1", "Lot ", id(lot.lot)),
      tabs("step", "Steps", [["scan", "1 Scan in", to("scan")], ["test", "2 Test", to("test")], ["end", "3 Certificate"]], step)),
    step === "test" && lot.jigs > 1 && tabs("jig", "This station's jig", jigs, slot),
  ];
  if (ending) return { title, ...ending() };
  const content = step === "scan" ? arrivalsView(lot) : testingView(lot, slot);
  const cancel = () => {
    withdraw();
    ask({
      title: "Cancel this lot? It cannot be taken back.", lines: [h("span", "Testing ends, and the id ", id(lot.lot), " cannot be used again.")],
      label: "Cancel the lot", yes: () => outbox.enqueue({ type: "lot.cancelled", lot: lot.lot }),
    });
  };
  const terms = [lot.max_bad >= 0 && `At most ${lot.max_bad} bad`, lot.risk > 0 && `sampled, at a risk of 1 in ${number(Math.round(1 / lot.risk))}`, lot.grade && "every chip graded"];
  const footer = h("footer", { "data-key": "footer" }, h("span.muted", terms.filter(Boolean).join(" · ")), content.extra, button("button", "cancel", "Cancel lot", cancel));
  return { title, footer, ...content };
}

// A focused field brings up a tablet's keyboard, which would cover the buttons. There
// it takes the focus only while chips are scanned in, or at a scanner's first key.
const mouse = matchMedia("(pointer: fine)");

function showScanner(at) {
  scanner.hidden = !view.scan;
  scanner.classList.toggle("idle", !view.prompt);
  scanner.placeholder = scanner.ariaLabel = view.prompt ?? "";
  if (view.scan && document.activeElement === document.body && (mouse.matches || at.step === "scan")) scanner.focus({ preventScroll: true });
}

function showHealth() {
  element("line").textContent = line?.line ?? "";
  patch(element("health"), lost || outbox.trouble ? h("span.badge.bad", "✕ Not live") : line?.ready ? h("span.badge.good", "● Live") : h("span.badge.warn", "▲ Not ready"));
  const unsent = outbox.waiting() > 0 && `Not sent yet: ${count(outbox.waiting(), "event")}. Keep this tab open, and nothing is lost.`;
  const trouble = outbox.trouble || (lost && (lost.code ? lost.message : "the service does not answer"));
  patch(element("alerts"), trouble && notice("bad", sentence(trouble), "Trying again. ", unsent));
}

document.addEventListener("click", (event) => {
  const pressed = event.target.closest("button");
  if (pressed?.id === "print") print();
  const action = actions.get(pressed?.id);
  if (!action) return;
  // If the button kept the focus, the next Enter would press it again.
  pressed.blur();
  action(event);
  render();
});

function submitScan() {
  const text = scanner.value.trim();
  scanner.value = "";
  withdraw();
  if (text) view.scan(text);
  if (!mouse.matches && place().step !== "scan") scanner.blur();
  render();
}

addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (!view.scan || event.altKey || event.ctrlKey || event.metaKey || event.isComposing) return;
  if (key.length === 1 && key !== " ") return scanner.focus({ preventScroll: true });
  if (scanner.value !== "") {
    if (key === "Escape") scanner.value = "";
    if (key !== "Enter" && key !== "Tab") return;
    event.preventDefault();
    return submitScan();
  }
  if (key === "Enter" && target.closest("a, button")) return;
  const shortcut = [...document.querySelectorAll("[aria-keyshortcuts]")].findLast((e) => e.getAttribute("aria-keyshortcuts") === key);
  if (!shortcut) return;
  event.preventDefault();
  if (!event.repeat) shortcut.click();
});

function arrive() {
  if (lot?.lot !== place().lot) lot = ending = refusal = list = null;
  withdraw();
  beginTesting();
  forgetLastScan();
  say();
  scanner.value = "";
  document.activeElement.blur();
  if (lot) accept(lot, ending);
  render();
  refresh();
}

outbox.start((item, answer) => {
  if (!item) return render();
  (item.event.type === "chip.arrived" ? tellArrival : tellAnswer)(item, answer);
  // The lot on the screen is older than this answer, so it is not drawn again.
  refresh();
});
addEventListener("hashchange", arrive);
addEventListener("beforeunload", (event) => outbox.trouble && event.preventDefault());
document.addEventListener("visibilitychange", () => document.hidden || refresh());
arrive();
