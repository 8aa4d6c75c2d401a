// Parallel coordinates over the objectives, then the other columns.

const MOST_AXES = 40, AXIS_WIDTH = 75;
const PARALLEL_MARGIN = { l: 70, r: 70, t: 55, b: 30 };

function parallelView() {
  const plot = byId("parallel");
  const axes = objectivesFirst.slice(0, MOST_AXES);
  plot.style.minWidth = `${AXIS_WIDTH * (axes.length + 1)}px`;
  const room = Math.floor(plot.clientWidth / (axes.length + 1) / 8);
  const title = column => plain(shortened(column.title, Math.min(room, 22)));
  const hint = ["Drag along an axis to keep a range; click beside the range to drop it."];
  if (columns.length > axes.length) hint.push(`The first ${axes.length} of ${columns.length} columns are drawn.`);
  const view = (useWebGL ? paintedLines : drawnLines)(plot, axes, title, hint);
  byId("parallel-hint").textContent = hint.join(" ");
  return view;
}

/** The chosen design's line, as a shape over the others. */
function chosenLine(axes) {
  if (state.chosen === null) return [];
  const corners = axes.map((axis, k) => [k / (axes.length - 1), shareOf(axis, axis.values[state.chosen])]);
  const path = `M${corners.filter(([, height]) => height !== null).join("L")}`;
  return [{ type: "path", path, xref: "paper", yref: "paper", line: { color: RED, width: 3 } }];
}

function paintedLines(plot, axes, title) {
  const shownAxes = () => plot.data[0].dimensions.map(dimension => columns[dimension.name]);
  const dimension = column => {
    const [low, high] = extentOf(column), range = state.ranges.get(column);
    const clamped = range?.map(end => Math.max(low, Math.min(high, end)));
    return {
      name: String(columns.indexOf(column)), label: title(column), values: column.values, range: [low, high],
      ...ticksOf(column, plainForWebGL), tickformat: `.${digitsOf(column) + 1}~g`, multiselect: false, constraintrange: clamped,
    };
  };
  const draw = order => Plotly.react(plot, [{
    type: "parcoords", dimensions: order.map(dimension), labelfont: { size: 13 }, tickfont: { size: 11 }, rangefont: { size: 11 },
    line: { color: objectives[0].values, colorscale: "Viridis" }, unselected: { line: { color: GREY, opacity: 0.7 } },
  }], { font: PLOT_FONT, margin: PARALLEL_MARGIN, shapes: chosenLine(order) }, PLOT_CONFIG);
  const view = {
    filtered: source => source === view || draw(shownAxes()),
    chosen: () => Plotly.relayout(plot, { shapes: chosenLine(shownAxes()) }),
  };
  draw(axes);
  plot.on("plotly_restyle", ([change]) => {
    const brushed = Object.keys(change).map(key => /^dimensions\[(\d+)\]\.constraintrange/.exec(key)).find(Boolean);
    if (!brushed) return view.chosen();
    const { name, constraintrange } = plot.data[0].dimensions[brushed[1]];
    const range = constraintrange?.flat();
    setRanges([[columns[name], range?.length ? openAtTheEnds(columns[name], range) : null]], view);
  });
  return view;
}

/** A range that reaches the end of its axis holds the design there, whatever the rounding. */
function openAtTheEnds(column, [low, high]) {
  const NEAR = 0.002;
  return [shareOf(column, low) < NEAR ? -Infinity : low, shareOf(column, high) > 1 - NEAR ? Infinity : high];
}

/** Without WebGL: a sample of the lines as SVG. The ranges still filter every design. */
function drawnLines(plot, axes, title, hint) {
  const MOST_LINES = 300, last = axes.length - 1;
  if (DATA.count > MOST_LINES) hint.push(`Without fast WebGL, up to ${MOST_LINES} of the lines are drawn.`);
  const lines = (rows, color) => {
    const sample = rows.filter((_, k) => k % Math.ceil(rows.length / MOST_LINES) === 0);
    return {
      type: "scatter", mode: "lines", line: { color, width: 1, simplify: false }, hoverinfo: "skip",
      x: sample.flatMap(() => [...axes.keys(), null]),
      y: sample.flatMap(row => [...axes.map(axis => shareOf(axis, axis.values[row])), null]),
    };
  };
  const upright = (k, y0, y1, line) => ({ type: "line", x0: k, x1: k, y0, y1, line });
  const note = (x, y, text, style) => ({ x, y, text, showarrow: false, font: { size: 11 }, ...style });
  const scale = (axis, k) => {
    const { tickvals, ticktext } = ticksOf(axis);
    if (axis.labels) return tickvals.map((at, n) => note(k, shareOf(axis, at), ticktext[n], { xanchor: "right", bgcolor: "#fffc" }));
    return extentOf(axis).map((end, top) => note(k, top, numberText(end, digitsOf(axis)), { yshift: top ? 10 : -10 }));
  };
  const brush = (axis, k) => {
    const range = state.ranges.get(axis)?.map(end => Math.max(0, Math.min(1, shareOf(axis, end))));
    return range ? [upright(k, ...range, { color: "#f0f", width: 6 })] : [];
  };
  const draw = () => Plotly.react(plot, [lines(allRows, GREY), lines(state.rows, BLUE + "70")], {
    font: PLOT_FONT, margin: PARALLEL_MARGIN, showlegend: false, dragmode: false,
    xaxis: { visible: false, fixedrange: true, range: [0, last] }, yaxis: { visible: false, fixedrange: true, range: [0, 1] },
    shapes: [...axes.flatMap((axis, k) => [upright(k, 0, 1, { color: "#444", width: 1 }), ...brush(axis, k)]), ...chosenLine(axes)],
    annotations: axes.flatMap((axis, k) => [note(k, 1, title(axis), { yshift: 30, font: { size: 13 } }), ...scale(axis, k)]),
  }, { ...PLOT_CONFIG, staticPlot: true });

  const place = event => {
    const box = plot.getBoundingClientRect(), { l, r, t, b } = PARALLEL_MARGIN;
    const k = Math.round(last * (event.clientX - box.left - l) / (box.width - l - r));
    return { axis: axes[Math.max(0, Math.min(last, k))], share: (box.bottom - b - event.clientY) / (box.height - t - b) };
  };
  plot.style.cursor = "ns-resize";
  plot.onpointerdown = down => {
    down.preventDefault();
    const { axis, share } = place(down), [low, high] = extentOf(axis);
    addEventListener("pointerup", up => {
      const ends = [share, place(up).share].sort((a, b) => a - b).map(at => low + at * (high - low));
      setRanges([[axis, Math.abs(up.clientY - down.clientY) < 4 ? null : openAtTheEnds(axis, ends)]]);
    }, { once: true });
  };
  draw();
  return { filtered: oncePerFrame(draw), chosen: oncePerFrame(draw) };
}
