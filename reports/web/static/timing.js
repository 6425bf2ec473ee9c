// The charts of clocks and delays.

const MARKERS = ["circle", "square", "triangle", "diamond"];
const MARKS_A_LINE = 12; // they tell apart the lines that share a colour
const ALERT = { marker: "inverted_triangle", size: 13, fill_color: "#F0E442", line_color: "black" };

/** How the rows of daily tables are read. */
const BY_DAY = {
  daily: true,
  time: (row) => row.day,
  value: (row) => row.mean_ns,
  bar: (row) => row.std_ns,
  hollow: () => false,
  doubts: [
    ["no stable solution", (row) => row.stable !== 1, { marker: "x", color: DOUBT }],
    ["periods may have slipped", (row) => row.followed === 0, { line_color: DOUBT, fill_alpha: 0 }],
  ],
  tip: (name, row) => tooltip(
    `${name}, ${dayOf(row.day)}`,
    `change ${signed(row.mean_ns)} ns`,
    row.reference && `against ${row.reference}`,
    `deviation ${Number.isNaN(row.std_ns) ? "unknown" : `${row.std_ns.toFixed(3)} ns`}`,
    `${row.count} event${row.count === 1 ? "" : "s"}`,
    row.stable === 1 || "no stable solution",
    row.followed !== 0 || "whole periods may have slipped",
  ),
};

/** And those of single events. */
const BY_EVENT = {
  daily: false,
  time: (row) => row.time,
  value: (row) => row.offset_ns ?? row.delay_ns,
  bar: (row) => row.error_ns,
  hollow: (row) => "resolved" in row && row.resolved !== 1,
  doubts: [],
  tip: (name, row) => tooltip(
    `${name}, ${new Date(row.time).toISOString().slice(0, 19).replace("T", " ")}`,
    `${signed(BY_EVENT.value(row))} ± ${row.error_ns.toFixed(3)} ns`,
    Number.isNaN(row.total_error_ns) || `± ${row.total_error_ns.toFixed(3)} ns in all`,
    row.reference && `against ${row.reference}`,
    !BY_EVENT.hollow(row) || "give or take whole periods",
  ),
};

const alertTip = ({ time, station, dipole, kind, detail }) =>
  tooltip(`${kind}: ${[station, dipole].join(" ").trim() || "the array"}, ${dayOf(time)}`, detail);

function timeFigure(series, by, options) {
  const first = Math.min(...series.map(({ rows }) => by.time(rows[0])));
  const last = Math.max(...series.map(({ rows }) => by.time(rows.at(-1))));
  const margin = Math.max((last - first) / 60, by.daily ? 0.6 * DAY_MS : 60e3);
  const figure = newFigure({
    x_axis_type: "datetime",
    x_axis_label: by.daily ? "Day (UTC)" : "Time (UTC)",
    x_range: [first - margin, last + margin],
    ...options,
  });
  dateAxis(figure.xaxes[0], first, last, by.daily);
  return [figure, first, last];
}

const dashedLine = () => new Bokeh.VSpan({ x, line_color: DOUBT, line_dash: "dashed", line_alpha: 0.5 });

/** A dashed line where each alert begins, under a triangle that tells of it. */
function markAlerts(figure, alerts, first, last, tips) {
  // An alert's day may have begun before the first event, and a silence begins after the last.
  const shown = alerts.filter(({ time }) => time > first - DAY_MS);
  if (!shown.length) return [];
  figure.extra_y_ranges = { top: new Bokeh.Range1d({ start: 0, end: 1, bounds: [0, 1], min_interval: 1 }) };
  const source = () => sourceOf(shown, { x: ({ time }) => Math.min(Math.max(time, first), last) });
  const lines = figure.add_glyph(dashedLine(), source());
  const marks = figure.scatter({ x, y: 0.97, source: source(), y_range_name: "top", ...ALERT });
  tips.set(marks, ({ index }) => alertTip(shown[index]));
  return [["alert", [lines, marks]]];
}

/** Values with their bars. A doubtful one has a mark of its own. */
function historyChart(series, by, nameOf, alerts, y_axis_label, height) {
  const [figure, first, last] = timeFigure(series, by, { y_axis_label });
  const long = series.some(({ rows }) => rows.length > 200);
  const crowded = series.length > COLOURS.length; // bars would only hide the values
  const size = long ? 4 : 8;
  const [entries, tips, place] = [[], new Map(), { x: by.time, y: by.value }];
  series.forEach((own, n) => {
    const [name, color, { rows }] = [nameOf(own), COLOURS[n % COLOURS.length], own];
    const marker = MARKERS[Math.floor(n / COLOURS.length) % MARKERS.length];
    const renderers = [];
    if (!crowded) {
      const ends = { low: (row) => by.value(row) - by.bar(row), high: (row) => by.value(row) + by.bar(row) };
      const bars = { x0: x, x1: x, y0: { field: "low" }, y1: { field: "high" }, color, alpha: 0.3 };
      renderers.push(figure.segment({ ...bars, source: sourceOf(rows, { x: by.time, ...ends }) }));
    }
    let marked = rows;
    if (long && crowded && by.daily) {
      // So many marks would take seconds to draw. A line breaks where periods may have slipped.
      const points = rows.flatMap((row) => (row.followed === 0 ? [{ ...row, mean_ns: NaN }, row] : [row]));
      renderers.push(figure.line({ x, y, source: sourceOf(points, place), color }));
      tips.set(renderers.at(-1), ({ index }) => by.tip(name, points[index]));
      marked = rows.filter((_, day) => day % Math.ceil(rows.length / MARKS_A_LINE) === 0);
    }
    const fill = (row) => (by.hollow(row) || row.stable === 0 ? 0 : 1);
    const look = { marker, size: marked === rows ? size : 7, color, fill_alpha: { field: "fill" } };
    renderers.push(figure.scatter({ x, y, source: sourceOf(marked, { ...place, fill }), ...look }));
    tips.set(renderers.at(-1), ({ index }) => by.tip(name, marked[index]));
    entries.push([name, renderers]);
  });
  for (const [name, applies, look] of by.doubts) {
    const rows = series.flatMap((own) => own.rows.filter(applies));
    if (rows.length) entries.push([name, [figure.scatter({ x, y, source: sourceOf(rows, place), size: size + 6, ...look })]]);
  }
  entries.push(...markAlerts(figure, alerts, first, last, tips));
  addLegend(figure, entries, height);
  addTooltips(figure, tips);
  return figure;
}

/** A row for each series and a column for each day. A click calls `open` with the row's series. */
function delayMap(series, nameOf, alerts, open) {
  const [figure, first, last] = timeFigure(series, BY_DAY, {
    y_axis_label: "Dipole",
    y_range: series.map(nameOf),
    js_event_callbacks: {
      tap: [{ execute: ({ y }) => series[Math.floor(y)] && open(series[Math.floor(y)]) }],
    },
  });
  figure.yaxis.major_label_policy = new Bokeh.NoOverlap();
  figure.grid.visible = false;
  const [height, width] = [series.length, (last - first) / DAY_MS + 1];
  const layers = [0, 1].map(() => new Float32Array(height * width).fill(NaN));
  series.forEach(({ rows }, row) => {
    for (const { day, mean_ns, stable } of rows) {
      layers[stable === 1 ? 0 : 1][row * width + (day - first) / DAY_MS] = mean_ns;
    }
  });
  // The scale is the same for all stations, so that noise never looks like change.
  const palette = ["#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#e9e9e9"];
  palette.push("#fddbc7", "#f4a582", "#d6604d", "#b2182b");
  const mappers = [palette, [DOUBT]].map((palette) =>
    new Bokeh.LinearColorMapper({ palette, low: -0.9, high: 0.9, nan_color: "transparent" }));
  const images = layers.map((layer, n) => {
    const source = new Bokeh.ColumnDataSource({ data: { image: [imageOf(layer, height, width)] } });
    const place = { x: first - DAY_MS / 2, y: 0, dw: width * DAY_MS, dh: height };
    return figure.image({ image: { field: "image" }, source, color_mapper: mappers[n], ...place });
  });
  addColourBar(figure, mappers[0], "Change (ns)");

  const tips = new Map([[images[0], ({ x, y }) => {
    const own = series[Math.floor(y)];
    const row = own?.rows.find(({ day }) => Math.abs(day - x) <= DAY_MS / 2);
    return row ? BY_DAY.tip(nameOf(own), row) : tooltip("no value");
  }]]);
  const rowsOf = ({ dipole }) => (dipole === null ? series.slice(-1) : series.filter((own) => own.dipole === dipole));
  const marked = alerts.flatMap((alert) => rowsOf(alert).map((own) => ({ ...alert, row: nameOf(own) })));
  const dawn = { x: ({ time }) => time - DAY_MS / 2 };
  figure.add_glyph(dashedLine(), sourceOf(alerts.filter(({ dipole }) => dipole === null), dawn));
  const source = sourceOf(marked, { ...dawn, y: (alert) => alert.row });
  tips.set(figure.scatter({ x, y, source, ...ALERT }), ({ index }) => alertTip(marked[index]));
  addTooltips(figure, tips);
  return figure;
}

const concerning = (alerts, dipole) => alerts.filter((alert) => [dipole, null].includes(alert.dipole));

CHARTS.clocksByDay = async ({ packed, alerts }, { height }) =>
  historyChart(await unpack(packed), BY_DAY, (own) => own.station, alerts, "Change of clock offset (ns)", height);

CHARTS.clocksByEvent = async ({ packed, alerts }, { height }) =>
  historyChart(await unpack(packed), BY_EVENT, (own) => own.station, alerts, "Clock offset (ns)", height);

CHARTS.delaysByEvent = async ({ packed, alerts }, { dipole, height }) => {
  const series = await unpack(packed, (own) => own.dipole === dipole);
  if (!series.length) return "None of the station's latest events has a delay of this dipole.";
  return historyChart(series, BY_EVENT, () => dipole, concerning(alerts, dipole), "Delay (ns)", height);
};

CHARTS.delaysByDay = async ({ packed, alerts }, { station, dipole, height }) => {
  const series = await unpack(packed, (own) => dipole === null || own.dipole === dipole);
  if (!series.length) return "No history: no day has a delay, counted from a stable reference epoch.";
  const several = new Set(series.map((own) => own.antenna_set)).size > 1;
  const nameOf = (own) => (several ? `${own.dipole} ${own.antenna_set}` : own.dipole);
  if (dipole !== null) {
    return historyChart(series, BY_DAY, nameOf, concerning(alerts, dipole), "Change of delay (ns)", height);
  }
  return delayMap(series, nameOf, alerts, (own) => {
    location.hash = new URLSearchParams({ station, dipole: own.dipole });
  });
};
