// Sends events in order, each until the service has stored it. Sending one again is
// harmless, so the queue is kept across a reload and simply starts over.
import { address, get } from "../service.js";

const limit = 1000;

// An answer that takes this long is still waited for, but the station no longer claims to be live.
export const silence = 3000;

const queue = JSON.parse(sessionStorage.getItem("outbox") ?? "[]");
const save = () => sessionStorage.setItem("outbox", JSON.stringify(queue));

// Why the first event is still here, or "".
export let trouble = "";

export const waiting = () => queue.length;

// An error that the service itself reported has a code.
export async function send(path, content, signal) {
  const response = await fetch(address(path, {}), { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(content), signal });
  const body = response.status === 204 ? {} : await response.json();
  if (body.error) throw Object.assign(new Error(body.detail), { code: body.error });
  return { ...body, decided: response.status !== 202 };
}

// Returns the answer to a stored event, with its rejection if it has one.
export async function post(event) {
  const answer = await send("api/events", event, AbortSignal.timeout(30000));
  return { ...answer, rejection: answer.decisions.find((d) => d.type === "event.rejected")?.data };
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
    const watchdog = setTimeout(complain, silence, {});
    let answer;
    try {
      // A repeated arrival is accepted in silence, so only asking first tells a double
      // scan. The finding is saved, or our own retry would pass for one.
      if (item.event.type === "chip.arrived" && !("known" in item)) {
        item.known = await placeOf(item.event);
        save();
      }
      answer = await post(item.event);
      if (item.event.type === "test.completed" && answer.decided) answer.record = await recordOf(item.event);
    } catch (error) {
      complain(error);
      await new Promise((resume) => setTimeout(resume, error.code === "unauthorized" ? 10000 : 500));
      continue;
    } finally {
      clearTimeout(watchdog);
    }
    trouble = "";
    queue.shift();
    save();
    listener(item, answer);
  }
  draining = false;
}

function complain(error) {
  trouble = error.code ? error.message : "the service does not answer";
  listener();
}

// A lot that is unknown or archived has nothing to say, and must not hold up the queue.
const lookUp = (list, lot, parameters) => get(`api/lots/-/${list}`, { id: lot, ...parameters }, AbortSignal.timeout(15000))
  .then((answer) => answer[list][0], (error) => (["unknown_lot", "archived", "bad_request"].includes(error.code) ? undefined : Promise.reject(error)));

const placeOf = async ({ lot, chip }) => (await lookUp("chips", lot, { chip }))?.place ?? null;

// A result that is only held is accepted in silence too.
const recordOf = ({ lot, test }) => lookUp("results", lot, { from: test, limit: 1 });
