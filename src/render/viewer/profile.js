// The rows within a band around a line, counted along it. `line` is two places in nm.
function measureProfile(rows, chosen, [from, to], band) {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const [cos, sin] = [(to.x - from.x) / length, (to.y - from.y) / length];
  const places = [];
  for (const i of chosen) {
    const [dx, dy] = [rows.x[i] - from.x, rows.y[i] - from.y];
    const along = dx * cos + dy * sin;
    if (along >= 0 && along < length && Math.abs(dy * cos - dx * sin) <= band / 2) places.push(along);
  }
  // Bins of a sixth of the peak's width neither broaden it nor let noise cut it short. Coarse ones find it first.
  let profile = binProfile(places, length, 24);
  for (let round = 0; round < 2 && profile.peak; ++round) {
    const wanted = length / (profile.peak.width / (places.length > 1000 ? 6 : 3));
    profile = binProfile(places, length, Math.round(Math.min(Math.max(wanted, 24), 600)));
  }
  return profile;
}

function binProfile(places, length, bins) {
  const counts = new Array(bins).fill(0);
  for (const place of places) counts[Math.floor(place / length * bins)] += 1;
  const top = counts.indexOf(Math.max(...counts));
  const half = counts[top] / 2;
  const crossing = (step) => {
    let bin = top;
    while (counts[bin + step] > half) bin += step;
    return (bin + 0.5 + step * (counts[bin] - half) / (counts[bin] - counts[bin + step])) * length / bins;
  };
  const [start, end] = [crossing(-1), crossing(1)];
  const peak = places.length >= 10 && end > start ? {start, end, half, width: end - start} : null;
  return {counts, length, total: places.length, peak};
}

function plotProfile(canvas, {counts, length, peak}, dot) {
  [canvas.width, canvas.height] = [canvas.clientWidth * dot, canvas.clientHeight * dot];
  const context = canvas.getContext("2d");
  const [left, floor] = [45 * dot, canvas.height - 22 * dot];
  const most = Math.max(...counts, 1);
  const across = (nm) => left + nm / length * (canvas.width - left - 35 * dot);
  const up = (count) => floor - count / most * (floor - 12 * dot);
  context.fillStyle = "#3b6ea5";
  const bin = length / counts.length;
  counts.forEach((count, i) => context.fillRect(across(i * bin), up(count), across(bin) - left + 0.5, floor - up(count)));
  Object.assign(context, {fillStyle: "#444", font: `${12 * dot}px system-ui, sans-serif`, textAlign: "center"});
  const tick = roundLengthBelow(length / 4);
  for (let i = 0; i * tick <= length; ++i) context.fillText(`${+(i * tick).toPrecision(6)} nm`, across(i * tick), floor + 16 * dot);
  context.fillText(most, left / 2, up(most) + 4 * dot);
  context.fillStyle = "#d22";
  if (peak) context.fillRect(across(peak.start), up(peak.half) - dot, across(peak.end) - across(peak.start), 2 * dot);
}
