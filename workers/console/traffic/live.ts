/**
 * Keeps the list of requests up to date. It only adds rows and drops the oldest, so the focus stays where it is.
 * The rows are the server's own markup, from the same page asked for what is newer.
 */
export const LIVE_SCRIPT = `
const [list, toggle, state, nothing] = ["list", "toggle", "state", "nothing"].map((id) => document.getElementById(id));
const here = new URL(location.href);
let paused = here.searchParams.has("paused");

function say(words, isOn) {
  if (state.textContent !== words) state.textContent = words;
  state.classList.toggle("on", isOn);
}
function show() {
  toggle.textContent = paused ? "Resume" : "Pause";
  say(paused ? "Paused" : "Live", !paused);
}
async function update() {
  const url = new URL(here);
  url.searchParams.set("after", list.dataset.latest);
  const response = await fetch(url, { signal: AbortSignal.timeout(10000) });
  if (response.status === 401) {
    toggle.hidden = paused = true;
    return say("Signed out. Reload to sign in.", false);
  }
  const newer = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("list");
  if (paused) return;
  const body = list.tBodies[0];
  const size = Number(list.dataset.size);
  list.dataset.latest = newer.dataset.latest;
  // A rule may have changed since the older rows were drawn.
  for (const fresh of newer.querySelectorAll(".switch")) {
    for (const old of body.querySelectorAll(".switch")) {
      if (old.value === fresh.value) Object.assign(old, { name: fresh.name, ariaChecked: fresh.ariaChecked });
    }
  }
  body.prepend(...newer.tBodies[0].rows);
  for (const row of [...body.rows].slice(size)) if (!row.contains(document.activeElement)) row.remove();
  list.hidden = body.rows.length === 0;
  nothing.hidden = !list.hidden;
  const older = document.getElementById("older");
  older.hidden = body.rows.length < size;
  if (!older.hidden) {
    const next = new URL(older.href);
    next.searchParams.set("before", body.rows[size - 1].dataset.seq);
    older.href = next;
  }
  show();
}
async function tick() {
  if (!paused && !document.hidden) await update().catch(() => paused || say("No answer. Trying again.", false));
  setTimeout(tick, 2000);
}
if (toggle) {
  toggle.hidden = false;
  toggle.addEventListener("click", () => {
    paused = !paused;
    if (paused) here.searchParams.set("paused", "1");
    else here.searchParams.delete("paused");
    history.replaceState(null, "", here);
    document.querySelector("[name=back]").value = "/requests" + here.search;
    show();
  });
  show();
  setTimeout(tick, 2000);
}
`;
