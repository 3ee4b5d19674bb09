// Joins the page's controls to the drawing.
class Viewer {
  constructor() {
    this.rows = readRows(this.part("rows"));
    this.canvas = this.part("view");
    this.widefield = this.part("widefield-picture");
    this.line = null;
    document.getElementById("viewer").hidden = false;
    this.part("widefield").parentElement.hidden = !this.widefield;
    this.part("depth").parentElement.hidden = !this.rows.hasDepth;
    this.part("uncertainty").parentElement.hidden = !this.rows.hasUncertainty;
    this.part("tracks").parentElement.hidden = !this.rows.hasTracks;
    this.part("range").hidden = !this.rows.hasDepth;
    [this.part("low").value, this.part("high").value] = this.rows.depths;
    this.home = this.widefield ? this.rows.field : extentOf(this.rows);
    const [min, max] = this.rows.frames;
    Object.assign(this.part("first"), {min, max, value: min});
    Object.assign(this.part("last"), {min, max, value: max});
    this.listenToControls();
    this.listenToPointer();
    this.filter();
    this.showAll();
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
    // Coming back to the page, a browser may fill the controls in again, and tells none of them.
    addEventListener("pageshow", () => setTimeout(() => this.filter()));
  }

  part(name) { return document.getElementById(`viewer-${name}`); }

  number(name, fallback) {
    const value = this.part(name).valueAsNumber;
    return Number.isFinite(value) ? value : fallback;
  }

  listenToControls() {
    for (const name of ["first", "last", "uncertainty"]) this.part(name).oninput = () => this.filter();
    for (const name of ["widefield", "tracks", "contrast", "depth", "low", "high", "band"]) this.part(name).oninput = () => this.redraw();
    this.part("measure").oninput = () => {
      this.line = null;
      this.redraw();
    };
    this.part("in").onclick = () => this.zoom(0.5, this.centre);
    this.part("out").onclick = () => this.zoom(2, this.centre);
    this.part("all").onclick = () => this.showAll();
    this.part("save").onclick = () => {
      while (this.sharpen) this.sharpen();
      Object.assign(document.createElement("a"), {download: "view.png", href: this.canvas.toDataURL()}).click();
    };
    this.canvas.onkeydown = (event) => {
      const step = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1]}[event.key];
      const factor = {"+": 0.5, "=": 0.5, "-": 2}[event.key];
      if (step) this.move(80 * this.scale * step[0], 80 * this.scale * step[1]);
      if (factor) this.zoom(factor, this.centre);
      if (step || factor) event.preventDefault();
    };
  }

  listenToPointer() {
    const canvas = this.canvas;
    const placeOf = (event) => ({x: this.centre.x + (event.offsetX - canvas.clientWidth / 2) * this.scale,
                                 y: this.centre.y + (event.offsetY - canvas.clientHeight / 2) * this.scale});
    let grip = null;
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 0.003 : 0.1)), placeOf(event));
    }, {passive: false});
    canvas.ondblclick = (event) => this.zoom(0.25, placeOf(event));
    canvas.onpointerdown = (event) => {
      grip = placeOf(event);
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointerup = canvas.onpointercancel = () => { grip = null; };
    canvas.onpointermove = (event) => {
      if (!grip) return;
      const place = placeOf(event);
      if (!this.part("measure").checked) return this.move(grip.x - place.x, grip.y - place.y);
      this.line = place.x === grip.x && place.y === grip.y ? null : [grip, place];
      this.redraw();
    };
  }

  filter() {
    const first = Math.max(Math.round(this.number("first", 1)), this.rows.frames[0]);
    const last = Math.max(Math.min(Math.round(this.number("last", Infinity)), this.rows.frames[1]), first);
    this.filters = {first, last, uncertainty: Math.max(this.number("uncertainty", Infinity), 0)};
    this.chosen = chooseRows(this.rows, this.filters);
    this.redraw();
  }

  // In nm for each CSS pixel, like `scale`.
  wholeScale() {
    return Math.max(this.home[2] / this.canvas.clientWidth, this.home[3] / this.canvas.clientHeight);
  }

  showAll() {
    const [left, top, width, height] = this.home;
    this.centre = {x: left + width / 2, y: top + height / 2};
    this.scale = this.wholeScale();
    this.redraw();
  }

  move(dx, dy) {
    const [left, top, width, height] = this.home;
    this.centre = {x: Math.min(Math.max(this.centre.x + dx, left), left + width),
                   y: Math.min(Math.max(this.centre.y + dy, top), top + height)};
    this.redraw();
  }

  zoom(factor, fixed) {
    const scale = Math.min(Math.max(this.scale * factor, 0.05), 2 * this.wholeScale());
    const share = 1 - scale / this.scale;
    this.scale = scale;
    this.move(share * (fixed.x - this.centre.x), share * (fixed.y - this.centre.y));
  }

  // However many events come, there is one drawing for each frame of the screen.
  redraw() {
    this.request ||= requestAnimationFrame(() => {
      this.request = 0;
      this.draw();
    });
  }

  draw() {
    const dot = devicePixelRatio;
    const width = this.canvas.width = Math.max(Math.round(this.canvas.clientWidth * dot), 1);
    const height = this.canvas.height = Math.max(Math.round(this.canvas.clientHeight * dot), 1);
    const pixel = Number((this.scale / dot).toPrecision(4));
    const [left, top] = [this.centre.x - pixel * width / 2, this.centre.y - pixel * height / 2].map((nm) => +nm.toFixed(2));
    const screen = {left, top, pixel, width, height};
    const context = this.canvas.getContext("2d");
    const inside = rowsInside(this.rows, this.chosen, screen);
    const plan = planDrawing(this.rows, inside, screen, dot);
    const look = this.look();
    // As in `render`, a row is left out where it lacks a number that the drawing needs.
    const {z, uncertainty} = this.rows;
    const drawn = inside.filter((i) => !(look.byDepth && isNaN(z[i])) && !(plan.spreads && isNaN(uncertainty[i])));
    const beyond = [0, 0];
    for (const i of look.byDepth ? drawn : []) {
      beyond[0] += z[i] < look.range[0];
      beyond[1] += z[i] > look.range[1];
    }
    const profile = this.measure(dot);
    let lines = null;
    const finish = () => {
      if (look.tracks) lines = drawTracks(context, this.rows, this.chosen, screen, dot);
      if (look.byDepth) drawDepthBar(context, this.rows, look.range, beyond, height, dot);
      if (profile) this.drawLine(context, screen, dot);
      drawScaleBar(context, screen, dot);
    };
    this.drawLater(null);
    if (look.widefield) {
      this.drawWidefield(context, screen, look);
      finish();
    } else {
      this.drawRows(context, drawn, plan, look, finish);
    }
    this.describe(drawn.length, inside.length - drawn.length, beyond[0] + beyond[1], lines, look);
    this.giveCommand(plan, look);
  }

  look() {
    const widefield = this.part("widefield").checked;
    const low = this.number("low", this.rows.depths[0]);
    return {widefield, tracks: this.part("tracks").checked, byDepth: this.part("depth").checked && !widefield,
            contrast: Number((2 ** this.number("contrast", 0)).toPrecision(3)),
            range: [low, Math.max(this.number("high", this.rows.depths[1]), low + 1)]};
  }

  // Many wide spots take long, so they are drawn roughly at first, and in full, bit by bit, once the view is still.
  drawRows(context, drawn, plan, look, finish) {
    const show = (sums, {raster}) => {
      const picture = Object.assign(document.createElement("canvas"), {width: raster.width, height: raster.height});
      picture.getContext("2d").putImageData(colourIn(sums, raster, this.rows, look), 0, 0);
      const factor = Math.round(raster.pixel / plan.raster.pixel);
      context.drawImage(picture, 0, 0, factor * raster.width, factor * raster.height);
      finish();
    };
    const atOnce = rowsAtOnce(this.rows, plan);
    const first = drawn.length <= atOnce ? plan : roughPlan(this.rows, drawn.length, plan);
    let sums = emptySums(first.raster, look.byDepth);
    accumulate(this.rows, drawn, first, sums);
    show(sums, first);
    let done = 0;
    const step = () => {
      if (done === 0) sums = emptySums(plan.raster, look.byDepth);
      accumulate(this.rows, drawn.subarray(done, done += atOnce), plan, sums);
      if (done >= drawn.length) show(sums, plan);
      this.drawLater(done < drawn.length ? step : null, 0);
    };
    if (first !== plan) this.drawLater(step, 150);
  }

  drawLater(step, delay) {
    clearTimeout(this.timer);
    this.sharpen = step;
    this.canvas.setAttribute("aria-busy", Boolean(step));
    if (step) this.timer = setTimeout(step, delay);
  }

  drawWidefield(context, {left, top, pixel, width, height}, {contrast}) {
    const field = JSON.parse(this.widefield.dataset.field);
    context.fillRect(0, 0, width, height);
    context.save();
    Object.assign(context, {imageSmoothingEnabled: false, filter: `brightness(${contrast})`});
    context.drawImage(this.widefield, (field[0] - left) / pixel, (field[1] - top) / pixel, field[2] / pixel, field[3] / pixel);
    context.restore();
  }

  band() { return Math.max(this.number("band", 200), 1); }

  drawLine(context, {left, top, pixel}, dot) {
    context.beginPath();
    for (const end of this.line) context.lineTo((end.x - left) / pixel, (end.y - top) / pixel);
    for (const [strokeStyle, lineWidth] of [["#5cf4", this.band() / pixel], ["#5cf", 1.5 * dot]]) {
      Object.assign(context, {strokeStyle, lineWidth}).stroke();
    }
  }

  measure(dot) {
    this.canvas.classList.toggle("measuring", this.part("measure").checked);
    this.part("profile").hidden = !this.line;
    if (!this.line) return null;
    const profile = measureProfile(this.rows, this.chosen, this.line, this.band());
    plotProfile(this.part("plot"), profile, dot);
    const {total, places, length, peak} = profile;
    this.part("width").textContent = `${total} rows of ${places.length} molecules along ${length.toFixed(0)} nm. ` + (
      peak ? `The highest peak is ${peak.width.toFixed(1)} nm wide at half its height (FWHM), \u00b1 ${peak.error.toFixed(1)} nm.` :
      places.length < LEAST_MOLECULES ? "That is too few for a width; widen the band." :
      "They fix no width; draw the line right across a structure, or widen the band.");
    return profile;
  }

  describe(shown, lacking, clipped, lines, {range}) {
    const {count, total} = this.rows;
    const written = (number) => number.toLocaleString("en");
    this.part("status").textContent = [
      `${written(shown)} rows in view.`,
      lines && `${written(lines.steps)} steps join them${lines.stride > 1 ? `; one track in ${lines.stride} is drawn` : ""}.`,
      lacking > 0 && `${written(lacking)} more are not drawn, as they have no z or no uncertainty.`,
      clipped > 0 && `${written(clipped)} lie beyond the depths of ${range[0]} to ${range[1]} nm, and have the colours of the ends.`,
      count < total && `The rows are thinned: this page holds a random ${written(count)} of ${written(total)}.`,
    ].filter(Boolean).join(" ");
  }

  giveCommand({raster, spreads, minBlur}, {widefield, tracks, contrast, byDepth, range}) {
    this.part("repeat").hidden = widefield || tracks;
    this.part("unrepeatable").hidden = !widefield && !tracks;
    const {frames} = this.rows;
    const {first, last, uncertainty} = this.filters;
    const region = [raster.left, raster.top, raster.pixel * raster.width, raster.pixel * raster.height];
    this.part("command").textContent = widefield ? "" : [
      "sparseloc render localizations.csv -o view.png --force",
      `--region=${region.map((nm) => +nm.toFixed(6))} --pixel-size ${raster.pixel}`,
      spreads && "--mode gaussian",
      minBlur > 0 && `--min-blur ${minBlur}`,
      contrast !== 1 && `--contrast ${contrast}`,
      byDepth && `--color-by z --z-range=${range}`,
      (first > frames[0] || last < frames[1]) && `--frames ${first}:${last}`,
      Number.isFinite(uncertainty) && `--max-uncertainty ${uncertainty}`,
    ].filter(Boolean).join(" ");
  }
}

new Viewer();
