// The dashboard: the views come from the server, and again whenever the store has changed.

const POLL_MS = 500;
const [activity, trouble] = ["activity", "trouble"].map((id) => document.getElementById(id));
const seen = new Map(); // the views as they last were, for when the server is gone
let [shownStamp, shownActivity, answered, pressed] = [null, null, null, false];

async function ask(what) {
  const answer = await fetch(`${location.pathname}/${what}`).catch(() => {
    const when = answered ? `This is how things stood at ${answered.toISOString().slice(11, 19)} UTC. ` : "";
    throw new Error(`The server does not answer, so its run may have ended. ${when}"steadyphase dashboard STORE" serves these pages at any time.`);
  });
  if (!answer.ok) throw new Error(await answer.text());
  answered = new Date();
  return answer.json();
}

function complain({ message }) {
  Object.assign(trouble, { hidden: false, textContent: message });
  shownStamp = null;
}

async function viewOf(page, station) {
  const query = String(new URLSearchParams(station === null ? { page } : { page, station }));
  try {
    const { stamp, html } = await ask(`view?${query}`);
    seen.set(query, html);
    [shownStamp, trouble.hidden] = [stamp, true];
  } catch (error) {
    complain(error);
  }
  return seen.get(query) ?? "";
}

async function follow() {
  const began = performance.now();
  try {
    if (document.hidden) return;
    const { stamp, html } = await ask("activity");
    if (html !== shownActivity) activity.innerHTML = shownActivity = html;
    await showing.catch(() => {});
    // A chart that is being dragged must not be taken away.
    if (stamp !== shownStamp && !pressed) await showNext();
  } catch (error) {
    complain(error);
  } finally {
    // The server shares its process with the run, which must keep most of the time.
    setTimeout(follow, Math.min(10 * POLL_MS, Math.max(POLL_MS, performance.now() - began)));
  }
}

for (const type of ["pointerdown", "pointerup", "pointercancel", "pointermove"]) {
  addEventListener(type, ({ buttons }) => (pressed = buttons > 0), true);
}
addEventListener("hashchange", showNext);
showNext();
follow();
