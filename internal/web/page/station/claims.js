// Which of a lot's open tests is this station's. It claims one under its jig's name, so
// that no other jig is given the same, unless it serves a numbered slot.
import { enqueue, send } from "./outbox.js";

// Long enough for a test by hand. A result that comes later still counts.
const lease = "15m";

const field = document.getElementById("jig");
const remember = () => localStorage.setItem("jig", (field.value = field.value.trim() || `station-${Math.random().toString(36).slice(2, 8)}`));
field.value = localStorage.getItem("jig") ?? "";
remember();
field.addEventListener("change", remember);

export const jigName = () => field.value;

// Zero for a station that claims. Older rules have no claims.
export const slotOf = (lot, at) => Math.min(Math.max(lot.rules < 3 ? 1 : 0, Math.trunc(at.jig) || 0), lot.jigs);

export const isFree = (test) => !test.jig;

export const ownTest = (lot, slot) => lot.open.find((test) => test.jig === jigName() || (test.slot === slot && isFree(test)));

// Returns the test that this jig now holds, if any: of that lot, or of any if lot is undefined.
export async function claim(lot, signal) {
  const { test } = await send("api/claims", { jig: jigName(), lot, lease }, signal);
  if (!test || !lot || test.lot === lot) return test;
  release(test.lot, test); // A jig gets what it holds before anything else.
}

// Ends a lease now, so that the test is requested again.
export const release = (lot, { test, attempt, jig }) => enqueue({ type: "test.expired", lot, test, attempt, jig });

// The chips of a test that made no contact are still in this jig.
export function keepForRetry(lot, { test, attempt, jig }) {
  if (jig) enqueue({ type: "test.claimed", lot, test, attempt: attempt + 1, jig, lease });
}
