// Unpacks the rows that ViewerRows has packed. Lengths are in nm, and NaN where a row has none.
function readRows(element) {
  const about = JSON.parse(element.dataset.about);
  const bytes = atob(element.dataset.packed);
  const count = bytes.length / 17;
  const rows = {
    ...about, count,
    x: new Float64Array(count), y: new Float64Array(count), frame: new Int32Array(count),
    uncertainty: new Float32Array(count), z: new Float32Array(count), track: new Float32Array(count),
  };
  const two = (at) => bytes.charCodeAt(at) | bytes.charCodeAt(at + 1) << 8;
  const three = (at) => two(at) | bytes.charCodeAt(at + 2) << 16;
  const known = (value, none) => value === none ? NaN : value;
  for (let i = 0, at = 0; i < count; ++i, at += 17) {
    rows.x[i] = about.field[0] + about.step * three(at);
    rows.y[i] = about.field[1] + about.step * three(at + 3);
    rows.frame[i] = about.frames[0] + about.frameStep * three(at + 6);
    rows.z[i] = about.depthStep * (known(three(at + 9), 0xffffff) - 0x800000);
    rows.track[i] = known(three(at + 12), 0xffffff);
    rows.uncertainty[i] = about.uncertaintyStep * known(two(at + 15), 0xffff);
  }
  rows.usualUncertainty = quantile(rows.uncertainty, 0.5);
  rows.depths = [10 * Math.floor(quantile(rows.z, 0.02) / 10), 10 * Math.floor(quantile(rows.z, 0.98) / 10) + 10];
  return rows;
}

// For each row, the one before it in its track, or -1. Rows come in order of frame, and two tracks may share a hash.
function findEarlierRows({count, total, track, frame, frameStep}) {
  const longestGap = 5 * frameStep * total / count;
  const latest = new Map();
  return Int32Array.from(track, (hash, i) => {
    const earlier = latest.get(hash);
    if (!isNaN(hash)) latest.set(hash, i);
    return earlier !== undefined && frame[i] - frame[earlier] <= longestGap ? earlier : -1;
  });
}

// The left, top, width and height of the part of the field that has rows.
function extentOf({x, y}) {
  const [[left, right], [top, bottom]] = [x, y].map((along) => [Math.min, Math.max].map((end) => along.reduce((a, b) => end(a, b))));
  const margin = 0.02 * Math.max(right - left, bottom - top, 500);
  return [left - margin, top - margin, right - left + 2 * margin, bottom - top + 2 * margin];
}

// Of a sample, which is enough for contrast and for ranges.
function quantile(values, share) {
  const stride = 1 + Math.floor(values.length / 20000);
  const some = Float32Array.from({length: Math.ceil(values.length / stride)}, (_, i) => values[i * stride])
    .filter(Number.isFinite).sort();
  return some[Math.round(share * (some.length - 1))] ?? 0;
}

// The indices of the rows that pass the filters.
function chooseRows(rows, {first, last, uncertainty}) {
  const limit = Math.fround(uncertainty);
  const chosen = new Uint32Array(rows.count);
  let count = 0;
  for (let i = 0; i < rows.count; ++i) {
    if (rows.frame[i] >= first && rows.frame[i] <= last && (limit === Infinity || rows.uncertainty[i] <= limit)) chosen[count++] = i;
  }
  return chosen.subarray(0, count);
}
