// The step in which pairs are tested.
//
// A verdict belongs to the pair that was shown when it was chosen. If the pair changes
// for any reason but this station's own answer, all that was chosen is dropped, and the
// new pair stays hidden until the technician has acknowledged the change.
import { h } from "../dom.js";
import { id, number } from "../parts.js";
import { ask, button, question, say, sentence, withdraw } from "./controls.js";
import { complete, forgetLastScan, isLateDouble } from "./arrivals.js";
import { jigName } from "./open.js";
import { enqueue, waiting } from "./outbox.js";

let shown; // the test on the screen
let answered; // the test that this station answered last
let moved; // the test that went away without our answer
let says, choosingLost, scanned, wrong;

export function beginTesting() {
  shown = answered = moved = null;
  show(null);
}

function show(test) {
  if (shown) withdraw();
  [shown, scanned, wrong] = [test, new Set(), false];
  clearChoice();
}

function clearChoice() {
  [says, choosingLost] = [[], false];
}

const same = (x, y) => x?.test === y?.test && x?.attempt === y?.attempt;

export function testingView(lot, slot) {
  // What a stale instance shows may have been answered long ago.
  const open = lot.open.find((test) => test.slot === slot);
  const test = lot.stale ? shown : waiting() || same(open, answered) ? null : open;
  if (!same(test, shown)) {
    if (shown && open?.test !== shown.test) {
      moved = shown;
      say("warn", "Stop.", "Nothing was sent from here.");
    }
    show(moved ? null : test);
  }
  if (moved) return pause("warn", "This pair is no longer needed", [id(moved.a), " and ", id(moved.b), " were answered at another station, or their test was called off."],
    button("big.primary", "acknowledge", "Show the next pair", () => { moved = null; say(); }, { key: "Enter" }));
  if (shown) return { above: pairView(lot), prompt: "Scan both chips to check them (optional)", scan: check, below: controls(lot) };
  if (waiting() || open && !lot.stale) return pause("busy", "Sending…", "The next pair follows as soon as the service has this.");
  if (lot.stale) return pause("busy", "The service is catching up", "The next pair follows in a moment.");
  if (lot.open.length) return pause("quiet", "Nothing for this jig yet", "The next pair depends on the other jigs' results.");
  return pause("quiet", "Nothing to test yet", complete(lot) ? sentence(lot.outcome) : "The lot needs more chips. Scan them in under step 1.");
}

const pause = (tone, title, text, action) => ({
  above: h(`section.card.pause.${tone}`, { "data-key": "pause" }, h("h2", title), h("p", text), action),
  scan: (chip) => isLateDouble(chip) || say("warn", "Scan ignored.", "No pair is shown now."),
});

function pairView(lot) {
  const chip = (socket) => {
    const name = shown[socket];
    const note = scanned.has(name) ? "✓ checked" : answered?.[socket] !== name ? "" : shown.attempt > 1 ? "seat it again" : "stays in";
    return h(`div.socket${scanned.has(name) ? ".checked" : ""}`, h("small", h("span", `Socket ${socket.toUpperCase()}`), h("b", note)), id(name));
  };
  const longest = Math.max(shown.a.length, shown.b.length);
  const purpose = shown.cross_check ? "Cross-check of an earlier result" : lot.state === "grading" && `Grading: ${number(lot.good + lot.bad)} of ${number(lot.arrived)} known`;
  return [
    h("div.head", { "data-key": "test" }, h("h2", `Test ${number(shown.test)}`, shown.attempt > 1 && `, try ${shown.attempt}`), h("span.muted", purpose)),
    h(`div.sockets${longest > 40 ? ".longest" : longest > 7 ? ".long" : ""}`, { "data-key": "pair" }, chip("a"), chip("b")),
  ];
}

// A scan withdraws any question, so the Enter that ends it can never send a result.
function check(chip) {
  clearChoice();
  if (chip === shown.a || chip === shown.b) {
    forgetLastScan();
    scanned.add(chip);
    if (scanned.size === 2) wrong = false;
    say("busy", scanned.size === 2 ? "✓ Both chips are right." : "✓ Right chip.", scanned.size < 2 && "Scan the other one.");
  } else if (!isLateDouble(chip)) {
    wrong = true;
    scanned.clear();
    say("bad", "✕ Wrong chip.", id(chip), " is not in this test. Take it out, and scan both of the right chips.");
  }
}

function controls(lot) {
  const directions = [[shown.a, shown.b], [shown.b, shown.a]].slice(0, lot.one_way ? 1 : 2);
  const idle = !question && !says.some(Boolean);
  const losing = () => {
    withdraw();
    clearChoice();
    choosingLost = true;
  };
  if (choosingLost) {
    const pick = (socket, key) => button("big", `lost-${socket}`, id(shown[socket]), () => confirmLost(lot, shown[socket]), { key: !question && key });
    return h("section.choice", { "data-key": "lost" }, h("h3", "Which chip is lost?"), h("div.two", pick("a", "ArrowLeft"), pick("b", "ArrowRight")),
      !question && button("big", "keep", "Neither: go back", clearChoice, { key: "Escape" }));
  }
  const next = question ? -1 : directions.findIndex((_, i) => !says[i]);
  const choose = (i, verdict) => () => {
    const chosen = Object.assign([...says], { [i]: verdict });
    withdraw();
    forgetLastScan();
    say();
    says = chosen;
    if (directions.every((_, i) => says[i])) confirmResult(lot, directions);
  };
  const verdict = (i, value, label, key) =>
    button(`big.${value}`, `${"ab"[i]}-${value}`, label, !wrong && choose(i, value), { key: i === next && key, pressed: String(says[i] === value) });
  return [
    directions.map(([tester, subject], i) => h(`section.choice${i === next && !wrong ? ".next" : ""}`, { "data-key": `direction-${i}` },
      h("h3", "What does ", id(tester), " say of ", id(subject), "?"),
      h("div.two", verdict(i, "good", "✓ Pass", "ArrowLeft"), verdict(i, "bad", "✕ Fail", "ArrowRight")))),
    h("div.two.mishaps", { "data-key": "mishaps" },
      button("big", "no-contact", "No contact", !wrong && (() => confirmNoContact(lot)), { key: !question && "ArrowDown" }),
      button("big", "lost", "Chip lost", losing, { key: !question && "Delete" })),
    wrong && button("button", "skip", "The right chips are in: go on without scanning", () => { wrong = false; say(); }, { key: !question && "Escape" }),
    !idle && !question && button("button", "again", "Start this result again", clearChoice, { key: "Escape" }),
  ];
}

function confirm(title, lines, label, event) {
  const test = shown;
  const yes = () => {
    if (!enqueue(event)) return;
    answered = test;
    show(null);
    forgetLastScan();
    say();
  };
  ask({ title, lines, label, yes, no: clearChoice });
}

const about = (lot) => ({ lot: lot.lot, test: shown.test, a: shown.a, b: shown.b, jig: jigName() });

const word = (verdict) => (verdict === "good" ? h("strong.good", "✓ PASS") : h("strong.bad", "✕ FAIL"));

function confirmResult(lot, directions) {
  confirm("Send this result? It cannot be taken back.",
    directions.map(([tester, subject], i) => [h("span", id(tester), " says of ", id(subject), ": "), word(says[i])]),
    "Send", { type: "test.completed", ...about(lot), a_says: says[0], b_says: says[1] });
}

function confirmNoContact(lot) {
  withdraw();
  clearChoice();
  confirm("Report no contact?", ["It counts against neither chip, and the same pair is asked for again."],
    "Report it", { type: "test.failed", ...about(lot), attempt: shown.attempt, reason: "no contact" });
}

function confirmLost(lot, chip) {
  confirm("Report this chip lost? It cannot be taken back.", [h("span", id(chip), " is never tested again, even if it turns up.")],
    "It is lost", { type: "chip.removed", lot: lot.lot, chip });
}

export function tellAnswer({ event }, { rejection, decisions, decided }) {
  const caused = (type) => decisions.some((d) => d.type === type);
  if (rejection) {
    answered = null;
    say("bad", "Refused.", sentence(rejection.detail));
  } else if (!decided) say("busy", "Stored.", "It takes effect once the service has caught up.");
  else if (caused("result.disputed")) say("warn", "Another station was first, with a different result.", "The first one stands, and the certificate will mention the dispute.");
  else if (event.type === "test.completed") say("good", "✓ Recorded:", id(event.a), " and ", id(event.b));
  else if (event.type === "test.failed") say("busy", "No contact.", "Seat both chips again, and repeat the test.");
  else if (event.type === "chip.removed") say("busy", "Lost:", id(event.chip));
  else say();
}
