// The charts of interference. Both have the frequency across.

const CLOSE_UP_MHZ = 1; // to each side of a line that is clicked
const VIRIDIS = ["#fde725", "#b5de2b", "#6ece58", "#35b779", "#1f9e89", "#26828e", "#31688e", "#3e4989", "#482878", "#440154"];

function frequencyFigure(low, high, options) {
  return newFigure({ x_axis_label: "Frequency (MHz)", x_range: [low, high], min_border_right: 110, ...options });
}

CHARTS.spectrum = async ({ packed }, { height }) => {
  const series = await unpack(packed);
  const [low, high] = [0, -1].map((end) => series[0].rows.at(end).frequency_mhz);
  const figure = frequencyFigure(low, high, { y_axis_label: "Power (dB, uncalibrated)" });
  const place = { x: (row) => row.frequency_mhz, y: (row) => row.power_db };
  const tips = new Map();
  const entries = series.map(({ polarization, rows }, n) => {
    const line = figure.line({ x, y, source: sourceOf(rows, place), color: COLOURS[(2 * n) % COLOURS.length] });
    const flagged = rows.filter((row) => row.flag === 1);
    const crosses = figure.scatter({ x, y, source: sourceOf(flagged, place), marker: "x", size: 6, color: COLOURS[5] });
    tips.set(crosses, ({ index }) => {
      const { frequency_mhz, power_db } = flagged[index];
      return tooltip(`${polarization}: flagged at ${frequency_mhz.toFixed(3)} MHz`, `${power_db.toFixed(1)} dB`);
    });
    return [polarization, [line, crosses]];
  });
  addLegend(figure, entries, height);
  addTooltips(figure, tips);
  return figure;
};

CHARTS.flagsByDay = async ({ packed, bin_mhz }, { width, height }) => {
  const [{ rows }] = await unpack(packed);
  const [first, last] = [rows[0].day, rows.at(-1).day];
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows) {
    if (row.frequency_mhz < low) low = row.frequency_mhz;
    if (row.frequency_mhz > high) high = row.frequency_mhz;
  }
  const figure = frequencyFigure(Math.max(0, low - 2), high + 2, {
    y_axis_label: "Day (UTC)",
    y_axis_type: "datetime",
    y_range: [first - DAY_MS / 2, last + DAY_MS / 2],
    background_fill_color: "#e4e4e4",
  });
  dateAxis(figure.yaxes[0], first, last, true);
  figure.grid.visible = false;

  // A cell must be a pixel or more, or a narrow line or a single day would vanish.
  let cells;
  const pooled = () => {
    const axis = ({ start, end }, unit, shift, pixels) => {
      const [from, to] = [Math.floor(start / unit + shift), Math.ceil(end / unit + shift)];
      const size = Math.ceil((to - from) / pixels);
      const at = (value) => Math.floor((Math.floor(value / unit + shift) - from) / size);
      return { at, count: Math.ceil((to - from) / size), start: (from - shift) * unit, step: size * unit };
    };
    const across = axis(figure.x_range, bin_mhz, 0, Math.max(50, width - 200));
    const up = axis(figure.y_range, DAY_MS, 0.5, (height - 90) / 2);
    const values = new Float32Array(across.count * up.count).fill(NaN);
    for (const { day, frequency_mhz, occupancy } of rows) {
      const [row, column] = [up.at(day), across.at(frequency_mhz)];
      if (row < 0 || row >= up.count) continue;
      const start = row * across.count;
      if (Number.isNaN(values[start])) values.fill(0, start, start + across.count);
      if (column >= 0 && column < across.count) values[start + column] = Math.max(values[start + column], occupancy);
    }
    cells = { across, up, values };
    const place = { x: [across.start], y: [up.start], dw: [across.count * across.step], dh: [up.count * up.step] };
    return { image: [imageOf(values, up.count, across.count)], ...place };
  };
  const source = new Bokeh.ColumnDataSource({ data: pooled() });
  let pending;
  for (const range of [figure.x_range, figure.y_range]) {
    range.change.connect(() => {
      clearTimeout(pending);
      pending = setTimeout(() => (source.data = pooled()), 100);
    });
  }
  const look = { palette: VIRIDIS, low: 1e-6, high: 100, low_color: "white", nan_color: "transparent" };
  const color_mapper = new Bokeh.LinearColorMapper(look);
  const fields = Object.fromEntries(["image", "dw", "dh"].map((field) => [field, { field }]));
  const image = figure.image({ x, y, ...fields, source, color_mapper });
  addColourBar(figure, color_mapper, "Spectra with a flag (%)");
  addTooltips(figure, new Map([[image, ({ x, y }) => {
    const { across, up, values } = cells;
    const [row, column] = [up.at(y), across.at(x)];
    const [from, day, share] = [across.start + column * across.step, up.start + row * up.step, values[row * across.count + column]];
    const days = new Set([dayOf(day + DAY_MS / 2), dayOf(day + up.step - DAY_MS / 2)]);
    const what = Number.isNaN(share) ? "no record" : `${share}% flagged`;
    return tooltip(`${from.toFixed(1)} to ${(from + across.step).toFixed(1)} MHz`, [...days].join(" to "), what);
  }]]));
  return figure;
};

addEventListener("click", ({ target }) => {
  if (!target.dataset?.mhz) return;
  const mhz = Number(target.dataset.mhz);
  for (const { model } of charts.values()) model.x_range.setv({ start: mhz - CLOSE_UP_MHZ, end: mhz + CLOSE_UP_MHZ });
  scrollTo(0, 0);
});
