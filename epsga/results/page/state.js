// What all views share: the columns, the ranges that filter them, and the chosen design.

const BLUE = "#1f5fa8", BAND = "#f6c177", GREY = "#d4d4d4", RED = "#d9480f";

const columns = DATA.columns;
const objectives = columns.filter(column => column.role === "min" || column.role === "max");
// Many variables would push what matters more out of sight.
const hasManyVariables = columns.filter(column => column.role === "variable").length > 8;
const objectivesFirst = [...objectives, ...columns.filter(column => !objectives.includes(column))];
const allRows = Array.from({ length: DATA.count }, (_, row) => row);
for (const column of columns) {
  const known = column.values.filter(value => value !== null);
  column.low = known.length ? known.reduce((a, b) => Math.min(a, b)) : 0;
  column.high = known.length ? known.reduce((a, b) => Math.max(a, b)) : 0;
}

const state = { ranges: new Map(), rows: allRows, chosen: null };

/** Each view may have `filtered(source)` and `chosen()`, which are called when that part of the state changes. */
const views = [];

/** `changes` are pairs of a column and its range [low, high], or null for none. `source` is the view that asks. */
function setRanges(changes, source = null) {
  for (const [column, range] of changes) {
    if (range) state.ranges.set(column, range);
    else state.ranges.delete(column);
  }
  const limits = [...state.ranges];
  const within = (value, [low, high]) => value !== null && low <= value && value <= high;
  state.rows = allRows.filter(row => limits.every(([column, range]) => within(column.values[row], range)));
  for (const view of views) view.filtered?.(source);
}

function choose(row) {
  state.chosen = row;
  for (const view of views) view.chosen?.();
}

function numberText(value, digits = 6) {
  return String(Number(value.toPrecision(digits)));
}

function cellText(column, row, digits = 6) {
  const value = column.values[row];
  if (value === null) return "";
  if (column.labels) return column.labels[value];
  return column.whole || digits === Infinity ? String(value) : numberText(value, digits);
}

/** Enough digits to tell values apart along the column's range. */
function digitsOf(column) {
  const size = Math.max(Math.abs(column.low), Math.abs(column.high)), span = column.high - column.low;
  return span > 0 ? Math.min(15, 4 + Math.max(0, Math.floor(Math.log10(size / span)))) : 6;
}

const byId = id => document.getElementById(id);

/** Children that are strings become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}
