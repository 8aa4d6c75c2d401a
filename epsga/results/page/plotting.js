// What the plots share. Every name goes through `plain` before Plotly sees it.

const PLOT_FONT = { family: "system-ui, sans-serif", size: 13, color: "#1c1c1c" };
const PLOT_CONFIG = { responsive: true, displaylogo: false, displayModeBar: false, showTips: false, doubleClick: false };
const MOST_TICKS = 20;

// WebGL without a graphics card, as on a remote desktop, takes seconds a frame with more designs than this.
const MOST_DESIGNS_IN_SOFTWARE = 1000;

const useWebGL = (() => {
  const context = document.createElement("canvas").getContext("webgl");
  if (!context) return false;
  const capable = ["ANGLE_instanced_arrays", "OES_element_index_uint"].every(name => context.getExtension(name));
  const about = context.getExtension("WEBGL_debug_renderer_info");
  const renderer = context.getParameter(about?.UNMASKED_RENDERER_WEBGL ?? context.RENDERER);
  context.getExtension("WEBGL_lose_context")?.loseContext();
  const inSoftware = /swiftshader|llvmpipe|software|basic render/i.test(renderer);
  return capable && (!inSoftware || DATA.count <= MOST_DESIGNS_IN_SOFTWARE);
})();

/** Plotly reads some HTML in its labels, links among it, and mathematics between dollars. */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("$", "&#36;");
}

/** The labels of WebGL plots know no entities, so a zero-width space breaks up each tag. */
function plainForWebGL(text) {
  return text.replace(/[<&]/g, "$&\u200b");
}

function shortened(text, length) {
  const characters = [...text];
  return characters.length > length ? characters.slice(0, length - 1).join("") + "…" : text;
}

function ticksOf(column, escape = plain) {
  if (!column.labels) {
    const [low, high] = extentOf(column), few = column.whole && high - low < 8;
    // Ticks are round numbers, so the digits show only where they are needed.
    return { tickformat: ".12~g", tickvals: few ? Array.from({ length: high - low + 1 }, (_, k) => low + k) : undefined };
  }
  const tickvals = [...column.labels.keys()].filter(k => k % Math.ceil(column.labels.length / MOST_TICKS) === 0);
  return { tickvals, ticktext: tickvals.map(k => escape(shortened(column.labels[k], 24))) };
}

/** The ends of a column's axis, which differ even if its values do not. */
function extentOf(column) {
  const room = column.high > column.low ? 0 : column.whole ? 1 : Math.abs(column.low) / 10 || 1;
  return [column.low - room, column.high + room];
}

/** From 0 at the low end of a column's axis to 1 at its high end. */
function shareOf(column, value) {
  const [low, high] = extentOf(column);
  return value === null ? null : (value - low) / (high - low);
}

/** At most `most` of `rows`: one from each cell of as fine a grid as allows it, so that no lone design vanishes. */
function thinned(rows, axes, most) {
  let kept = rows;
  const shares = rows.length > most ? axes.map(axis => {
    const values = rows.map(row => axis.values[row]);
    const low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
    return values.map(value => (value - low) / (high - low || 1));
  }) : [];
  for (let cells = 1024; kept.length > most; cells = Math.floor(cells * 0.7)) {
    const cellOf = k => shares.reduce((cell, share) => cell * (cells + 1) + Math.round(share[k] * cells), 0);
    kept = [...new Map(rows.map((row, k) => [cellOf(k), row])).values()];
  }
  return kept;
}

/** Runs `draw` before the next frame, once however often it is asked for. */
function oncePerFrame(draw) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => { waiting = false; draw(); });
  };
}
