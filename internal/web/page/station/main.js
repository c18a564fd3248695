// The station, for a person at a jig. All that it knows of a lot comes from the service,
// and its place is in its address, so a reload loses only what was not yet confirmed.
import { h, id, patch, visible } from "../dom.js";
import { get, link, place } from "../service.js";
import { count, notice, tabs } from "../parts.js";
import { actions, button, dismiss, dropPraise, messageView, questionView, say } from "./controls.js";
import { complete, forgetLastScan, loadArrivals, tellArrival } from "./arrivals.js";
import { claim, isFree, jigName, ownTest, release, slotOf } from "./claims.js";
import { cancelLot, correcting, tellCorrection } from "./correct.js";
import { ended, loadEnding } from "./ending.js";
import { advance, listen } from "./keys.js";
import { beginOpening, lotField, openLots, refuse } from "./open.js";
import { loadRecords } from "./records.js";
import { beginTesting, clearChoice, idle, pause, tellResult, testingView } from "./testing.js";
import { order, plain } from "./words.js";
import * as outbox from "./outbox.js";

const element = (name) => document.getElementById(name);
const scanner = element("scan");
const jigTabs = 16;

// What the service said last. Of list, lot and refusal, at most one is set. A lot comes with
// its step, and with the function that draws that step.
let line, list, lot, step, draw, refusal, lost;
let view = {};
let timer, watchdog, current;

async function refresh() {
  clearTimeout(timer);
  current?.abort();
  const mine = (current = new AbortController());
  timer = setTimeout(() => mine.abort(), 15000);
  watchdog ??= setTimeout(() => {
    lost = {};
    render();
  }, outbox.silence);
  try {
    line = await get("api/line", {}, mine.signal);
    const found = await load(place(), mine.signal);
    if (mine !== current) return;
    [list, lost] = [found.list, null];
    if (found.lot) accept(found);
    else if (!lot || found.refusal?.code === "unknown_lot") [lot, refusal] = [null, found.refusal];
    else lost = found.refusal;
  } catch (error) {
    if (mine !== current) return;
    lost = error;
  }
  clearTimeout(watchdog);
  watchdog = null;
  render();
  clearTimeout(timer);
  timer = setTimeout(refresh, document.hidden ? 5000 : 700);
}

const loaders = { scan: loadArrivals, fix: loadRecords, end: loadEnding, test: (fresh) => () => testingView(fresh, slotOf(fresh, place())) };

async function load(at, signal) {
  const read = (name) => get("api/lots/-", { id: name }, signal);
  try {
    if (!at.lot && !at.any) return { list: await get("api/lots", { state: "open", limit: 12 }, signal) };
    let fresh = at.lot && (await read(at.lot));
    let next = fresh ? stepOf(fresh, at) : "test";
    const test = next === "test" && needsTest(fresh, at) && (await claim(at.any ? undefined : at.lot, signal));
    if (test) {
      fresh = await read(test.lot);
      next = ended(fresh) ? "end" : "test";
    }
    return fresh ? { lot: fresh, step: next, draw: await loaders[next](fresh, at, signal) } : {};
  } catch (error) {
    if (!error.code) throw error;
    return { refusal: error };
  }
}

// Scanning in turns into testing by itself, but never the other way round: a scan that
// was meant to check a chip must not add one to the lot.
function stepOf(fresh, at) {
  if (at.step === "fix") return "fix";
  if (ended(fresh)) return "end";
  if (at.step === "scan") return complete(fresh) && !(lot && complete(lot)) ? "test" : "scan";
  return at.step === "test" || complete(fresh) || (fresh.expected < 0 && fresh.open.length) ? "test" : "scan";
}

function needsTest(fresh, at) {
  if (!line.writable || document.hidden || !idle() || outbox.waiting()) return false;
  if (!fresh) return true;
  return !fresh.stale && !slotOf(fresh, at) && !ownTest(fresh) && (Boolean(at.any) || fresh.open.some(isFree));
}

function accept(found) {
  const at = place();
  if (found.lot.lot !== at.lot && at.lot) say("warn", "Another lot.", "This pair is from ", id(found.lot.lot), ".");
  if (found.lot.lot !== at.lot || found.step !== at.step) history.replaceState(null, "", link({ lot: found.lot.lot, step: found.step, jig: at.jig, any: at.any }));
  if (found.step !== step) {
    if (found.step === "end") dropPraise();
    dismiss();
    beginTesting();
    scrollTo(0, 0);
  }
  ({ lot, step, draw } = found);
  refusal = null;
}

function render() {
  const at = place();
  const off = line && !line.writable;
  const wasHidden = element("home").hidden;
  actions.clear();
  view = off && step !== "end" ? { above: writingOff() } : lot ? lotView(at) : at.lot || at.any ? withoutLot(at) : {};
  element("home").hidden = !line || off || Boolean(at.lot || at.any);
  element("work").hidden = !element("home").hidden;
  if (wasHidden && !element("home").hidden) beginOpening();
  patch(element("lots"), list && openLots(list));
  patch(element("title"), view.title);
  patch(element("above"), view.above);
  patch(element("message"), messageView());
  patch(element("below"), [view.below, view.footer]);
  patch(element("confirm"), questionView());
  element("work").dataset.step = step ?? "";
  showScanner();
  showHealth();
  document.title = (at.lot ? `${visible(at.lot)} · ` : "") + "Station";
}

const writingOff = () => h("section.card.pause.warn", { "data-key": "off" },
  h("h2", "Writing is off"),
  h("p", "The station sends scans and results, and this service only reads. To turn writing on, start it with:"),
  h("pre", "streamer run --http-write"),
  h("p.muted", "Or set http.write in its settings, or STREAMER_HTTP_WRITE=true. If it has a token, or other machines can reach it, it also needs http.write_token."));

function withoutLot(at) {
  const home = h("a.big", { href: "#" }, "Open a lot");
  if (refusal) return pause("quiet", "No lot to show", plain(refusal.message), home);
  return at.lot ? {} : pause("quiet", "Waiting for a test", ["The next pair of any lot shows here, for jig ", id(jigName()), "."], home);
}

function lotView(at) {
  const to = (step, jig = at.jig) => link({ lot: lot.lot, step, jig, any: at.any });
  const over = ended(lot);
  const title = [
    h("h1", "Lot ", id(lot.lot)),
    tabs("step", "Steps", [["scan", "Scan in", !over && to("scan")], ["test", "Test", !over && to("test")], ["end", "Certificate", over && to("end")], ["fix", "Put right", to("fix")]], step),
  ];
  const content = draw();
  if (over) return { title, ...content };
  const slot = slotOf(lot, at);
  const slots = [...new Set([...Array(Math.min(lot.jigs, jigTabs) + 1).keys(), slot])].slice(lot.rules < 3 ? 1 : 0);
  const footer = h("footer", { "data-key": "footer" },
    step === "test" && lot.jigs > 1 && !at.any && tabs("jig", "This station's tests", slots.map((n) => [n, n ? `Slot ${n}` : "Any test", to("test", n || null)]), slot),
    h("span.muted", step !== "fix" && order(lot), at.any && " · serving whichever lot is next"), content.extra, button("button", "cancel", "Cancel lot", () => cancelLot(lot)));
  return { title, footer, ...content };
}

// A focused field brings up a tablet's keyboard, which would cover the buttons. There
// it takes the focus only while chips are scanned in, or at a scanner's first key.
const mouse = matchMedia("(pointer: fine)");

function showScanner() {
  scanner.hidden = !view.scan;
  scanner.classList.toggle("idle", !view.prompt);
  scanner.placeholder = scanner.ariaLabel = view.prompt ?? " ";
  if (view.scan && document.activeElement === document.body && (mouse.matches || step === "scan")) scanner.focus({ preventScroll: true });
}

function showHealth() {
  document.body.classList.toggle("lost", Boolean(lost));
  element("line").textContent = line?.line ?? "";
  patch(element("health"), lost || outbox.trouble ? h("span.badge.bad", "✕ Not live") : line?.ready ? h("span.badge.good", "● Live") : h("span.badge.warn", "▲ Not ready"));
  const unsent = outbox.waiting() > 0 && `Not sent yet: ${count(outbox.waiting(), "event")}. Keep this tab open, and nothing is lost.`;
  const trouble = outbox.trouble || (lost && (lost.code ? lost.message : "the service does not answer"));
  patch(element("alerts"), trouble && notice("bad", plain(trouble), lot && "What you see may no longer hold. ", "Trying again. ", unsent));
}

document.addEventListener("click", (event) => {
  const pressed = event.target.closest("button");
  if (pressed?.id === "print") print();
  const action = actions.get(pressed?.id);
  if (!action) return;
  // If the button kept the focus, the next Enter would press it again.
  pressed.blur();
  action();
  render();
});
element("correct").addEventListener("close", render);

const strays = {
  keypad: ["Keys ignored.", "They came faster than a person's. If that was a scan, turn Num Lock on and scan again."],
  lines: ["Scan ignored.", "It had several lines. Scan one label with one id."],
};

// Whatever a scanner sends takes back what was chosen and not yet sent.
function takeBackChoice() {
  dismiss();
  clearChoice();
}

listen({
  field: () => (correcting() ? null : view.scan ? scanner : document.activeElement === lotField ? lotField : null),
  scanned(field, text) {
    field.value = field === lotField ? text : "";
    if (field === lotField) return advance(field);
    takeBackChoice();
    if (text) view.scan?.(text);
    if (!mouse.matches && step !== "scan") scanner.blur();
    render();
  },
  stray(fault) {
    takeBackChoice();
    if (fault && view.scan) say("bad", ...strays[fault]);
    else if (fault) refuse(...strays[fault]);
    render();
  },
});

function arrive() {
  if (lot?.lot !== place().lot) {
    const held = lot && ownTest(lot);
    if (held) release(lot.lot, held);
    lot = step = refusal = list = null;
  }
  // The old step stays out of reach until the new one is loaded.
  if (step !== place().step) [step, draw] = [null, () => ({})];
  dismiss();
  beginTesting();
  forgetLastScan();
  say();
  scanner.value = "";
  document.activeElement.blur();
  render();
  refresh();
}

// Only a correction has the name of its author.
function tell(item, answer) {
  const { type, lot: name } = item.event;
  if (type === "chip.arrived") return tellArrival(item, answer);
  if (type === "test.completed" || type === "test.failed") return tellResult(item, answer);
  if (answer.rejection) return say("bad", "Refused.", plain(answer.rejection.detail));
  if (!item.event.by) return;
  if (!answer.decided) return say("busy", "Stored.", "It takes effect once the service has caught up.");
  tellCorrection(item, answer);
  beginTesting();
  // The lot is decided anew, so the station goes on to the step that it needs now.
  const at = place();
  if (at.lot === name && type !== "chip.removed") history.replaceState(null, "", link({ lot: name, jig: at.jig, any: at.any }));
}

outbox.start((item, answer) => {
  if (!item) return render();
  tell(item, answer);
  // The lot on the screen is older than this answer, so it is not drawn again.
  refresh();
});
addEventListener("hashchange", arrive);
addEventListener("beforeunload", (event) => outbox.waiting() && event.preventDefault());
document.addEventListener("visibilitychange", () => document.hidden || refresh());
arrive();
