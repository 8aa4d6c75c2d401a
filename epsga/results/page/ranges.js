// The ranges in words: the count, a chip for each, and boxes to type them in.

function rangesView() {
  const endText = (column, end) => (Number.isFinite(end) ? numberText(end, digitsOf(column)) : "");
  const labelsIn = (column, [low, high]) => column.labels.filter((_, k) => low <= k && k <= high);

  function rangeText(column, range) {
    if (column.labels) return `${column.name}: ${labelsIn(column, range).join(", ") || "none"}`;
    const [low, high] = range.map(end => endText(column, end));
    if (low && high) return `${low} ≤ ${column.name} ≤ ${high}`;
    return low ? `${column.name} ≥ ${low}` : high ? `${column.name} ≤ ${high}` : `any ${column.name}`;
  }

  /** Each of these two returns its inputs, and a function that shows a range in them. */
  function numberBoxes(column) {
    const boxes = [["least", column.low], ["most", column.high]].map(([word, end]) => element("input", {
      type: "number", step: "any", placeholder: endText(column, end), ariaLabel: `${word} ${column.name}`,
    }));
    for (const [side, box] of boxes.entries()) {
      box.onchange = () => {
        const range = [...(state.ranges.get(column) ?? [-Infinity, Infinity])];
        range[side] = Number.isFinite(box.valueAsNumber) ? box.valueAsNumber : side ? Infinity : -Infinity;
        setRanges([[column, range.some(Number.isFinite) ? range : null]]);
      };
    }
    const show = range => boxes.forEach((box, side) => {
      if (box.valueAsNumber !== range?.[side]) box.value = range ? endText(column, range[side]) : "";
    });
    return [boxes, show];
  }

  function labelMenu(column) {
    const menu = element("select", { ariaLabel: column.name }, new Option("any", ""));
    for (const [k, label] of column.labels.entries()) menu.append(new Option(label, k));
    menu.onchange = () => setRanges([[column, menu.value === "" ? null : [Number(menu.value) - 0.1, Number(menu.value) + 0.1]]]);
    const show = range => {
      const kept = range ? labelsIn(column, range) : [];
      menu.value = kept.length === 1 ? column.labels.indexOf(kept[0]) : "";
    };
    return [[menu], show];
  }

  const shows = columns.map(column => {
    const [inputs, show] = (column.labels ? labelMenu : numberBoxes)(column);
    byId("ranges").append(element("div", {}, element("span", {}, column.title), ...inputs));
    return () => show(state.ranges.get(column));
  });

  function filtered() {
    byId("count").textContent = `${state.rows.length.toLocaleString("en")} of ${DATA.count.toLocaleString("en")} designs`;
    byId("reset").disabled = !state.ranges.size;
    byId("chips").replaceChildren(...[...state.ranges].map(([column, range]) => (
      element("button", { title: "Drop this range", onclick: () => setRanges([[column, null]]) }, `${rangeText(column, range)} ×`)
    )));
    for (const show of shows) show();
  }

  byId("reset").onclick = () => setRanges([...state.ranges.keys()].map(column => [column, null]));
  filtered();
  return { filtered };
}
