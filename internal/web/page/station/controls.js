// What the station's steps share: buttons with keys, the message, and the confirmation.
import { h } from "../dom.js";
import { notice } from "../parts.js";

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

// A warning outlasts its step, but word of success does not.
export function dropPraise() {
  if (message?.[0] === "good") say();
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

// No result is sent except through a question.
export let question;

// A question has a title, lines, the label of its yes, and the functions yes and no.
// It may have another answer, with a label and a yes of its own.
export function ask(asked) {
  question = asked;
}

export function dismiss() {
  const no = question?.no;
  question = null;
  no?.();
}

export function questionView() {
  if (!question) return null;
  const { title, lines, label, yes, other } = question;
  const answer = (action) => () => {
    dismiss();
    action();
  };
  return h("section",
    h("h2", title), h("ul", lines.filter(Boolean).map((line) => h("li", line))),
    h("div.two", button("big", "back", "Go back", dismiss, { key: "Escape" }), button("big.primary", "send", label, answer(yes), { key: "Enter" })),
    other && button("button", "other", other.label, answer(other.yes)));
}

export const verdictWord = (verdict) => (verdict === "good" ? h("strong.word.good", "✓ PASS") : h("strong.word.bad", "✕ FAIL"));
