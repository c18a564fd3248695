// The step in which pairs are tested.
//
// A verdict belongs to the pair that was shown when it was chosen. If the pair changes
// for any reason but this station's own answer, all that was chosen is dropped, and the
// new pair stays hidden until the technician has acknowledged the change.
import { h, id } from "../dom.js";
import { number } from "../parts.js";
import { ask, button, dismiss, question, say, verdictWord } from "./controls.js";
import { complete, forgetLastScan, isLateDouble } from "./arrivals.js";
import { isFree, jigName, keepForRetry, ownTest, release } from "./claims.js";
import { reportLost } from "./correct.js";
import { enqueue, waiting } from "./outbox.js";
import { plain } from "./words.js";

let shown; // the test on the screen
let answered; // the test that this station answered last
let moved; // the test that went away without our answer
let says, choosingLost, scanned, wrong;

export function beginTesting() {
  shown = answered = moved = null;
  show(null);
}

function show(test) {
  if (shown) dismiss();
  [shown, scanned, wrong] = [test, new Set(), false];
  clearChoice();
}

// No pair is shown, and none waits to be acknowledged.
export const idle = () => !shown && !moved;

export function clearChoice() {
  [says, choosingLost] = [[], false];
}

const same = (x, y) => x?.lot === y?.lot && x?.test === y?.test && x?.attempt === y?.attempt;

// The pair on the screen stays when its lease runs out, until another jig takes it.
function follow(lot, slot) {
  const named = (test) => test && { ...test, lot: lot.lot };
  if (shown && waiting()) show(null); // A correction from here may call the test off.
  if (shown) {
    const still = lot.open.find((test) => test.test === shown.test && (isFree(test) || test.jig === jigName()));
    if (still) return void (shown = named(still));
    moved = shown;
    show(null);
    say("warn", "Stop.", "Nothing was sent from here.");
  }
  const own = named(ownTest(lot, slot));
  if (own && !moved && !waiting() && !same(own, answered)) show(own);
}

export function testingView(lot, slot) {
  // What a stale instance shows may have been answered long ago.
  if (!lot.stale) follow(lot, slot);
  if (moved) return pause("warn", "This pair is no longer needed", [id(moved.a), " and ", id(moved.b), " went to another station, or their test was called off."],
    button("big.primary", "acknowledge", "Show the next pair", () => { moved = null; say(); }, { key: "Enter" }));
  if (shown) return { above: pairView(lot), prompt: "Scan both chips to check them (optional)", scan: (chip) => check(lot, chip), below: controls(lot) };
  if (lot.stale) return pause("busy", "The service is catching up", "The next pair follows in a moment.");
  if (waiting() || ownTest(lot, slot) || (!slot && lot.open.some(isFree))) return pause("busy", "One moment…", "The next pair follows as soon as the service has answered.");
  const taken = lot.open.find((test) => !isFree(test) && (!slot || test.slot === slot));
  if (taken) return pause("quiet", "Another jig has the test", ["Jig ", id(taken.jig), " is testing ", id(taken.a), " and ", id(taken.b), "."],
    button("big", "take-over", "Take it over", () => release(lot.lot, taken)));
  if (lot.open.length) return pause("quiet", "Nothing for this jig yet", "The next pair depends on the other jigs' results.");
  return pause("quiet", "Nothing to test yet", complete(lot) ? plain(lot.why) : "The lot needs more chips. Add them under “Scan in”.");
}

export const pause = (tone, title, text, action) => ({
  above: h(`section.card.pause.${tone}`, { "data-key": "pause" }, h("h2", title), h("p", text), action),
  scan: (chip) => isLateDouble(chip) || say("warn", "Scan ignored.", "No pair is shown now."),
});

const crossCheck = (lot) => (lot.chip
  ? "A second opinion, so that no chip is graded on one doubtful result. Test as usual."
  : "A last check of the chip to be certified, and of the jig. It may need a chip that you set aside.");

function pairView(lot) {
  const chip = (socket) => {
    const name = shown[socket];
    const note = scanned.has(name) ? "✓ checked" : answered?.lot !== shown.lot || answered[socket] !== name ? "" : answered.test === shown.test ? "seat it again" : "stays in";
    return h(`div.socket${scanned.has(name) ? ".checked" : ""}`, h("small", h("span", h("span.roomy", "Socket "), socket.toUpperCase()), h("b", note)), id(name));
  };
  const longest = Math.max(shown.a.length, shown.b.length);
  const purpose = lot.state === "grading" && `Grading: ${number(lot.good + lot.bad)} of ${number(lot.arrived)} known`;
  return [
    h("div.head", { "data-key": "test" }, h("h2", `Test ${number(shown.test)}`, shown.reason && `, try ${shown.attempt}`), h("span.muted", purpose)),
    shown.cross_check && h("p.cross-check", { "data-key": "why" }, h("strong", "Cross-check. "), crossCheck(lot)),
    h(`div.sockets${longest > 40 ? ".longest" : longest > 7 ? ".long" : ""}`, { "data-key": "pair" }, chip("a"), chip("b")),
  ];
}

function check(lot, chip) {
  if (chip === shown.a || chip === shown.b) {
    forgetLastScan();
    scanned.add(chip);
    if (scanned.size === 2) wrong = false;
    say("busy", scanned.size === 2 ? "✓ Both chips are right." : "✓ Right chip.", scanned.size < 2 && "Scan the other one.");
  } else if (!isLateDouble(chip)) {
    wrong = true;
    scanned.clear();
    say("bad", "✕ Wrong chip.", id(chip), " is not in this test. Take it out, and scan both of the right chips.",
      !complete(lot) && " To add a chip to the lot, go to “Scan in”.");
  }
}

function controls(lot) {
  const directions = [[shown.a, shown.b], [shown.b, shown.a]].slice(0, lot.one_way ? 1 : 2);
  const begun = !question && says.some(Boolean);
  const losing = () => {
    dismiss();
    clearChoice();
    choosingLost = true;
  };
  if (choosingLost) {
    const pick = (socket, key) => button("big", `lost-${socket}`, id(shown[socket]), () => {
      clearChoice();
      reportLost(lot, shown[socket]);
    }, { key: !question && key });
    return h("section.choice", { "data-key": "lost" }, h("h3", "Which chip is lost?"), h("div.two", pick("a", "ArrowLeft"), pick("b", "ArrowRight")),
      !question && button("big", "keep", "Neither: go back", clearChoice, { key: "Escape" }));
  }
  const next = question ? -1 : directions.findIndex((_, i) => !says[i]);
  const choose = (i, verdict) => () => {
    const chosen = Object.assign([...says], { [i]: verdict });
    dismiss();
    forgetLastScan();
    says = chosen;
    if (directions.every((_, i) => says[i])) confirmResult(lot, directions);
  };
  // A phone has no room for long ids here, and shows their sockets.
  const named = (chip) => [h("b.letter", chip === shown.a ? "A" : "B"), id(chip)];
  const verdict = (i, value, label, key) =>
    button(`big.${value}`, `${"ab"[i]}-${value}`, label, !wrong && choose(i, value), { key: i === next && key, pressed: String(says[i] === value) });
  return [
    directions.map(([tester, subject], i) => h(`section.choice${i === next && !wrong ? ".next" : ""}`, { "data-key": `direction-${i}` },
      h("h3", "What does ", named(tester), " say of ", named(subject), "?"),
      h("div.two", verdict(i, "good", "✓ Pass", "ArrowLeft"), verdict(i, "bad", "✕ Fail", "ArrowRight")))),
    h("div.two.mishaps", { "data-key": "mishaps" },
      button("big", "no-contact", "No contact", !wrong && (() => confirmNoContact(lot)), { key: !question && "ArrowDown" }),
      button("big", "lost", "Chip lost", losing, { key: !question && "Delete" })),
    wrong && button("button", "skip", "The right chips are in: go on without scanning", () => { wrong = false; say(); }, { key: !question && "Escape" }),
    begun && button("button", "again", "Start this result again", clearChoice, { key: "Escape" }),
  ];
}

function confirm(title, lines, label, event) {
  const test = shown;
  const yes = () => {
    if (!enqueue(event)) return;
    if (event.type === "test.failed") keepForRetry(event.lot, test);
    answered = test;
    show(null);
    forgetLastScan();
    say();
  };
  ask({ title, lines, label, yes, no: clearChoice });
}

const about = (lot) => ({ lot: lot.lot, test: shown.test, a: shown.a, b: shown.b, jig: jigName() });

function confirmResult(lot, directions) {
  confirm("Send this result?",
    directions.map(([tester, subject], i) => [h("span", id(tester), " says of ", id(subject), ": "), verdictWord(says[i])]),
    "Send", { type: "test.completed", ...about(lot), a_says: says[0], b_says: says[1] });
}

function confirmNoContact(lot) {
  dismiss();
  clearChoice();
  confirm("Report no contact?", ["It counts against neither chip, and the same pair is asked for again."],
    "Report it", { type: "test.failed", ...about(lot), attempt: shown.attempt, reason: "no contact" });
}

export function tellResult({ event }, { rejection, decisions, decided, record }) {
  if (rejection) {
    answered = null;
    say("bad", "Refused.", plain(rejection.detail));
  } else if (!decided) say("busy", "Stored.", "It takes effect once the service has caught up.");
  else if (decisions.some((d) => d.type === "result.disputed")) say("warn", "Disputed.", "Another station sent a different result for this pair. “Put right” shows what counts.");
  else if (event.type === "test.failed") say("busy", "No contact.", "Seat both chips again, and repeat the test.");
  else if (record?.void) say("warn", "Not counted.", `Test ${number(event.test)} was withdrawn before this result came.`);
  else if (record?.a_says) say("good", `✓ Test ${number(event.test)} is recorded.`);
  else say("warn", "Only held.", `Test ${number(event.test)} was called off. Your result is used if the lot needs this pair again.`);
}
