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
    const [min, max] = this.rows.frames;
    Object.assign(this.part("first"), {min, max, value: min});
    Object.assign(this.part("last"), {min, max, value: max});
    this.listenToControls();
    this.listenToPointer();
    this.filter();
    this.showAll();
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
  }

  part(name) { return document.getElementById(`viewer-${name}`); }

  number(name, fallback) {
    const value = this.part(name).valueAsNumber;
    return Number.isFinite(value) ? value : fallback;
  }

  listenToControls() {
    for (const name of ["first", "last", "uncertainty"]) this.part(name).oninput = () => this.filter();
    for (const name of ["widefield", "contrast", "depth", "band"]) this.part(name).oninput = () => this.redraw();
    this.part("measure").oninput = ({target}) => {
      this.canvas.classList.toggle("measuring", target.checked);
      this.line = null;
      this.redraw();
    };
    this.part("in").onclick = () => this.zoom(0.5, this.centre);
    this.part("out").onclick = () => this.zoom(2, this.centre);
    this.part("all").onclick = () => this.showAll();
    this.part("save").onclick = () => {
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
    return Math.max(this.rows.field[2] / this.canvas.clientWidth, this.rows.field[3] / this.canvas.clientHeight);
  }

  showAll() {
    const [left, top, width, height] = this.rows.field;
    this.centre = {x: left + width / 2, y: top + height / 2};
    this.scale = this.wholeScale();
    this.redraw();
  }

  move(dx, dy) {
    const [left, top, width, height] = this.rows.field;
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
    const plan = planDrawing(this.rows, inside.length, screen);
    const look = {contrast: Number((2 ** this.number("contrast", 0)).toPrecision(3)), byDepth: this.part("depth").checked};
    if (this.part("widefield").checked) {
      this.drawWidefield(context, screen, look);
    } else {
      this.drawRows(context, inside, plan, look);
      if (look.byDepth) drawDepthBar(context, this.rows, height, dot);
    }
    this.drawProfile(context, screen, dot);
    drawScaleBar(context, screen, dot);
    this.describe(inside.length, plan, look);
  }

  drawRows(context, inside, {raster, factor, spreads}, {contrast, byDepth}) {
    const picture = colourIn(accumulate(this.rows, inside, raster, spreads, byDepth), raster, this.rows, contrast);
    if (factor === 1) return context.putImageData(picture, 0, 0);
    const small = Object.assign(document.createElement("canvas"), {width: raster.width, height: raster.height});
    small.getContext("2d").putImageData(picture, 0, 0);
    context.drawImage(small, 0, 0, factor * raster.width, factor * raster.height);
  }

  drawWidefield(context, {left, top, pixel, width, height}, {contrast}) {
    const field = JSON.parse(this.widefield.dataset.field);
    context.fillRect(0, 0, width, height);
    context.save();
    Object.assign(context, {imageSmoothingEnabled: false, filter: `brightness(${contrast})`});
    context.drawImage(this.widefield, (field[0] - left) / pixel, (field[1] - top) / pixel, field[2] / pixel, field[3] / pixel);
    context.restore();
  }

  drawProfile(context, {left, top, pixel}, dot) {
    this.part("profile").hidden = !this.line;
    if (!this.line) return;
    const band = Math.max(this.number("band", 200), 1);
    context.beginPath();
    for (const end of this.line) context.lineTo((end.x - left) / pixel, (end.y - top) / pixel);
    for (const [strokeStyle, lineWidth] of [["#5cf4", band / pixel], ["#5cf", 1.5 * dot]]) {
      Object.assign(context, {strokeStyle, lineWidth}).stroke();
    }
    const profile = measureProfile(this.rows, this.chosen, this.line, band);
    plotProfile(this.part("plot"), profile, dot);
    this.part("width").textContent = `${profile.total} rows along ${profile.length.toFixed(0)} nm. ` + (profile.peak ?
      `The highest peak is ${profile.peak.width.toFixed(1)} nm wide at half its height (FWHM).` :
      "For a width, draw the line right across a structure.");
  }

  describe(shown, {raster, spreads}, {contrast, byDepth}) {
    const {count, total, frames, depths} = this.rows;
    const written = (number) => number.toLocaleString("en");
    this.part("status").textContent = `${written(shown)} rows in view.` +
      (count < total ? ` The rows are thinned: this page holds a random ${written(count)} of ${written(total)}.` : "");
    const {first, last, uncertainty} = this.filters;
    const region = [raster.left, raster.top, raster.pixel * raster.width, raster.pixel * raster.height];
    this.part("command").textContent = [
      "sparseloc render localizations.csv -o view.png",
      `--region=${region.map((nm) => +nm.toFixed(6))} --pixel-size ${raster.pixel}`,
      spreads && "--mode gaussian",
      contrast !== 1 && `--contrast ${contrast}`,
      byDepth && `--color-by z --z-range=${depths}`,
      (first > frames[0] || last < frames[1]) && `--frames ${first}:${last}`,
      Number.isFinite(uncertainty) && `--max-uncertainty ${uncertainty}`,
    ].filter(Boolean).join(" ");
  }
}

new Viewer();
