// A change δ of the unknowns moves the law of the samples by the Kullback–Leibler divergence ½δᵀGδ, where G is the mean of
// ∫φφᵀdt over the terms φ. With G = LLᵀ, a step is chosen in the coordinates Lᵀδ, in which every direction costs the same.
// Each step of the time counts for its nearest knot alone, so G has a small block for each group and knot.

import { charge } from "../../math/operations.js";
import { type Basis, type Frames, type Group, sourcesOf, type Term } from "./basis.js";
import { factorise, solveLower, solveUpper } from "./cholesky.js";
import { reweighted } from "./draw-map.js";
import type { Fit } from "./fit.js";
import { Row } from "./rows.js";

/** Added to a term's own weight, as a part of it. Terms that nearly cancel on these samples might not on the next. */
const [DAMPING, FEEDBACK_DAMPING] = [1e-3, 0.05];
/** The prior that a table is smooth, and that it is 0, as parts of its weight, times the samples of a knot. */
const [SMOOTHNESS, RIDGE] = [0.5, 0.05];
const ROW_OPERATIONS = 60;

/** What the sources were at one step. An own one is by sample and then particle. */
export interface Snapshot {
  readonly step: number;
  /** The time that it stands for. */
  readonly duration: number;
  readonly values: readonly Float64Array[];
}

/** A look at samples under the present control. */
export interface Survey {
  readonly frames: Frames;
  readonly samples: number;
  /** The particles of each sample's crowd, and how many of them the snapshots have. */
  readonly crowd: number;
  readonly kept: number;
  /** The first is at step 0. */
  readonly snapshots: readonly Snapshot[];
}

/** Gives the points of a snapshot in turn, with the group's sources standardised. */
function pointsOf(
  { sources }: Basis,
  group: Group,
  { step, values }: Snapshot,
  frames: Frames,
  kept: number,
): (row: number) => Float64Array {
  const read = Int32Array.from(sourcesOf(group));
  const centres = Float64Array.from(read, (j) => (sources[j].isRaw ? 0 : frames[j].centres[step]));
  const scales = Float64Array.from(read, (j) => (sources[j].isRaw ? 1 : 1 / Math.sqrt(frames[j].variances[step])));
  const point = new Float64Array(sources.length);
  return (row) => {
    const sample = (row / kept) | 0;
    for (let k = 0; k < read.length; k++) {
      const z = (values[read[k]][sources[read[k]].isOwn ? row : sample] - centres[k]) * scales[k];
      point[read[k]] = z - z === 0 ? z : 0;
    }
    return point;
  };
}

/** Ties each node of a table to its neighbours, the more the fewer samples there are. */
function addPrior(gram: Float64Array, { terms, size, knots }: Group, samples: number): void {
  for (const { offset, axes, size: nodes } of terms.filter((term) => term.size > 1)) {
    let weight = 0;
    for (let i = offset; i < offset + nodes; i++)
      for (let j = offset; j <= i; j++) weight += ((i === j ? 1 : 2) * gram[i * size + j] * knots) / samples;
    for (let node = 0; node < nodes; node++) {
      const i = offset + node;
      gram[i * size + i] += RIDGE * weight;
      axes.forEach(({ count }, k) => {
        const stride = axes[k + 1]?.count ?? 1;
        if (Math.floor(node / stride) % count === 0) return;
        const j = i - stride;
        gram[i * size + i] += SMOOTHNESS * weight;
        gram[j * size + j] += SMOOTHNESS * weight;
        gram[i * size + j] -= SMOOTHNESS * weight;
      });
    }
  }
}

/** A survey may miss a quantity's rare values, so its term counts as at least as heavy as a typical one would be. */
function dampingsOf(gram: Float64Array, { terms, size }: Group, { sources }: Basis): number[] {
  const unitOf = ({ factors }: Term): number | undefined => factors.find(({ source }) => sources[source].isRaw)?.source;
  const weightAt = (i: number): number => gram[i * size + i];
  return terms.flatMap((term) => {
    const alike = terms.filter(
      (other) => other.size === 1 && other.factors.length <= 2 && unitOf(other) === unitOf(term),
    );
    const usual =
      term.size > 1
        ? 0
        : unitOf(term) === undefined
          ? weightAt(0)
          : Math.max(...alike.map(({ offset }) => weightAt(offset)));
    const part = term.isFeedback ? FEEDBACK_DAMPING : DAMPING;
    return Array.from({ length: term.size }, (_, node) => part * Math.max(weightAt(term.offset + node), usual));
  });
}

export class Metric {
  /** The same control, in the survey's frames. */
  readonly fit: Fit;
  /** By group and then knot. */
  private readonly factors: Float64Array[][];

  /** `samples` is the number that the next step will rest on. */
  constructor(before: Fit, survey: Survey, samples: number) {
    const { basis } = before;
    const lost = new Float64Array(basis.size);
    this.factors = basis.groups.map((group) => {
      const grams = this.gramsOf(before, survey, group, lost);
      for (const gram of grams) {
        addPrior(gram, group, samples);
        factorise(gram, dampingsOf(gram, group, basis));
      }
      charge(group.knots * group.size ** 3);
      return grams;
    });
    this.fit = { ...before, frames: survey.frames };
    const regained = this.solved(this.whitened(lost), solveUpper);
    this.fit = { ...this.fit, values: before.values.map((value, i) => value + regained[i]) };
  }

  /** L⁻¹ times the covariances of some quantity with the integrals ∫φ·dW. */
  whitened(covariances: ArrayLike<number>): Float64Array {
    return this.solved(covariances, solveLower);
  }

  /** The fit after a step in whitened coordinates. */
  moved(step: Float64Array): Fit {
    const [{ fit }, change] = [this, this.solved(step, solveUpper)];
    const maps = fit.basis.groups.map((group, g) => {
      const own = change.subarray(group.offset, group.offset + group.size);
      if (group.kind !== "draw" || own.every((value) => value === 0)) return fit.maps[g];
      const { source } = group.terms[1].factors[0];
      const [centre, sd] = [fit.frames[source].centres[0], Math.sqrt(fit.frames[source].variances[0])];
      if (group.terms.length === 2) return fit.maps[g].map((offset) => offset + own[1] / sd);
      const [row, point] = [new Row(group), new Float64Array(fit.basis.sources.length)];
      return reweighted(fit.maps[g], (z) => row.at(point.fill((z - centre) / sd)).times(own, 0));
    });
    for (const { kind, offset, size } of fit.basis.groups) if (kind === "draw") change.fill(0, offset, offset + size);
    return { ...fit, maps, values: fit.values.map((value, i) => value + change[i]) };
  }

  private solved(vector: ArrayLike<number>, solve: typeof solveLower): Float64Array {
    const result = Float64Array.from(vector);
    this.fit.basis.groups.forEach(({ offset, size }, g) =>
      this.factors[g].forEach((factor, knot) =>
        solve(factor, result.subarray(offset + knot * size, offset + (knot + 1) * size)),
      ),
    );
    return result;
  }

  /** Also adds to `lost` the products of the terms with what the shift would lose by the change of frames. */
  private gramsOf(
    { basis, frames, values, times }: Fit,
    survey: Survey,
    group: Group,
    lost: Float64Array,
  ): Float64Array[] {
    const { offset, size, knots, kind, role } = group;
    const isDraw = kind === "draw";
    const grams = Array.from({ length: knots }, () => new Float64Array(size * size));
    const [row, old] = [new Row(group), new Row(group)];
    const isReframed = !isDraw && frames.length > 0;
    const [count, kept] = role === "crowd" ? [survey.crowd / survey.kept, survey.kept] : [1, 1];
    for (const snapshot of isDraw ? survey.snapshots.slice(0, 1) : survey.snapshots) {
      const place = basis.places[snapshot.step];
      const [knot, below] = [Math.round(place), Math.floor(place)];
      // A stretch's integrand (dW² − dt)/2 has the variance dt²/2.
      const rate = kind === "stretch" ? 0.5 * (times[snapshot.step + 1] - times[snapshot.step]) : 1;
      const weight = (count * (isDraw ? 1 : rate * snapshot.duration)) / survey.samples;
      const between = new Float64Array(size).map((_, i) => {
        const value = values[offset + below * size + i];
        return place > below ? value + (place - below) * (values[offset + (below + 1) * size + i] - value) : value;
      });
      const [now, then] = [survey.frames, isReframed ? frames : survey.frames].map((each) =>
        pointsOf(basis, group, snapshot, each, kept),
      );
      for (let i = 0; i < survey.samples * kept; i++) {
        row.at(now(i)).addSquareTo(grams[knot], weight);
        if (isReframed)
          row.addTo(lost, offset + knot * size, weight * (old.at(then(i)).times(between, 0) - row.times(between, 0)));
      }
      const { length } = row.places;
      charge(survey.samples * kept * length * (ROW_OPERATIONS * 4 + 8 * length));
    }
    return grams;
  }
}
