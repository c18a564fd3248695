// What the station's steps share: buttons with keys, the message, and the confirmation.
import { h } from "../dom.js";
import { notice } from "../parts.js";

// None of these is a character, so no scanned id can press a button.
const caps = { ArrowLeft: "←", ArrowRight: "→", ArrowDown: "↓", Delete: "Del", Enter: "Enter", Escape: "Esc" };

// What the buttons on the page do, by their ids. A key works only through a button that is shown.
export const actions = new Map();

// A button without an action is disabled.
export function button(look, id, label, action, { key, pressed } = {}) {
  if (action) actions.set(id, action);
  return h(`button.${look}`, { id, type: "button", disabled: !action && "", "aria-keyshortcuts": action && key, "aria-pressed": pressed },
    h("span", label), action && key && h("kbd", { "aria-hidden": "true" }, caps[key]));
}

let message;

export function say(tone, title, ...text) {
  message = tone && [tone, title, text];
  if (tone === "bad" || tone === "warn") buzz();
}

export const messageView = () => message && notice(...message);

// Someone who scans looks at the chips, and not at the screen.
let audio;

function buzz() {
  if (!navigator.userActivation?.hasBeenActive) return;
  audio ??= new AudioContext();
  const tone = new OscillatorNode(audio, { type: "triangle", frequency: 220 });
  tone.connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.35);
}

// Nothing that cannot be taken back is sent except through a question.
export let question;

// A question has a title, lines, the label of its yes, and the functions yes and no.
export function ask(asked) {
  question = { ...asked, at: performance.now() };
}

export function withdraw() {
  const no = question?.no;
  question = null;
  no?.();
}

// The second tap of a double tap may land where the button has just appeared.
const doubleTap = 400;

export function questionView() {
  if (!question) return null;
  const { title, lines, label, yes, at } = question;
  const answer = ({ detail: taps }) => {
    if (taps && performance.now() - at < doubleTap) return;
    withdraw();
    yes();
  };
  return h("section",
    h("h2", title), h("ul", lines.map((line) => h("li", line))),
    h("div.two", button("big", "back", "Go back", withdraw, { key: "Escape" }), button("big.primary", "send", label, answer, { key: "Enter" })));
}

export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");
