// The front: flat with its band, or in space. Without WebGL, space is projected here and drawn flat.

function frontView() {
  const plot = byId("front"), tip = byId("tip");
  // More points than this are slow as SVG.
  const MOST_SVG_POINTS = 2000, TURN_PER_PIXEL = 0.01;
  const FAR_SIDE = "the designs moved by ε, to the far side of the band";
  const size = DATA.count > 2000 ? 4 : DATA.count > 200 ? 6 : 8;
  let axes = objectives.length === 1 ? [columns[0], objectives[0]] : objectives.slice(0, 3);
  const way = column => (column?.role === "max" ? -1 : 1);
  const diagonal = () => Math.atan2(way(axes[1]) * way(axes[2]), way(axes[0]) * way(axes[2])) - 0.3;
  const eye = { around: diagonal(), above: 0.45 };
  let hovered = null, pressed = null, drawn = null, camera = null;

  const showsAllObjectives = () => axes.length === objectives.length && axes.every(axis => objectives.includes(axis));
  const inSpace = () => axes.length === 3 && useWebGL;
  const coordinates = rows => axes.map(axis => rows.map(row => axis.values[row]));
  const farSide = () => axes.map(axis => axis.values.map(value => value + DATA.reach[objectives.indexOf(axis)]));
  const named = ([x, y, z]) => (z ? { x, y, z } : { x, y });

  function rowsToDraw() {
    const kept = new Set(state.rows), most = inSpace() ? Infinity : MOST_SVG_POINTS;
    return { kept: thinned(state.rows, axes, most), dropped: thinned(allRows.filter(row => !kept.has(row)), axes, most / 2) };
  }

  /** The designs that are filtered out, those that are kept, and the chosen one. */
  function points(type, place, scale = 1) {
    const trace = (rows, marker) => ({
      type, mode: "markers", ...place(coordinates(rows)), customdata: rows, marker, hoverinfo: "none", showlegend: false,
      ...(type === "scatter3d" ? {} : { unselected: { marker: { opacity: 1 } } }),
    });
    return [
      trace(drawn.dropped, { color: GREY, size: size * scale }),
      trace(drawn.kept, { color: BLUE, size: size * scale }),
      trace(state.chosen === null ? [] : [state.chosen], { color: RED, size: 13 * scale, line: { color: "#fff", width: 1.5 } }),
    ];
  }

  function band() {
    const style = { type: "scatter", mode: "lines", fill: "toself", fillcolor: BAND + "b0", line: { color: BAND, width: 1 }, hoverinfo: "skip" };
    if (DATA.band && showsAllObjectives()) {
      return [{ ...style, ...named(axes.map(axis => DATA.band[objectives.indexOf(axis)])), name: "the true front lies in this band" }];
    }
    if (!DATA.reach || objectives.length > 1 || axes[1] !== objectives[0]) return [];
    const [left, right] = extentOf(axes[0]), best = axes[1].values[0], bound = best + DATA.reach[0];
    return [{ ...style, x: [left, right, right, left], y: [best, best, bound, bound], name: "the optimum lies here" }];
  }

  function flat() {
    const axis = column => ({ title: { text: plain(column.title) }, ...ticksOf(column), type: "linear", automargin: true, zeroline: false });
    const layout = { xaxis: axis(axes[0]), yaxis: axis(axes[1]), dragmode: plot.layout?.dragmode || "select", selections: [] };
    return [[...band(), ...points("scatter", named)], layout];
  }

  function spatial() {
    const traces = points("scatter3d", named, 0.42);
    if (showsAllObjectives()) {
      const [i, j, k] = DATA.triangles ?? [];
      // A surface hides the points in it from the mouse, so it answers for them with its nearest corner.
      const pointable = { hoverinfo: "none", customdata: allRows };
      const mesh = { type: "mesh3d", i, j, k, ...pointable, showlegend: true, lighting: { ambient: 0.9 } };
      const dots = { type: "scatter3d", mode: "markers", marker: { color: BAND, size: size * 0.4 }, ...pointable };
      if (i) traces.push({ ...mesh, ...named(coordinates(allRows)), color: "#9dc0e6", opacity: 0.45, name: "a surface through the designs" });
      if (DATA.reach) traces.push({ ...(i ? { ...mesh, color: BAND, opacity: 0.45 } : dots), ...named(farSide()), name: FAR_SIDE });
    }
    const axis = column => ({ title: { text: plainForWebGL(shortened(column.title, 30)) }, ...ticksOf(column, plainForWebGL), type: "linear", nticks: 6, showspikes: false, tickfont: { size: 11 } });
    camera ??= { eye: { x: 2.05 * Math.cos(eye.around), y: 2.05 * Math.sin(eye.around), z: 0.8 }, center: { x: 0, y: 0, z: -0.14 } };
    const scene = { xaxis: axis(axes[0]), yaxis: axis(axes[1]), zaxis: axis(axes[2]), aspectmode: "cube", camera };
    return [traces, { scene, margin: { l: 0, r: 0, t: 30, b: 0 } }];
  }

  /** From shares of the three axes to the screen, as seen from `eye`. */
  function project([xs, ys, zs]) {
    const [cos, sin, level, tilt] = [Math.cos(eye.around), Math.sin(eye.around), Math.cos(eye.above), Math.sin(eye.above)];
    const each = place => xs.map((x, k) => ([x, ys[k], zs[k]].includes(null) ? null : place(x - 0.5, ys[k] - 0.5, zs[k] - 0.5)));
    return { x: each((x, y) => y * cos - x * sin), y: each((x, y, z) => z * level - (x * cos + y * sin) * tilt) };
  }

  function projected() {
    const place = lists => project(lists.map((values, k) => values.map(value => shareOf(axes[k], value))));
    const along = (k, at, offset = 0) => project(axes.map((_, other) => at.map(share => (other === k ? share : offset))));
    const inert = { type: "scatter", hoverinfo: "skip", showlegend: false };
    const frame = axes.flatMap((axis, k) => {
      const ends = extentOf(axis).map(end => plain(axis.labels?.[end] ?? numberText(end, digitsOf(axis))));
      const text = `${plain(shortened(axis.title, 30))}<br>${ends.join(" to ")}`;
      return [{ ...inert, mode: "lines", ...along(k, [0, 1.15]), line: { color: "#555", width: 1 } }, { ...inert, mode: "text", ...along(k, [k === 2 ? 1.3 : 1.5]), text: [text], cliponaxis: false }];
    });
    const stride = Math.ceil(4 * DATA.count / MOST_SVG_POINTS);
    const beyond = DATA.reach && showsAllObjectives() ? [farSide().map(values => values.filter((_, row) => row % stride === 0))] : [];
    const far = beyond.map(lists => ({ ...inert, mode: "markers", ...place(lists), marker: { color: BAND, size: size * 0.7 }, name: FAR_SIDE, showlegend: true }));
    const hidden = { visible: false, fixedrange: true, range: [-0.9, 1.15] };
    return [[...frame, ...far, ...points("scatter", place)], { xaxis: { ...hidden, scaleanchor: "y" }, yaxis: hidden, dragmode: false, margin: { l: 0, r: 0, t: 30, b: 0 } }];
  }

  function draw() {
    const isFlat = axes.length === 2;
    drawn ??= rowsToDraw();
    const [traces, layout] = isFlat ? flat() : inSpace() ? spatial() : projected();
    const hint = ["Click a design to see it.", isFlat ? "Drag a box to keep the designs in it." : "Drag to turn the picture."];
    if (drawn.kept.length < state.rows.length) hint.push("Of designs that lie very close, one is drawn; narrow a range to see all.");
    byId("front-hint").textContent = hint.join(" ");
    return Plotly.react(plot, traces, {
      font: PLOT_FONT, margin: { l: 60, r: 10, t: 30, b: 45 }, hovermode: "closest", showlegend: true,
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, selectionrevision: Math.random(),
      // The zoom stays as the user left it until the axes change.
      uirevision: axes.map(axis => columns.indexOf(axis)).join(), ...layout,
    }, { ...PLOT_CONFIG, displayModeBar: isFlat, modeBarButtons: [["select2d", "zoom2d", "pan2d", "autoScale2d"]], scrollZoom: false });
  }
  const redraw = oncePerFrame(draw);

  function axisMenus() {
    const menus = ["across", "up", "third axis"].map((name, k) => {
      const menu = element("select", { id: `axis-${k}` }, ...(k === 2 ? [new Option("none", -1)] : []));
      for (const [position, column] of columns.entries()) menu.append(new Option(column.name, position));
      menu.value = columns.indexOf(axes[k]);
      byId("axes").append(element("label", {}, `${["x", "y", "z"][k]} `, menu));
      menu.ariaLabel = name;
      return menu;
    });
    byId("axes").onchange = () => {
      axes = menus.map(menu => columns[menu.value]).filter(Boolean);
      eye.around = diagonal();
      drawn = camera = null;
      Plotly.purge(plot);
      start();
    };
  }

  function showTip(row) {
    hovered = row ?? null;
    tip.hidden = hovered === null;
    if (tip.hidden) return;
    const shown = [...new Set([...axes, ...objectives])].slice(0, 10);
    tip.textContent = shown.map(column => `${column.name} = ${cellText(column, row)}`).join("\n");
  }

  function start() {
    draw();
    plot.on("plotly_hover", event => showTip(event.points[0].customdata));
    // Plotly forgets a turn of the camera once the plot has been drawn a second time.
    plot.on("plotly_relayout", change => { camera = change["scene.camera"] ?? camera; });
    plot.on("plotly_unhover", () => showTip(null));
    plot.on("plotly_selected", event => {
      if (!event?.range) return;
      const ordered = ends => [Math.min(...ends), Math.max(...ends)];
      setRanges([[axes[0], ordered(event.range.x)], [axes[1], ordered(event.range.y)]]);
    });
  }

  // Plotly's own click fires in space as soon as a drag begins, so a click is told from a drag here.
  plot.addEventListener("pointerdown", event => { pressed = { x: event.clientX, y: event.clientY, row: hovered, ...eye }; }, true);
  plot.addEventListener("pointerleave", () => { tip.hidden = true; });
  addEventListener("pointermove", event => {
    Object.assign(tip.style, { left: `${event.clientX + 14}px`, top: `${event.clientY + 14}px` });
    if (!pressed || axes.length === 2 || inSpace()) return;
    eye.around = pressed.around - (event.clientX - pressed.x) * TURN_PER_PIXEL;
    eye.above = Math.max(-1.5, Math.min(1.5, pressed.above + (event.clientY - pressed.y) * TURN_PER_PIXEL));
    redraw();
  }, true);
  addEventListener("pointerup", event => {
    const row = pressed?.row ?? hovered;
    if (pressed && row !== null && Math.hypot(event.clientX - pressed.x, event.clientY - pressed.y) < 5) choose(row);
    pressed = null;
  }, true);

  axisMenus();
  start();
  return { filtered: () => { drawn = null; redraw(); }, chosen: redraw };
}
