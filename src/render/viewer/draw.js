// Draws rows as `sparseloc render` does. A raster is {left, top, pixel} in nm, and {width, height} in pixels.

function rowsInside(rows, chosen, {left, top, pixel, width, height}) {
  const [right, bottom] = [left + pixel * width, top + pixel * height];
  const inside = new Uint32Array(chosen.length);
  let count = 0;
  for (let k = 0; k < chosen.length; ++k) {
    const i = chosen[k];
    if (rows.x[i] >= left && rows.x[i] < right && rows.y[i] >= top && rows.y[i] < bottom) inside[count++] = i;
  }
  return inside.subarray(0, count);
}

// A Gaussian's shares in the pixels near its centre. Returns the first pixel and their number.
function shareOut(centre, sigma, pixels, shares) {
  const first = Math.max(Math.floor(centre - 4 * sigma), 0);
  const count = Math.min(Math.floor(centre + 4 * sigma), pixels - 1) + 1 - first;
  const scale = -0.5 / (sigma * sigma + 1 / 12);
  let total = 0;
  for (let i = 0; i < count; ++i) total += shares[i] = Math.exp(scale * (first + i + 0.5 - centre) ** 2);
  for (let i = 0; i < count; ++i) shares[i] /= total;
  return [first, count];
}

// The molecules in each pixel, and if `byDepth` the sum of their depths.
function emptySums({width, height}, byDepth) {
  return {counts: new Float32Array(width * height), depths: new Float32Array(byDepth ? width * height : 0)};
}

function accumulate(rows, inside, {raster, spreads, minBlur}, {counts, depths}) {
  const {left, top, pixel, width, height} = raster;
  const byDepth = depths.length > 0;
  const [across, down] = [new Float32Array(width), new Float32Array(height)];
  for (let k = 0; k < inside.length; ++k) {
    const i = inside[k];
    const x = (rows.x[i] - left) / pixel;
    const y = (rows.y[i] - top) / pixel;
    if (!spreads) {
      const at = (y | 0) * width + (x | 0);
      counts[at] += 1;
      if (byDepth) depths[at] += rows.z[i];
      continue;
    }
    const sigma = Math.min(Math.max(rows.uncertainty[i], minBlur), 250) / pixel;
    const [column, columns] = shareOut(x, sigma, width, across);
    const [line, lines] = shareOut(y, sigma, height, down);
    for (let v = 0; v < lines; ++v) {
      const start = (line + v) * width + column;
      for (let u = 0; u < columns; ++u) counts[start + u] += down[v] * across[u];
      for (let u = 0; byDepth && u < columns; ++u) depths[start + u] += rows.z[i] * down[v] * across[u];
    }
  }
}

function colourTable(colours) {
  const table = new Uint8Array(3 * 256);
  for (let i = 0; i < 256; ++i) {
    const place = i / 255 * (colours.length - 1);
    const below = Math.min(Math.floor(place), colours.length - 2);
    for (let c = 0; c < 3; ++c) {
      table[3 * i + c] = Math.round(colours[below][c] + (place - below) * (colours[below + 1][c] - colours[below][c]));
    }
  }
  return table;
}

function colourIn({counts, depths}, raster, rows, {contrast, range: [low, high]}) {
  const lit = new Float32Array(counts.length);
  let litCount = 0;
  for (let i = 0; i < counts.length; ++i) if (counts[i] > 0) lit[litCount++] = counts[i];
  const white = (quantile(lit.subarray(0, litCount), 0.99) || 1) / contrast;
  const byDepth = depths.length > 0;
  const table = colourTable(byDepth ? rows.depthColours : rows.densityColours);
  const levels = Float32Array.from({length: 4096}, (_, i) => (i / 4095) ** 0.7);
  const picture = new ImageData(raster.width, raster.height);
  const data = picture.data;
  for (let i = 0; i < counts.length; ++i) {
    const level = levels[Math.min(counts[i] / white * 4095 + 0.5, 4095) | 0];
    const place = byDepth ? Math.min(Math.max((depths[i] / counts[i] - low) / (high - low), 0), 1) : level;
    const entry = 3 * (255 * place + 0.5 | 0);
    for (let c = 0; c < 3; ++c) data[4 * i + c] = byDepth ? level * table[entry + c] : table[entry + c];
    data[4 * i + 3] = 255;
  }
  return picture;
}

// Molecules are spread by their uncertainty once that shows. Those that would light only a few lone pixels of the
// screen get a least width, so that about a thirtieth of it is lit.
function planDrawing(rows, inside, screen, dot) {
  const plan = {raster: screen, spreads: false, minBlur: 0};
  const sums = emptySums(screen, false);
  accumulate(rows, inside, plan, sums);
  let lit = 1;
  for (const count of sums.counts) lit += count > 0;
  const wanted = Math.min(Math.sqrt(sums.counts.length / 30 / lit / (2 * Math.PI)), 2.5 * dot);
  if (wanted > 0.6 && wanted * screen.pixel > rows.usualUncertainty) {
    plan.minBlur = Number(Math.min(wanted * screen.pixel, 250).toPrecision(2));
  }
  plan.spreads = plan.minBlur > 0 || rows.usualUncertainty > 0.4 * screen.pixel;
  return plan;
}

// How many rows can be drawn in a few hundredths of a second.
function rowsAtOnce(rows, {raster, spreads, minBlur}) {
  return spreads ? Math.ceil(3e7 / (300 + (12 * Math.max(rows.usualUncertainty, minBlur) / raster.pixel) ** 2)) : Infinity;
}

// The same plan with pixels so large that `count` rows can be drawn at once, while the view moves.
function roughPlan(rows, count, plan) {
  const {pixel, width, height} = plan.raster;
  for (let factor = 1; ; ++factor) {
    const raster = {...plan.raster, pixel: pixel * factor, width: Math.ceil(width / factor), height: Math.ceil(height / factor)};
    const rough = {...plan, raster, spreads: Math.max(rows.usualUncertainty, plan.minBlur) > 0.4 * raster.pixel};
    if (count <= rowsAtOnce(rows, rough)) return rough;
  }
}

// Joins the chosen rows of each track, in one of a few colours. Of too many steps in view, only one track in
// `stride` is drawn.
function drawTracks(context, rows, chosen, {left, top, pixel, width, height}, dot) {
  const HUES = 12;
  const MOST_STEPS = 100000;
  rows.earlier ??= findEarlierRows(rows);
  const isChosen = new Uint8Array(rows.count);
  for (const i of chosen) isChosen[i] = 1;
  const place = (i) => [(rows.x[i] - left) / pixel, (rows.y[i] - top) / pixel];
  const isInside = (i) => place(i).every((at, axis) => at >= 0 && at < [width, height][axis]);
  const ends = chosen.filter((i) => isChosen[rows.earlier[i]] && (isInside(i) || isInside(rows.earlier[i])));
  const stride = Math.ceil(ends.length / MOST_STEPS);
  const paths = Array.from({length: HUES}, () => new Path2D());
  for (const i of ends) {
    if (Math.floor(rows.track[i] / HUES) % stride !== 0) continue;
    paths[rows.track[i] % HUES].moveTo(...place(rows.earlier[i]));
    paths[rows.track[i] % HUES].lineTo(...place(i));
  }
  paths.forEach((path, hue) => {
    Object.assign(context, {strokeStyle: `hsl(${360 * hue / HUES} 90% 65%)`, lineWidth: dot, lineCap: "round"}).stroke(path);
  });
  return {steps: ends.length, stride};
}

function roundLengthBelow(length) {
  const power = 10 ** Math.floor(Math.log10(length));
  return power * (length >= 5 * power ? 5 : length >= 2 * power ? 2 : 1);
}

// Text and bars get a dark rim, so that they show on anything. `dot` is a CSS pixel in the canvas's own.
function drawLabel(context, text, x, y, dot) {
  Object.assign(context, {font: `${14 * dot}px system-ui, sans-serif`, textAlign: "center", fillStyle: "#fff",
                          strokeStyle: "#000", lineWidth: 3 * dot, lineJoin: "round"});
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

function drawScaleBar(context, {pixel, width, height}, dot) {
  const length = roundLengthBelow(pixel * width / 5);
  const box = [width - 20 * dot - length / pixel, height - 20 * dot, length / pixel, 4 * dot].map(Math.round);
  drawLabel(context, length >= 1000 ? `${length / 1000} \u00b5m` : `${length} nm`, box[0] + box[2] / 2, box[1] - 7 * dot, dot);
  context.strokeRect(...box);
  context.fillRect(...box);
}

// `beyond` counts the rows below and above the range, which take the colours of its ends.
function drawDepthBar(context, rows, range, beyond, height, dot) {
  const box = [50 * dot, height - 20 * dot, 160 * dot, 6 * dot];
  range.forEach((z, end) => {
    drawLabel(context, `${beyond[end] ? "\u2264\u2265"[end] : ""}${z} nm`, box[0] + end * box[2], box[1] - 7 * dot, dot);
  });
  const hues = context.createLinearGradient(box[0], 0, box[0] + box[2], 0);
  rows.depthColours.forEach((colour, i, all) => hues.addColorStop(i / (all.length - 1), `rgb(${colour})`));
  context.fillStyle = hues;
  context.fillRect(...box);
}
