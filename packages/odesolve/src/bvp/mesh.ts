/** A new mesh aims at this share of the tolerance, so that it seldom needs another pass. */
const AIM = 0.5;
/** Bounds on the change of density in one pass. Far from the tolerance, the h³ law of the residual is a poor guide. */
const MOST_PIECES = 5;
const FEWEST_PIECES = 0.25;

const piecesFor = (residual: number, tolerance: number): number =>
  Math.min(MOST_PIECES, Math.cbrt(residual / (AIM * tolerance)));

/** A mesh on which all intervals should have the same residual: finer in some places, coarser in others. */
export function redistribute(mesh: Float64Array, residuals: Float64Array, tolerance: number): Float64Array {
  const wanted = residuals.map((residual) => Math.max(FEWEST_PIECES, piecesFor(residual, tolerance)));
  // A residual may be small only because its leading term changes sign, so the neighbours have a say.
  const around = (i: number): number => Math.min(wanted[i - 1] ?? wanted[i], wanted[i + 1] ?? wanted[i]);
  const pieces = wanted.map((own, i) => Math.max(own, around(i)));
  const total = pieces.reduce((sum, count) => sum + count, 0);
  const intervals = Math.ceil(total);
  const result = new Float64Array(intervals + 1);
  for (let node = 0, old = 0, before = 0; node < intervals; node++) {
    const position = (node * total) / intervals;
    while (before + pieces[old] < position) before += pieces[old++];
    result[node] = mesh[old] + ((position - before) / pieces[old]) * (mesh[old + 1] - mesh[old]);
  }
  result[intervals] = mesh[mesh.length - 1];
  return result;
}

/** Splits the intervals that miss the tolerance, into `most` pieces at most, and keeps every node. */
export function subdivide(mesh: Float64Array, residuals: Float64Array, tolerance: number, most = 4): Float64Array {
  const result = [mesh[0]];
  residuals.forEach((residual, i) => {
    const pieces = residual > tolerance ? Math.min(most, Math.ceil(piecesFor(residual, tolerance))) : 1;
    for (let piece = 1; piece < pieces; piece++) result.push(mesh[i] + (piece / pieces) * (mesh[i + 1] - mesh[i]));
    result.push(mesh[i + 1]);
  });
  return Float64Array.from(result);
}

export function isIncreasing(mesh: Float64Array): boolean {
  for (let i = 1; i < mesh.length; i++) if (!(mesh[i] > mesh[i - 1])) return false;
  return true;
}
