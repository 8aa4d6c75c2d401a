// The table, a page at a time, and saving what it holds.

function tableView() {
  const table = byId("designs").querySelector("table");
  const shownColumns = hasManyVariables ? objectivesFirst : columns;
  let order = null, rows = state.rows, page = 0;

  const pressable = (target, action) => Object.assign(target, {
    tabIndex: 0, onclick: action, onkeydown: event => event.key === "Enter" && action(),
  });

  function draw() {
    const first = page * DATA.pageRows, shown = rows.slice(first, first + DATA.pageRows);
    table.tBodies[0].replaceChildren(...shown.map(row => {
      const line = element("tr", { ariaSelected: String(row === state.chosen) });
      for (const column of shownColumns) line.append(element("td", { title: cellText(column, row, Infinity) }, cellText(column, row)));
      return pressable(line, () => choose(row));
    }));
    byId("page").textContent = shown.length ? `${(first + 1).toLocaleString("en")} to ${(first + shown.length).toLocaleString("en")}` : "none";
    byId("previous").disabled = page === 0;
    byId("next").disabled = first + shown.length >= rows.length;
  }

  function filtered() {
    rows = order ? [...state.rows].sort((a, b) => order.sign * (order.values[a] - order.values[b])) : state.rows;
    page = 0;
    draw();
  }

  function chosen() {
    const position = rows.indexOf(state.chosen), itsPage = Math.floor(position / DATA.pageRows);
    if (position >= 0 && itsPage !== page) {
      page = itsPage;
      draw();
    }
    for (const line of table.tBodies[0].rows) {
      line.ariaSelected = String(page * DATA.pageRows + line.sectionRowIndex === position);
      // Only the table scrolls, and only if it must; the page stays where the user is.
      const frame = byId("designs"), hidden = line.offsetTop < frame.scrollTop + line.offsetHeight || line.offsetTop > frame.scrollTop + frame.clientHeight;
      if (line.ariaSelected === "true" && hidden) frame.scrollTop = line.offsetTop - frame.clientHeight / 2;
    }
  }

  function save() {
    const cell = (column, row) => (column.labels ? column.csvLabels[column.values[row]] : cellText(column, row, Infinity));
    const lines = [columns.map(column => column.csvName), ...rows.map(row => columns.map(column => cell(column, row)))];
    const text = lines.map(cells => `${cells.join(",")}\n`).join("");
    // Excel takes a file for UTF-8 only if it is marked so.
    const url = URL.createObjectURL(new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }));
    element("a", { href: url, download: "designs.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(url), 60000);
  }

  for (const head of table.tHead.rows[0].cells) {
    head.textContent = shownColumns[head.cellIndex].name;
    pressable(head, () => {
      order = { values: shownColumns[head.cellIndex].values, sign: head.ariaSort === "ascending" ? -1 : 1 };
      for (const other of head.parentNode.cells) other.ariaSort = null;
      head.ariaSort = order.sign > 0 ? "ascending" : "descending";
      filtered();
    });
  }
  byId("previous").onclick = () => { page -= 1; draw(); };
  byId("next").onclick = () => { page += 1; draw(); };
  byId("save").onclick = save;
  table.caption?.remove();
  draw();
  return { filtered, chosen };
}
