// Tells a scanner from a person, by the events' own times.
//
// Keys that follow each other within the gap are one run. A key presses a button only if it
// is a run by itself, so it acts once the gap has passed. A scan ends with its run, and not
// at its first Tab or Enter, so that one label never becomes two chips.

const gap = 90;
// The second tap of a double tap lands on whatever the first has put under the finger.
const doubleTap = { time: 600, distance: 40 };

const separator = "\x1d"; // GS, which the service keeps inside an id. It refuses a Tab there.
const modifier = /^(Shift|Control|Alt|AltGraph|Meta|CapsLock|NumLock)$/;
// What the keypad's digits turn into without Num Lock.
const navigation = /^(Arrow\w+|Home|End|PageUp|PageDown|Insert|Delete|Clear)$/;
const controlKeys = { i: "Tab", j: "Enter", m: "Enter" };

let station, run, timer, lastTap;

// field() returns the input that takes an id now, if there is one. scanned(field, text) gets a
// whole label, and stray(fault) is told of keys that were no person's and no label.
export function listen(handlers) {
  station = handlers;
  addEventListener("keydown", onKey, true);
  addEventListener("click", onTap, true);
}

function onKey(event) {
  if (modifier.test(event.key) || event.isComposing || !event.key) return;
  if (event.repeat) {
    if (event.key === "Enter" || event.key === " ") event.preventDefault();
    return;
  }
  if (run && event.timeStamp - run.time >= gap) settle();
  const burst = Boolean(run);
  const key = (burst && event.ctrlKey && controlKeys[event.key]) || event.key;
  const previous = run?.key;
  run = { ...run, key, burst, time: event.timeStamp, press: null };
  clearTimeout(timer);
  timer = setTimeout(settle, gap);

  const [field, focus] = [station.field(), document.activeElement];
  if (field && readLabel(event, field, previous)) return;
  if (!field && key === "Enter" && focus.matches("input")) {
    event.preventDefault();
    if (previous !== "Enter") advance(focus);
  } else if (burst) {
    if (field || !focus.matches("input")) event.preventDefault();
  } else if (!event.altKey && !event.ctrlKey && !event.metaKey) {
    const button = (key === "Enter" || key === " ") && focus.matches("a, button") ? focus : field && shortcut(key);
    if (button || (field && key === " ")) event.preventDefault();
    if (button) run.press = { button, id: button.id };
  }
}

const shortcut = (key) => [...document.querySelectorAll(`[aria-keyshortcuts="${CSS.escape(key)}"]`)].at(-1);

// Reports whether the key belongs to the id that is being entered.
function readLabel(event, field, previous) {
  const { key, burst } = run;
  const text = key === event.key ? textOf(event, burst) : null;
  const empty = field.value === "";
  if (text !== null && !(text === " " && empty)) {
    field.focus({ preventScroll: true });
    if (run.end === "Tab") insert(field, separator);
    else if (run.end) run.fault = "lines";
    Object.assign(run, { field, end: null });
    if (text && text !== key) {
      event.preventDefault();
      insert(field, text);
    }
    return true;
  }
  const editing = !empty && (burst || document.activeElement === field);
  if (editing && (key === "Enter" || (key === "Tab" && !event.shiftKey))) {
    event.preventDefault();
    Object.assign(run, { field, end: run.end === "Enter" ? "Enter" : key });
    return true;
  }
  // Some scanners send a line feed as a step down.
  if (navigation.test(key) && !(key === "ArrowDown" && previous === "Enter")) Object.assign(run, { field, navigated: true });
  if (burst || empty) return key === "Backspace";
  // One character by itself was a slip of the hand, and must not stop the keys.
  const slip = field.value.length === 1 && key !== "Enter" && shortcut(key);
  if (slip || key === "Escape") field.value = "";
  return !slip && editing;
}

// Returns what a key adds to an id: null for nothing, and "" where only the browser knows.
function textOf({ key, code, ctrlKey, altKey, metaKey }, burst) {
  if (metaKey) return null;
  if (ctrlKey && !altKey) {
    if (key === "]" || code === "BracketRight") return separator;
    return burst && key.length === 1 ? String.fromCharCode(key === "6" ? 30 : key.charCodeAt(0) & 31) : null;
  }
  const [, keypad] = code.match(/^Numpad(\d|Decimal)$/) ?? [];
  if (altKey && !ctrlKey && keypad) return "";
  if (keypad && key.length > 1) return keypad.replace("Decimal", ".");
  if (burst && key === "F8") return separator;
  if (["Dead", "Process", "Unidentified"].includes(key)) return "";
  return [...key].length === 1 ? key : null;
}

const insert = (field, text) => field.setRangeText(text, field.selectionStart, field.selectionEnd, "end");

function settle() {
  const { press, field, end, burst, navigated, fault = burst && navigated && "keypad" } = run;
  run = null;
  clearTimeout(timer);
  if (press) {
    if (press.button.isConnected && press.button.id === press.id) press.button.click();
  } else if (fault) {
    field.value = "";
    station.stray(fault);
  } else if (end) station.scanned(field, field.value.replace(/^[\s\p{Cc}\p{Cf}]+|[\s\p{Cc}\p{Cf}]+$/gu, ""));
  else if (burst || navigated) station.stray();
}

// Enter moves on through a form, so a scanner never sends one that is half filled in.
export function advance(input) {
  if (!input.reportValidity()) return;
  const stops = [...(input.form?.querySelectorAll("input, select, .primary") ?? [])].filter((e) => e.offsetParent && (e.type !== "radio" || e.checked));
  stops[stops.indexOf(input) + 1]?.focus();
}

function onTap(event) {
  if (event.detail === 0 || !event.target.closest("a, button")) return;
  const tap = { time: event.timeStamp, x: event.clientX, y: event.clientY };
  if (lastTap && tap.time - lastTap.time < doubleTap.time && Math.hypot(tap.x - lastTap.x, tap.y - lastTap.y) < doubleTap.distance) {
    event.preventDefault();
    event.stopPropagation();
    event.target.closest("a, button").blur();
  } else lastTap = tap;
}
