// Draws each plot from the JSON beside it. Lists with the same choices move together.
const isTouched = matchMedia("(pointer: coarse)").matches;
const axis = { automargin: true, gridcolor: "#e4e4e4", zerolinecolor: "#8c8c8c", title: { standoff: 8 } };
const template = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1b1f23" },
    margin: { l: 8, r: 8, t: 28, b: 8 },
    legend: { orientation: "h", traceorder: "normal", xref: "container", yref: "container", x: 0, y: 0 },
    hoverdistance: -1, // The middle of a wide step is far from its points.
    hoverlabel: { namelength: -1 },
    xaxis: { ...axis, ticks: "outside", zeroline: false },
    yaxis: axis,
    dragmode: isTouched ? false : "zoom", // Or a finger could not scroll past a plot.
  },
};
const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

// A long legend gets room of its own, and does not take that of the plot.
function height(plot, traces) {
  const names = traces.filter(trace => trace.showlegend).map(trace => trace.name);
  const longest = Math.max(0, ...names.map(name => name.length));
  const columns = Math.max(1, Math.floor(plot.clientWidth / (7 * longest + 45)));
  return 340 + 19 * Math.max(2, Math.ceil(names.length / columns));
}

function draw(figure, choice) {
  const { x, data, layout } = JSON.parse(figure.querySelector("script").textContent)[choice];
  const plot = figure.querySelector(".plot"), traces = data.map(trace => ({ x, ...trace }));
  plot.style.height = `${height(plot, traces)}px`;
  Plotly.newPlot(plot, traces, { template, ...layout }, config);
}

const lists = [...document.querySelectorAll("select")];
for (const list of lists) {
  list.addEventListener("change", () => {
    for (const other of lists.filter(other => other.textContent === list.textContent)) {
      other.selectedIndex = list.selectedIndex;
      draw(other.closest("figure"), list.selectedIndex);
    }
  });
}
for (const plot of document.querySelectorAll(".plot")) {
  const figure = plot.closest("figure");
  draw(figure, figure.querySelector("select")?.selectedIndex ?? 0);
}
