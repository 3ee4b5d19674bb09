// Fits Gaussian peaks on an even floor to places along a line, by maximum likelihood. Lengths are in bins here.
// The parameters are the floor, and for each peak its area, its centre and the logarithm of its standard deviation.

function peaksAt(parameters, x) {
  let sum = 0;
  for (let k = 1; k < parameters.length; k += 3) {
    const sigma = Math.exp(parameters[k + 2]);
    sum += parameters[k] / (sigma * Math.sqrt(2 * Math.PI)) * Math.exp(-0.5 * ((x - parameters[k + 1]) / sigma) ** 2);
  }
  return sum;
}

function expectedCounts(parameters, bins) {
  return Array.from({length: bins}, (_, i) => parameters[0] + peaksAt(parameters, i + 0.5) + 1e-6);
}

function logLikelihood(counts, parameters) {
  return expectedCounts(parameters, counts.length).reduce((sum, mean, i) => sum + counts[i] * Math.log(mean) - mean, 0);
}

function dotProduct(a, b) { return a.reduce((sum, value, i) => sum + value * b[i], 0); }

// For a positive definite matrix.
function solveLinear(matrix, vector) {
  const rows = matrix.map((row, i) => [...row, vector[i]]);
  rows.forEach((pivot, i) => {
    for (const row of rows) {
      const factor = row === pivot ? 0 : row[i] / pivot[i];
      pivot.forEach((value, j) => { row[j] -= factor * value; });
    }
  });
  return rows.map((row, i) => row.at(-1) / row[i]);
}

const NUDGE = 1e-4;

function nudged(parameters, k) { return parameters.map((value, j) => j === k ? value + NUDGE : value); }

// Fisher's information, and the slope of the likelihood.
function informationOf(counts, parameters) {
  const means = expectedCounts(parameters, counts.length);
  const slopes = parameters.map((_, k) =>
    expectedCounts(nudged(parameters, k), counts.length).map((mean, i) => (mean - means[i]) / NUDGE));
  const weighted = slopes.map((slope) => slope.map((value, i) => value / means[i]));
  return {matrix: weighted.map((a, k) => slopes.map((b, j) => dotProduct(a, b) + (j === k ? 1e-9 : 0))),
          pull: weighted.map((a) => dotProduct(a, counts.map((count, i) => count - means[i])))};
}

// Damped Fisher scoring. No peak gets narrower than `leastSigma`, or the likeliest one would sit on one molecule.
function improveFit(counts, parameters, leastSigma) {
  const bounded = (value, k) => k === 0 || k % 3 === 1 ? Math.max(value, 0) :
    k % 3 === 2 ? value : Math.min(Math.max(value, Math.log(leastSigma)), Math.log(counts.length));
  let score = logLikelihood(counts, parameters);
  for (let round = 0, damping = 0.1; round < 60 && damping < 1e4; ++round) {
    const {matrix, pull} = informationOf(counts, parameters);
    const step = solveLinear(matrix.map((row, k) => row.map((value, j) => j === k ? value * (1 + damping) : value)), pull);
    const trial = parameters.map((value, k) => bounded(value + step[k], k));
    const gain = logLikelihood(counts, trial) - score;
    damping *= gain > 0 ? 0.3 : 10;
    if (!(gain > 0)) continue;
    [parameters, score] = [trial, score + gain];
    if (gain < 1e-4) break;
  }
  return {parameters, score};
}

// The best fit with one peak more, which starts at each of several widths where the counts exceed the fit most.
function withAnotherPeak(counts, parameters, leastSigma) {
  const means = expectedCounts(parameters, counts.length);
  let best = {score: -Infinity};
  for (let sigma = counts.length / 6; sigma > leastSigma / 2; sigma /= 2.5) {
    const excess = counts.map((_, centre) => {
      let sum = 0;
      for (let i = Math.max(Math.ceil(centre - 1.5 * sigma), 0); i <= Math.min(centre + 1.5 * sigma, counts.length - 1); ++i) {
        sum += counts[i] - means[i];
      }
      return sum;
    });
    const most = Math.max(...excess);
    const start = [...parameters, Math.max(most, 1), excess.indexOf(most) + 0.5, Math.log(Math.max(sigma, leastSigma))];
    start[0] = 0.7 * start[0] + 0.01;
    const fit = improveFit(counts, start, leastSigma);
    if (fit.score > best.score) best = fit;
  }
  return best;
}

// Each peak has to earn its three parameters (Schwarz's criterion), and the search for its place.
function fitPeaks(counts, leastSigma) {
  const total = counts.reduce((a, b) => a + b);
  let fit = {parameters: [total / counts.length], score: logLikelihood(counts, [total / counts.length])};
  for (let peaks = 0; peaks < 4; ++peaks) {
    const richer = withAnotherPeak(counts, fit.parameters, leastSigma);
    if (!(richer.score > fit.score + 1.5 * Math.log(total) + 2)) break;
    fit = richer;
  }
  return fit.parameters;
}

// Where the highest peak has half its height above the floor; nothing if the line ends before.
function halfHeightOf(parameters, bins) {
  const STEP = 0.05;
  let top = 0;
  for (let x = 0; x < bins; x += 4 * STEP) top = peaksAt(parameters, x) > peaksAt(parameters, top) ? x : top;
  const half = peaksAt(parameters, top) / 2;
  const [start, end] = [-STEP, STEP].map((step) => {
    let x = top;
    while (peaksAt(parameters, x + step) > half) x += step;
    return x + step * (peaksAt(parameters, x) - half) / (peaksAt(parameters, x) - peaksAt(parameters, x + step));
  });
  return start > 0 && end < bins ? {start, end, width: end - start, level: parameters[0] + half} : null;
}

// The highest peak, with the standard error of its width.
function highestPeak(counts, parameters) {
  const peak = halfHeightOf(parameters, counts.length);
  if (!peak) return null;
  const slopes = parameters.map((_, k) => (halfHeightOf(nudged(parameters, k), counts.length)?.width - peak.width) / NUDGE);
  return {...peak, error: Math.sqrt(dotProduct(slopes, solveLinear(informationOf(counts, parameters).matrix, slopes)))};
}
