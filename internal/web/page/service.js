// Addresses: the service's, and the page's own, which keeps its place after the "#".

function query(parameters) {
  return new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null && value !== "")).toString();
}

export const place = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export const link = (parameters) => "#" + query(parameters);

// Relative, to work behind a proxy's prefix; and without credentials, which fetch refuses.
export const address = (path, parameters) => new URL(`${path}?${query(parameters)}`, location.origin + location.pathname).href;

// Where a half is 0,5, spreadsheets expect semicolons between the cells.
export const download = (path, parameters) => address(path, { ...parameters, semicolons: (0.5).toLocaleString().includes(",") || null });

// An error that the service itself reported has a code.
export async function get(path, parameters, signal) {
  const response = await fetch(address(path, parameters), { signal });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.detail), { code: body.error });
  return body;
}

// Ages follow the service's clock: a terminal on the floor may have drifted.
let skew = 0;

export function setClock(time) {
  skew = Date.parse(time) - Date.now();
}

export const now = () => Date.now() + skew;
