// The search field. A scanner types into it too, and each scan replaces the one before.
import { link, place } from "./service.js";

const field = document.getElementById("search");

// Keys this close together come from a scanner, once there are so many of them.
const [burstGap, burstKeys] = [40, 4];

let lastKey = -Infinity, burst = 0, typing;

field.addEventListener("keydown", (event) => {
  const inBurst = event.timeStamp - lastKey < burstGap;
  const afterScan = burst >= burstKeys;
  if (event.key === "Enter" || (event.key === "Tab" && inBurst && afterScan)) {
    event.preventDefault();
    field.select();
    burst = 0;
  } else if (event.key.length === 1 && !event.ctrlKey && !event.metaKey) {
    // Some scanners end a scan with no key at all.
    if (afterScan && event.timeStamp - lastKey > 10 * burstGap) field.select();
    [lastKey, burst] = [event.timeStamp, inBurst ? burst + 1 : 1];
  }
});

// A key that is typed anywhere else starts a new search. "/" only moves there.
export function startSearch(event) {
  field.focus();
  field.select();
  [lastKey, burst] = [event.timeStamp, 1];
  if (event.key === "/") event.preventDefault();
}

// replace changes the address without an entry in the history.
export function followSearch(replace) {
  field.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => {
      const at = place();
      typing = null;
      if (at.lot || at.view === "jigs") location.hash = link({ q: field.value });
      else replace(link({ view: at.view, show: at.show, q: field.value }));
    }, 150);
  });
}

// Setting the value ends a selection, so the same one is not set again.
export function showSearch() {
  const wanted = place().q ?? "";
  if (!typing && field.value !== wanted) field.value = wanted;
}
