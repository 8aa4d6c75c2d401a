// The table comes first, so that it works even if a plot cannot be drawn.

document.body.classList.add("ready");
views.push(rangesView(), tableView(), designView());
if (window.Plotly) {
  views.push(frontView());
  views.push(parallelView());
} else {
  document.body.classList.add("unplotted");
}
