// What one step adds to the integrals of a learned control's terms, as two passes of the kernel. The first runs over a
// sample's crowd and sums the products of what each particle has for itself. The second multiplies in what they share.

import type { Basis, Factor, Group, Nodes, Term } from "@girsanov/controls/internal";
import { apply, type Expr, number, variable } from "@girsanov/model/formula";
import type { SheetFormulas } from "@girsanov/sde/internal";

/** The names of the passes' inputs. The first is 1 in the crowd's cells, and otherwise 0. */
export const [IN_CROWD, DURATION] = ["in crowd", "duration"];

/** Where an input comes from. */
export interface Input {
  readonly name: string;
  /** The number of the source, or of the noise whose innovation it is. */
  readonly of: number;
  readonly isOwn: boolean;
}

export const centreName = (source: string): string => `centre of ${source}`;
export const scaleName = (source: string): string => `scale of ${source}`;

/** Where the passes leave a term's integrand. With no axes they add it up there, and otherwise store it. */
export interface Integrand {
  readonly group: Group;
  readonly term: Term;
  readonly name: string;
  /** Whether it has a number for each particle. */
  readonly isOwn: boolean;
  /** For each axis, the array of places among its nodes. */
  readonly places: readonly string[];
}

const times = (a: Expr, b: Expr): Expr => apply("mul", a, b);
const within = (value: Expr, least: number, most: number): Expr => apply("min", apply("max", value, least), most);

export class Integrands {
  readonly sources = new Map<string, Input>();
  readonly noises = new Map<string, Input>();
  readonly terms: readonly Integrand[];
  private readonly finite = new Map<string, Expr>();
  readonly ofCrowd = this.blankPass();
  readonly ofSamples = this.blankPass();
  private readonly shapes = new Map<string, ReturnType<SheetFormulas["shapeOf"]>>([
    [IN_CROWD, "cell"],
    [DURATION, "uniform"],
  ]);

  constructor(
    private readonly basis: Basis,
    groups: readonly Group[],
  ) {
    this.terms = groups.flatMap((group) => group.terms.map((term) => this.integrandOf(group, term)));
  }

  private blankPass(): SheetFormulas & Record<"stores" | "sums", Map<string, Expr>> {
    return {
      shapeOf: (name) => this.shapes.get(name) ?? "lane",
      finite: this.finite,
      stores: new Map(),
      sums: new Map(),
    };
  }

  private readonly isOwn = ({ source }: Factor | Nodes): boolean => this.basis.sources[source].isOwn;

  private input(inputs: Map<string, Input>, name: string, of: number, isOwn: boolean): Expr {
    inputs.set(name, { name, of, isOwn });
    if (isOwn) this.shapes.set(name, "cell");
    return variable(name);
  }

  /** A level function may have no value on the way to the event. */
  private standardised(source: number): Expr {
    const name = `source ${source}`;
    const [centre, scale] = [centreName(name), scaleName(name)];
    this.shapes.set(centre, "uniform").set(scale, "uniform");
    const value = this.input(this.sources, name, source, this.basis.sources[source].isOwn);
    this.finite.set(`standard ${name}`, times(apply("sub", value, variable(centre)), variable(scale)));
    return variable(`standard ${name}`);
  }

  /** The noise, or what the derivative in a stretch integrates. A draw's terms are read once, as they are. */
  private driveOf({ kind, of, role }: Group): Expr {
    const isOwn = role === "crowd";
    const dW = kind === "draw" ? number(1) : this.input(this.noises, `noise ${of} ${isOwn}`, of, isOwn);
    const drive = kind === "stretch" ? apply("mul", 0.5, apply("sub", times(dW, dW), variable(DURATION))) : dW;
    return isOwn ? times(drive, variable(IN_CROWD)) : drive;
  }

  private product(first: Expr, factors: readonly Factor[]): Expr {
    return factors.map(({ source, limit }) => within(this.standardised(source), -limit, limit)).reduce(times, first);
  }

  /** A place is short of the last node, so that its own has a next. */
  private placeAmong(nodes: Nodes): string {
    const { source, count, reach } = nodes;
    const [name, last] = [`place ${source} ${count} ${reach}`, count - 1];
    const place = apply("add", apply("mul", this.standardised(source), last / (2 * reach)), last / 2);
    (this.isOwn(nodes) ? this.ofCrowd : this.ofSamples).stores.set(name, within(place, 0, last - 1e-9));
    return name;
  }

  private integrandOf(group: Group, term: Term): Integrand {
    const factors = [...(group.gate === undefined ? [] : [{ source: group.gate, limit: 1 }]), ...term.factors];
    const [own, shared] = [factors.filter(this.isOwn), factors.filter((factor) => !this.isOwn(factor))];
    const [name, isOwn] = [`term ${group.offset + term.offset}`, term.axes.some(this.isOwn)];
    let value = this.product(this.driveOf(group), own);
    if (group.role === "crowd" && !isOwn) {
      const sum = `sum ${group.offset} ${JSON.stringify(own)}`;
      this.ofCrowd.sums.set(sum, value);
      value = variable(sum);
    }
    const { stores, sums } = isOwn ? this.ofCrowd : this.ofSamples;
    (term.axes.length > 0 ? stores : sums).set(name, this.product(value, shared));
    return { group, term, name, isOwn, places: term.axes.map((nodes) => this.placeAmong(nodes)) };
  }
}
