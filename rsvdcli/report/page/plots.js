// Curves against the rank on logarithmic axes, with the present rank marked.

const PLOT = { width: 440, height: 260, left: 42, right: 428, top: 10, bottom: 228 };

function addShape(parent, tag, attributes, text = "") {
  const shape = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return parent.appendChild(shape);
}

class RankPlot {
  /** A click calls `choose` with a rank. */
  constructor(svg, fullRank, choose) {
    this.svg = svg;
    this.fullRank = fullRank;
    this.rank = 1;
    this.pixelsPerLog = (PLOT.right - PLOT.left) / Math.log(Math.max(fullRank, 2));
    svg.setAttribute("viewBox", `0 0 ${PLOT.width} ${PLOT.height}`);
    svg.addEventListener("click", (event) => choose(this.rankAt(event)));
  }

  /** `curves` has, under each name, the values at rank 1, 2, … */
  draw(curves, mostDecades) {
    const logs = Object.values(curves).flat().map(Math.log10).filter(Number.isFinite);
    const first = logs.length ? Math.max(...logs) : 0;
    this.highest = Math.floor(first) + 1;
    this.lowest = Math.max(Math.floor(Math.min(first, ...logs)), this.highest - mostDecades);
    this.svg.replaceChildren();
    this.drawAxes();
    Object.entries(curves).forEach(([name, values], index) => {
      const points = values.map((value, j) => `${this.x(j + 1)},${this.y(value)}`).join(" ");
      addShape(this.svg, "polyline", { class: `curve ${name}`, points });
      const place = { x: PLOT.right - 6, y: PLOT.top + 14 * (index + 1), "text-anchor": "end" };
      addShape(this.svg, "text", { class: name, ...place }, name.toUpperCase());
    });
    this.marker = addShape(this.svg, "line", { class: "marker", y1: PLOT.top, y2: PLOT.bottom });
    this.mark(this.rank);
  }

  x(rank) {
    return PLOT.left + Math.log(rank) * this.pixelsPerLog;
  }

  y(value) {
    const share = (Math.log10(value) - this.lowest) / (this.highest - this.lowest);
    return PLOT.bottom - Math.max(share, 0) * (PLOT.bottom - PLOT.top);
  }

  rankAt(event) {
    if (event.target.dataset.rank) return Number(event.target.dataset.rank);
    const box = this.svg.getBoundingClientRect();
    const x = ((event.clientX - box.left) * PLOT.width) / box.width;
    return Math.round(Math.exp((x - PLOT.left) / this.pixelsPerLog));
  }

  drawAxes() {
    const { svg } = this, { left, right, top, bottom } = PLOT;
    for (let decade = this.lowest; decade <= this.highest; decade++) {
      const y = this.y(10 ** decade);
      addShape(svg, "line", { class: "grid", x1: left, x2: right, y1: y, y2: y });
      const label = addShape(svg, "text", { x: left - 6, y: y + 4, "text-anchor": "end" }, "10");
      addShape(label, "tspan", { dy: -4, "font-size": 9 }, String(decade).replace("-", "−"));
    }
    for (const rank of [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000]) {
      if (rank > this.fullRank) break;
      const x = this.x(rank);
      addShape(svg, "line", { class: "grid", x1: x, x2: x, y1: top, y2: bottom });
      addShape(svg, "text", { x, y: bottom + 15, "text-anchor": "middle" }, rank);
    }
    const middle = (left + right) / 2;
    addShape(svg, "text", { x: middle, y: bottom + 29, "text-anchor": "middle" }, "Rank");
  }

  /** `rules` are pairs of a name and a rank. The names show on hovering. */
  drawRules(rules, values) {
    for (const rank of new Set(rules.map(([, rank]) => rank))) {
      const place = { cx: this.x(rank), cy: this.y(values[rank - 1]), r: 4 };
      const circle = addShape(this.svg, "circle", { class: "rule", "data-rank": rank, ...place });
      const names = rules.filter((rule) => rule[1] === rank).map(([name]) => name);
      addShape(circle, "title", {}, `${names.join(", ")}: rank ${rank}`);
    }
  }

  mark(rank) {
    this.rank = rank;
    this.marker.setAttribute("transform", `translate(${this.x(rank)})`);
  }
}
