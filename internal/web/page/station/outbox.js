// Sends events in order, each until the service has stored it. Sending one again is
// harmless, so the queue is kept across a reload and simply starts over.
import { address, get } from "../service.js";

const limit = 1000;

const queue = JSON.parse(sessionStorage.getItem("outbox") ?? "[]");
const save = () => sessionStorage.setItem("outbox", JSON.stringify(queue));

// Why the first event is still here, or "".
export let trouble = "";

export const waiting = () => queue.length;

// Returns the answer to a stored event, with its rejection if it has one.
export async function post(event) {
  const response = await fetch(address("api/events", {}), {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(event), signal: AbortSignal.timeout(30000),
  });
  const body = await response.json();
  if (!body.decisions) throw Object.assign(new Error(body.detail), { code: body.error });
  const rejection = body.decisions.find((d) => d.type === "event.rejected")?.data;
  return { ...body, rejection, decided: response.status !== 202 };
}

// Reports whether there was room.
export function enqueue(event) {
  if (queue.length >= limit) return false;
  queue.push({ event });
  save();
  drain();
  return true;
}

let listener, draining;

// The listener is called with each item and its answer, and without them after a failure.
export function start(onAnswer) {
  listener = onAnswer;
  drain();
}

async function drain() {
  if (draining) return;
  for (draining = true; queue.length; ) {
    const [item] = queue;
    let answer;
    try {
      // A repeated arrival is accepted in silence, so only asking first tells a double
      // scan. The finding is saved, or our own retry would pass for one.
      if (item.event.type === "chip.arrived" && !("known" in item)) {
        item.known = await knows(item.event);
        save();
      }
      answer = await post(item.event);
    } catch (error) {
      trouble = error.code ? error.message : "the service does not answer";
      listener();
      await new Promise((resume) => setTimeout(resume, error.code === "unauthorized" ? 10000 : 500));
      continue;
    }
    trouble = "";
    queue.shift();
    save();
    listener(item, answer);
  }
  draining = false;
}

async function knows({ lot, chip }) {
  const { lots } = await get("api/chips/-", { id: chip }, AbortSignal.timeout(15000));
  return lots.some((found) => found.lot === lot);
}
