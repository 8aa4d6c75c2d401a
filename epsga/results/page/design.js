// The chosen design: its values, and which constraints it is at.

function designView() {
  const pane = byId("design");
  const hint = text => element("p", { className: "hint" }, text);

  function group(heading, entries) {
    const list = element("dl");
    for (const { name, text, title = "", className = "" } of entries) {
      list.append(element("dt", { className }, name), element("dd", { className, title }, text));
    }
    return entries.length ? [element("h3", {}, heading), list] : [];
  }

  const values = (row, chosen) => chosen.map(column => (
    { name: column.title, text: cellText(column, row, 10), title: cellText(column, row, Infinity) }
  ));

  function slackOf({ name, equality, scale, slack: slacks }, row) {
    const slack = slacks[row];
    if (equality) return { name, text: "equality", className: "tight" };
    if (slack === null) return { name, text: "not recorded" };
    const tight = slack <= DATA.tightShare * scale;
    return { name, text: `${tight ? "tight, " : ""}slack ${numberText(slack, 3)}`, className: tight ? "tight" : "", title: String(slack) };
  }

  function constraints(row) {
    if (DATA.constraints === null) return [hint("This result was saved without its constraints. Run the problem again to see which are tight.")];
    if (!DATA.constraints.length) return [hint("The problem has no constraints.")];
    const entries = DATA.constraints.map(constraint => slackOf(constraint, row));
    const tight = entries.filter(entry => entry.className), loose = entries.filter(entry => !entry.className);
    return [
      ...group(`Constraints: ${tight.length} of ${entries.length} tight`, [...tight, ...loose]),
      hint(`Slack is in the constraint's own units. Tight means within ${100 * DATA.tightShare}% of the usual distance from its limit.`),
    ];
  }

  function draw() {
    const row = state.chosen;
    if (row === null) {
      pane.replaceChildren(element("h2", {}, "No design chosen"), hint("Click a design in the front or in the table to see its values and constraints."));
      return;
    }
    const withRole = role => columns.filter(column => column.role === role);
    const variables = group("Variables", values(row, withRole("variable")));
    const others = [...group("Other quantities", values(row, withRole("extra"))), ...constraints(row)];
    pane.replaceChildren(
      element("h2", {}, `Design ${row}`),
      ...(state.rows.includes(row) ? [] : [hint("It lies outside the ranges that are kept.")]),
      ...group("Objectives", values(row, objectives)),
      ...(hasManyVariables ? [...others, ...variables] : [...variables, ...others]),
    );
  }

  draw();
  return { chosen: draw, filtered: draw };
}
