// What is shown follows from the address, so links and the back button work:
// #clocks, #interference=CS002, #station=CS002, #station=CS002&dipole=002000001 and so on.
// `viewOf(page, station)` gives a view's HTML. packed.js defines it, or else live.js.

const main = document.querySelector("main");
const pages = [...document.querySelectorAll("nav a[href^='#']")];
const charts = new Map(); // Bokeh's view of each chart, by the element that holds it
const origins = new WeakMap(); // the HTML that each part of the view was made of
let shownAt = null;

function note(text) {
  return Object.assign(document.createElement("p"), { className: "none", textContent: text });
}

/** An address that names no view is that of a section of the summary. */
function placeOf(hash) {
  const named = new URLSearchParams(hash.slice(1));
  const page = ["station", ...pages.map((link) => link.hash.slice(1))].find((name) => named.has(name));
  const station = named.get(page) || (page === "station" ? "" : null);
  return { page: page ?? "summary", station, dipole: named.get("dipole") };
}

/** Leave of a station's view what concerns the station, or else one dipole of it. */
function narrow(view, dipole) {
  view.querySelectorAll(`[data-for=${dipole === null ? "dipole" : "station"}]`).forEach((part) => part.remove());
  const name = view.querySelector("[data-name]");
  if (dipole === null || !name) return;
  for (const row of view.querySelectorAll("tr[data-dipole]")) {
    // An alert that names no dipole is about the whole station.
    if (![dipole, ""].includes(decodeURIComponent(row.dataset.dipole))) row.remove();
  }
  const receiver = view.querySelector("[data-receiver]")?.dataset.receiver;
  name.textContent = `dipole ${dipole}${receiver ? ` (${receiver})` : ""}`;
  for (const table of view.querySelectorAll("table")) {
    if (!table.tBodies[0].rows.length) table.replaceWith(note("None."));
  }
}

/** As `duration` in age.py. */
function duration(seconds) {
  const units = [["year", 31557600], ["day", 86400], ["hour", 3600], ["minute", 60]];
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? ["second", 1];
  const count = Math.max(0, Math.floor(seconds / size));
  return `${count} ${unit}${count === 1 ? "" : "s"}`;
}

/** A report may be opened, or left open, long after it was written. Its verdict expires. */
function age() {
  for (const time of main.querySelectorAll("time[data-since]")) {
    time.textContent = duration((Date.now() - time.dataset.since) / 1e3);
  }
  const verdict = main.querySelector("header.healthy");
  if (verdict && Date.now() > verdict.dataset.staleAt) {
    verdict.className = "unknown";
    verdict.querySelector("h1").textContent = "The array's health is not known";
    verdict.querySelector("li").textContent = "Nothing was wrong up to the latest event, which is too old to say anything of today";
  }
}

/** The zoom and the hidden series of a chart, as a function that gives them to its successor. */
function choicesOf({ model }) {
  const legend = (figure) => figure.right.find((part) => part instanceof Bokeh.Legend)?.items ?? [];
  const hidden = legend(model).filter((item) => !item.renderers[0].visible).map((item) => item.label.value);
  const zoomed = model.x_range.start !== model.whole[0] || model.x_range.end !== model.whole[1];
  const ends = [model.x_range, model.y_range].map(({ start, end }) => ({ start, end }));
  return (figure) => {
    for (const item of legend(figure)) {
      if (hidden.includes(item.label.value)) item.renderers.forEach((renderer) => (renderer.visible = false));
    }
    if (!zoomed) return;
    [figure.x_range, figure.y_range].forEach((range, n) => {
      range.have_updated_interactively = true; // or it would go back to fit the data
      range.setv(ends[n]);
    });
  };
}

async function draw(target, place, choices) {
  startBokeh();
  const size = { width: target.clientWidth, height: target.clientHeight };
  const figure = await CHARTS[target.dataset.chart](JSON.parse(target.textContent), { ...place, ...size });
  if (typeof figure === "string") return target.replaceWith(note(figure));
  figure.whole = [figure.x_range.start, figure.x_range.end];
  const chart = await Bokeh.Plotting.show(figure, target);
  charts.set(target, chart);
  await chart.ready;
  choices?.(figure);
}

/** Show the view of the address. Parts that are as they were stay, so that nothing flickers. */
async function show() {
  const { hash } = location;
  const [place, moved] = [placeOf(hash), hash !== shownAt];
  if (moved) document.body.ariaBusy = "true";
  const view = Object.assign(document.createElement("template"), { innerHTML: await viewOf(place.page, place.station) }).content;
  narrow(view, place.dipole);

  const old = new Map(moved ? [] : [...main.children].map((part) => [origins.get(part), part]));
  const parts = [...view.children].map((part) => {
    const html = part.outerHTML;
    origins.set(part, html);
    const kept = old.get(html);
    return old.delete(html) ? kept : part;
  });
  const choices = new Map();
  for (const [target, chart] of charts) {
    if (parts.some((part) => part.contains(target))) continue;
    if (!moved) choices.set(target.dataset.chart, choicesOf(chart));
    chart.model.document.clear(); // which takes its view away, and lets go of its data
    charts.delete(target);
  }
  [...main.childNodes].filter((part) => !parts.includes(part)).forEach((part) => part.remove());
  parts.forEach((part, n) => main.children[n] === part || main.insertBefore(part, main.children[n] ?? null));
  age();

  shownAt = hash;
  pages.forEach((link) => link.toggleAttribute("aria-current", link.hash === `#${place.page}`));
  const section = place.page === "summary" && document.getElementById(hash.slice(1));
  if (moved) section ? section.scrollIntoView() : scrollTo(0, 0);
  for (const target of main.querySelectorAll(".chart")) {
    if (!charts.has(target)) await draw(target, place, choices.get(target.dataset.chart));
  }
  document.body.ariaBusy = "false";
}

// One view is finished before the next begins, however fast the clicks come.
let showing = Promise.resolve();
const showNext = () => (showing = showing.then(show, show));
setInterval(age, 1000);
