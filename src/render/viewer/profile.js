// With fewer, a width is unsure by more than a fifth even without a floor.
const LEAST_MOLECULES = 15;
const PROFILE_BINS = 240;

// The molecules within a band around a line, by their place along it. `line` is two places in nm.
function measureProfile(rows, chosen, [from, to], band) {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const [cos, sin] = [(to.x - from.x) / length, (to.y - from.y) / length];
  const [places, uncertainties, seen] = [[], [], new Set()];
  let total = 0;
  for (const i of chosen) {
    const [dx, dy] = [rows.x[i] - from.x, rows.y[i] - from.y];
    const along = dx * cos + dy * sin;
    if (!(along >= 0 && along < length && Math.abs(dy * cos - dx * sin) <= band / 2)) continue;
    ++total;
    // The rows of a track share one position, and so tell no more than one does.
    const molecule = isNaN(rows.track[i]) ? `${rows.x[i]} ${rows.y[i]}` : rows.track[i];
    if (seen.has(molecule)) continue;
    seen.add(molecule);
    places.push(along);
    uncertainties.push(rows.uncertainty[i]);
  }
  const profile = {total, places, length, parameters: null, peak: null};
  if (places.length < LEAST_MOLECULES) return profile;
  const bin = length / PROFILE_BINS;
  const counts = binPlaces(places, length, PROFILE_BINS);
  const leastSigma = Math.min(Math.max(0.7 * quantile(uncertainties, 0.25) / bin, 0.7), PROFILE_BINS / 8);
  profile.parameters = fitPeaks(counts, leastSigma);
  const peak = highestPeak(counts, profile.parameters);
  if (!peak) return profile;
  const under = places.filter((place) => Math.abs(place / bin - (peak.start + peak.end) / 2) < peak.width).length;
  // A peak at the least width is one of chance, or needs a shorter line.
  if (under >= LEAST_MOLECULES && peak.error < 0.3 * peak.width && peak.width > 2.4 * leastSigma) {
    profile.peak = {start: bin * peak.start, end: bin * peak.end, width: bin * peak.width, error: bin * peak.error, level: peak.level};
  }
  return profile;
}

function binPlaces(places, length, bins) {
  const counts = new Array(bins).fill(0);
  for (const place of places) counts[Math.floor(place / length * bins)] += 1;
  return counts;
}

function plotProfile(canvas, {places, length, parameters, peak}, dot) {
  const wanted = peak ? length / peak.width * (places.length > 1000 ? 6 : 3) : 24;
  const counts = binPlaces(places, length, Math.round(Math.min(Math.max(wanted, 12), PROFILE_BINS)));
  const merged = PROFILE_BINS / counts.length;
  const curve = parameters ? expectedCounts(parameters, PROFILE_BINS).map((mean) => merged * mean) : [];
  [canvas.width, canvas.height] = [canvas.clientWidth * dot, canvas.clientHeight * dot];
  const context = canvas.getContext("2d");
  const [left, floor] = [45 * dot, canvas.height - 22 * dot];
  const most = Math.ceil(Math.max(...counts, ...curve, 1));
  const across = (nm) => left + nm / length * (canvas.width - left - 35 * dot);
  const up = (count) => floor - count / most * (floor - 12 * dot);
  context.fillStyle = "#3b6ea5";
  const bin = length / counts.length;
  counts.forEach((count, i) => context.fillRect(across(i * bin), up(count), across(bin) - left + 0.5, floor - up(count)));
  Object.assign(context, {fillStyle: "#444", font: `${12 * dot}px system-ui, sans-serif`, textAlign: "center"});
  const tick = roundLengthBelow(length / 4);
  for (let i = 0; i * tick <= length; ++i) context.fillText(`${+(i * tick).toPrecision(6)} nm`, across(i * tick), floor + 16 * dot);
  context.fillText(most, left / 2, up(most) + 4 * dot);
  curve.forEach((mean, i) => context.lineTo(across((i + 0.5) * length / PROFILE_BINS), up(mean)));
  Object.assign(context, {strokeStyle: "#222", lineWidth: 1.5 * dot, fillStyle: "#d22"}).stroke();
  if (peak) context.fillRect(across(peak.start), up(merged * peak.level) - dot, across(peak.end) - across(peak.start), 2 * dot);
}
