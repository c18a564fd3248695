// The dialog that downloads the lots as CSV, by date.
import { download, place } from "./service.js";
import { filterOf } from "./overview.js";

const [dialog, from, to, button] = ["export", "export-from", "export-to", "export-csv"].map((id) => document.getElementById(id));

// The days are the viewer's, and the last one is included.
function midnight(input, days) {
  if (!input.value) return null;
  const time = new Date(`${input.value}T00:00`);
  time.setDate(time.getDate() + days);
  return time.toISOString();
}

function update() {
  to.min = from.value;
  if (!from.validity.valid || !to.validity.valid) button.removeAttribute("href");
  else button.href = download("api/lots.csv", { ...filterOf(place()), from: midnight(from, 0), to: midnight(to, 1) });
}

dialog.addEventListener("input", update);
dialog.addEventListener("click", ({ target }) => target.matches("a[href], button") && dialog.close());

export function openExport() {
  update();
  dialog.showModal();
}
