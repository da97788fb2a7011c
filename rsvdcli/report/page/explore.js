// The controls, and what they redraw.

// A jump is made in slices of this many milliseconds, between which the page takes input.
const SLICE_MS = 25;
// On the way, the pictures are redrawn this often.
const REDRAW_MS = 200;
// In the error map and the layer, black and white are this many times the root mean square.
const CONTRAST = 3;
// A longer picture than this, such as a table of one row, is stretched to stay visible.
const MOST_ASPECT = 10;
// Playing takes a step this often, and each multiplies the rank by this.
const PLAY_MS = 250;
const PLAY_GROWTH = 1.12;
// Values further below the first lie on the axis, so that round-off does not flatten the rest.
const SPECTRUM_DECADES = 8;
const ERROR_DECADES = 3;

const element = (id) => document.getElementById(id);
const main = document.querySelector("main");
const slider = element("slider");

const data = JSON.parse(element("data").textContent);
const A = decodeMatrix(data.pixels, data.height);
const fullRank = data.values.length;
const rootOfSize = Math.sqrt(A.length * A[0].length);
const rootMeanSquare = Math.hypot(...data.values) / rootOfSize;

const opacity = data.opacity && decode(data.opacity);
const panel = (id, alpha) => new Panel(element(id), data.width, data.height, alpha);
const panels = {
  original: panel("original", opacity),
  tsvd: panel("tsvd", opacity),
  rsvd: panel("rsvd", opacity),
  error: panel("error"),
  layer: panel("layer"),
};
const spectrumPlot = new RankPlot(element("spectrum"), fullRank, moveTo);
const errorPlot = new RankPlot(element("errors"), fullRank, moveTo);
const tsvd = new Projection(A, data.tsvd);
const rsvdByPowerIters = [];

let target = 1;
let playing = null;
let nextSlice = null;
let nextAddress = null;
let redrawnAt = 0;

function methods() {
  const q = element("power-iters").value;
  return { tsvd, rsvd: (rsvdByPowerIters[q] ??= new Projection(A, data.rsvd[q])) };
}

function psnrOf({ rows, rank, errors }) {
  if (data.isInteger) return roundedPsnr(A, rows, data.span[1]);
  return errors[rank] ? data.blankPsnr - 20 * Math.log10(errors[rank]) : Infinity;
}

function drawMethod(name, projection) {
  const { rows, rank, errors } = projection;
  const psnr = psnrOf(projection);
  panels[name].drawMatrix(rows, data.span);
  element(`${name}-note`).textContent =
    `Rank ${rank}: error ${errors[rank].toFixed(6)}, ` +
    `PSNR\u00a0${psnr === Infinity ? "∞" : psnr.toFixed(2)}\u00a0dB`;
}

/** The value drawn as white. It is a step of the display or more, so round-off stays grey. */
function limitFor(typical) {
  const [low, high] = data.span;
  return Math.max(CONTRAST * typical, data.isInteger ? 1 : (high - low || 1) / 255);
}

function drawDetails(name, projection) {
  const { rows, rank, errors } = projection;
  const scale = (limit) => `grey is 0, white and black ±${Number(limit.toPrecision(3))}`;
  const errorLimit = limitFor(errors[rank] * rootMeanSquare);
  panels.error.drawDifference(A, rows, errorLimit);
  element("error-note").textContent = `What is left out: ${scale(errorLimit)}`;

  const layer = projection.layer(rank);
  const layerLimit = limitFor(Math.hypot(...layer.row) / rootOfSize);
  panels.layer.drawLayer(layer, layerLimit);
  element("layer-title").textContent = `${name.toUpperCase()} layer ${rank}`;
  element("layer-note").textContent = `What it added: ${scale(layerLimit)}`;
}

function redraw() {
  const shown = methods();
  const inspected = element("inspected").value;
  for (const [name, projection] of Object.entries(shown)) drawMethod(name, projection);
  drawDetails(inspected, shown[inspected]);
  redrawnAt = performance.now();
}

/** Bring the pictures to the target rank, which may change between slices. */
function catchUp() {
  const start = performance.now();
  const projections = Object.values(methods());
  const behind = () => projections.some((projection) => projection.rank !== target);
  if (nextSlice === null) redrawnAt = start;
  clearTimeout(nextSlice);
  do {
    for (const projection of projections) projection.approach(target);
  } while (behind() && performance.now() - start < SLICE_MS);
  if (!behind() || start - redrawnAt > REDRAW_MS) redraw();
  nextSlice = behind() ? setTimeout(catchUp) : null;
  main.setAttribute("aria-busy", behind());
}

function show(wanted) {
  const rank = (target = Math.max(1, Math.min(wanted, fullRank)));
  if (rankAtSlider() !== rank) slider.value = Math.log(rank) / Math.log(Math.max(fullRank, 2));
  slider.setAttribute("aria-valuetext", rank);
  element("rank").value = rank;
  element("storage").textContent = `${(100 * rank * data.storagePerRank).toFixed(2)}%`;
  element("break-even").textContent =
    `${rank > data.breakEvenRank ? "past " : ""}break-even at rank ${data.breakEvenRank}`;
  for (const button of element("rules").children) {
    button.setAttribute("aria-pressed", Number(button.value) === rank);
  }
  spectrumPlot.mark(rank);
  errorPlot.mark(rank);
  catchUp();
}

/** Browsers ignore or refuse a flood of changes to the address, so a lost one is tried again. */
function writeAddress() {
  const hash = `#rank=${target}`;
  clearTimeout(nextAddress);
  try {
    history.replaceState(null, "", hash);
  } catch (error) {
    if (error.name !== "SecurityError") throw error;
  }
  if (location.hash !== hash) nextAddress = setTimeout(writeAddress, 1000);
}

function readAddress() {
  const match = /[#&]rank=(\d+)/.exec(location.hash);
  show(match ? Number(match[1]) : data.rank);
}

function moveTo(rank) {
  setPlaying(false);
  show(rank);
  writeAddress();
}

/** The first ranks change the picture most, so they get most of the slider. */
function rankAtSlider() {
  return Math.round(fullRank ** slider.valueAsNumber);
}

function stepByKey(event) {
  const steps = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };
  if (!(event.key in steps) || event.altKey) return;
  event.preventDefault();
  moveTo(target + steps[event.key]);
}

function setPlaying(wanted) {
  clearInterval(playing);
  playing = wanted ? setInterval(playOn, PLAY_MS) : null;
  element("play").textContent = wanted ? "Pause" : "Play";
  element("play").setAttribute("aria-pressed", wanted);
}

function playOn() {
  if (nextSlice !== null) return;
  show(Math.max(target + 1, Math.round(target * PLAY_GROWTH)));
  writeAddress();
  if (target === fullRank) setPlaying(false);
}

function togglePlay() {
  if (playing === null && (target === fullRank || target === data.rank)) show(1);
  setPlaying(playing === null);
}

function save() {
  const stem = document.querySelector("h1").textContent.replace(/\.[^.]*$/, "");
  while (nextSlice !== null) catchUp();
  const link = document.createElement("a");
  link.download = `${stem}-rank${target}-tsvd.png`;
  link.href = element("tsvd").toDataURL();
  link.click();
}

function plotErrors() {
  const rsvd = data.rsvd[element("power-iters").value];
  errorPlot.draw({ tsvd: data.tsvd.errors.slice(1), rsvd: rsvd.errors.slice(1) }, ERROR_DECADES);
}

function addRuleButton([name, rank]) {
  const button = element("rules").appendChild(document.createElement("button"));
  button.value = rank;
  button.textContent = `${name}: rank ${rank}`;
  button.addEventListener("click", () => moveTo(rank));
}

const aspect = Math.max(1 / MOST_ASPECT, Math.min(data.width / data.height, MOST_ASPECT));
main.style.setProperty("--aspect", aspect);
main.style.setProperty("--width", `${data.width}px`);
element("rank").max = fullRank;
spectrumPlot.draw({ "": data.values }, SPECTRUM_DECADES);
spectrumPlot.drawRules(data.rules, data.values);
plotErrors();
data.rules.forEach(addRuleButton);
panels.original.drawMatrix(A, data.span);
element("original-note").textContent = `All ${fullRank} ${fullRank > 1 ? "layers" : "layer"}`;

slider.addEventListener("input", () => moveTo(rankAtSlider()));
slider.addEventListener("keydown", stepByKey);
element("rank").addEventListener("input", ({ target: field }) => {
  if (Number.isInteger(field.valueAsNumber)) moveTo(field.valueAsNumber);
});
element("down").addEventListener("click", () => moveTo(target - 1));
element("up").addEventListener("click", () => moveTo(target + 1));
element("play").addEventListener("click", togglePlay);
element("save").addEventListener("click", save);
element("power-iters").addEventListener("change", () => {
  plotErrors();
  catchUp();
});
element("inspected").addEventListener("change", catchUp);
element("actual-size").addEventListener("change", ({ target: box }) => {
  main.classList.toggle("actual-size", box.checked);
});
window.addEventListener("hashchange", readAddress);
readAddress();
// The arrow keys work at once, unless the page is a frame within another.
if (window === window.top) slider.focus({ preventScroll: true });
