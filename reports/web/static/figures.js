// What all charts share. Text from the data only ever becomes a text node.

const DAY_MS = 86400e3;
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"];
const DOUBT = "#333333";
const [x, y] = [{ field: "x" }, { field: "y" }];

/** By name, the functions that make a figure of a chart's data, or say why there is none. */
const CHARTS = {};

/** Bokeh lies inert until the first chart, so that the summary does not wait for it. */
function startBokeh() {
  for (const inert of document.querySelectorAll("script.bokeh")) {
    inert.replaceWith(Object.assign(document.createElement("script"), { text: inert.text }));
  }
}

const dayOf = (time) => new Date(time).toISOString().slice(0, 10);
const signed = (value) => `${value > 0 ? "+" : ""}${value.toFixed(3)}`;

/** What the pointer shows: those of the lines that are text. */
function tooltip(...lines) {
  const box = document.createElement("div");
  box.style.cssText = "white-space: pre-wrap; max-width: 30em";
  box.textContent = lines.filter((line) => typeof line === "string").join("\n");
  return box;
}

function newFigure(options) {
  const figure = Bokeh.Plotting.figure({
    sizing_mode: "stretch_both",
    tools: "box_zoom,pan,xwheel_zoom,reset,save",
    active_drag: "box_zoom",
    toolbar_location: "above",
    min_border_left: 80,
    ...options,
  });
  figure.toolbar.logo = null;
  for (const axis of [...figure.xaxes, ...figure.yaxes]) axis.axis_label_text_font_style = "normal";
  return figure;
}

/** Dates as in the tables. Daily values get no ticks finer than a day. */
function dateAxis(axis, first, last, daily) {
  const [date, minute] = ["%Y-%m-%d", "%m-%d %H:%M"];
  const formats = { days: date, months: "%Y-%m", hours: minute, hourmin: minute, minutes: minute };
  axis.formatter = new Bokeh.DatetimeTickFormatter({ ...formats, minsec: "%T", seconds: "%T" });
  if (daily && last - first < 8 * DAY_MS) {
    const ticks = Array.from({ length: (last - first) / DAY_MS + 1 }, (_, n) => first + n * DAY_MS);
    axis.ticker = new Bokeh.FixedTicker({ ticks });
    axis.formatter.setv({ hours: date, microseconds: date, months: date, years: date });
  }
}

/** A source with a column for each function of a row. */
function sourceOf(rows, columns) {
  const data = Object.entries(columns).map(([name, of]) => [name, rows.map(of)]);
  return new Bokeh.ColumnDataSource({ data: Object.fromEntries(data) });
}

/** `tips` has, for each renderer, what the pointer shows of a place in its source. */
function addTooltips(figure, tips) {
  const bySource = new Map([...tips].map(([renderer, tip]) => [renderer.data_source, tip]));
  const tooltips = (source, pointer) => bySource.get(source)(pointer);
  figure.add_tools(new Bokeh.HoverTool({ renderers: [...tips.keys()], limit: 3, tooltips }));
}

/** Beside the figure. A click on a name hides its marks. */
function addLegend(figure, entries, height) {
  const items = entries.map(([value, renderers]) => new Bokeh.LegendItem({ label: { value }, renderers }));
  const ncols = Math.ceil(items.length / Math.floor((height - 90) / 20));
  const look = { click_policy: "hide", border_line_color: null, spacing: 0, padding: 0 };
  figure.add_layout(new Bokeh.Legend({ items, ncols, ...look }), "right");
}

function addColourBar(figure, color_mapper, title) {
  const look = { width: 14, title_text_font_style: "normal" };
  figure.add_layout(new Bokeh.ColorBar({ color_mapper, title, ...look }), "right");
}

function imageOf(values, rows, columns) {
  return Bokeh.require("core/util/ndarray").ndarray(values, { dtype: "float32", shape: [rows, columns] });
}
