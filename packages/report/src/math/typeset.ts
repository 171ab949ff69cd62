import { type Expr, InputError } from "@girsanov/model";
import { askedIn, parseAsWritten } from "@girsanov/model/internal";
import { type Content, joined, type Markup, markup } from "../html.js";
import { differential, typesetName } from "./names.js";

/** MathML does not break lines, so a formula is a list of pieces, and a line may end after any of them. */
interface Typeset {
  readonly pieces: readonly Content[];
  readonly precedence: number;
}

const [OR, AND, NOT, COMPARISON, SUM, PRODUCT, FRACTION, POWER, ATOM] = [1, 2, 3, 4, 5, 6, 7, 8, 9];
const INFIX: Partial<Record<Expr["op"], readonly [symbol: string, precedence: number]>> = {
  or: ["or", OR],
  and: ["and", AND],
  lt: ["<", COMPARISON],
  le: ["≤", COMPARISON],
  gt: [">", COMPARISON],
  ge: ["≥", COMPARISON],
  add: ["+", SUM],
  sub: ["−", SUM],
};
const DISTRIBUTIONS = new Map([
  ["normal", "Normal"],
  ["lognormal", "Lognormal"],
  ["uniform", "Uniform"],
  ["cauchy", "Cauchy"],
  ["exponential", "Exponential"],
  ["bernoulli", "Bernoulli"],
]);
const RELATIONS = new Map([
  ["==", "="],
  ["!=", "≠"],
]);
/** A longer formula reads better as it was typed. */
const MOST_CHARACTERS = 1500;
/** A line does not end inside brackets that hold no more than this. */
const UNBROKEN_CHARACTERS = 12;
const THIN_SPACE = markup`<mspace width="0.2em"></mspace>`;

export const operator = (symbol: string): Markup =>
  markup`<mo form="infix" lspace="0.28em" rspace="0.28em">${symbol}</mo>`;
const tight = (symbol: string): Markup => markup`<mo stretchy="false" lspace="0" rspace="0">${symbol}</mo>`;
const whole = ({ pieces }: Typeset): Markup => markup`<mrow>${pieces}</mrow>`;
const atom = (content: Content, precedence = ATOM): Typeset => ({ pieces: [content], precedence });

/** `undefined` if the formula cannot be read. */
function parseWritten(text: string): Expr | undefined {
  try {
    return parseAsWritten(text);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Puts lists of pieces side by side, with no break where they meet. */
function glued(...lists: readonly (readonly Content[])[]): Content[] {
  return lists.reduce<Content[]>((all, [first, ...rest]) => [...all.slice(0, -1), [all.at(-1), first], ...rest], []);
}

function fenced(pieces: readonly Content[], open = "(", close = ")"): Content[] {
  const { text } = markup`${pieces}`;
  if (/<mfrac>|<mtable>/.test(text)) return [markup`<mrow><mo>${open}</mo>${pieces}<mo>${close}</mo></mrow>`];
  const isShort = text.replace(/<[^>]*>/g, "").length <= UNBROKEN_CHARACTERS;
  return glued([tight(open)], isShort ? [pieces] : pieces, [tight(close)]);
}

function operand(node: Expr, precedence: number): Typeset {
  const inner = typesetNode(node);
  return inner.precedence >= precedence ? inner : { pieces: fenced(inner.pieces), precedence: ATOM };
}

function numeral(value: number): Typeset {
  if (value === Math.PI) return atom(markup`<mi>π</mi>`);
  const [digits, exponent] = String(value).split("e");
  if (!exponent) return atom(markup`<mn>${digits}</mn>`);
  const power = markup`<msup><mn>10</mn><mn>${exponent.replace("+", "").replace("-", "−")}</mn></msup>`;
  return atom([digits !== "1" && markup`<mn>${digits}</mn><mo>×</mo>`, power], PRODUCT);
}

function product(left: Expr, right: Expr): Typeset {
  const [a, b] = [operand(left, left.op === "neg" ? SUM : PRODUCT), operand(right, PRODUCT)];
  // Without a dot, 2·3 would read as 23, and 2·½ as two and a half.
  const needsDot = /^(<m(row|sup|frac)>)*<mn>/.test(markup`${b.pieces}`.text);
  const pieces = glued(a.pieces, [needsDot ? operator("·") : THIN_SPACE], b.pieces);
  return { pieces, precedence: Math.min(a.precedence, PRODUCT) };
}

const subscripted = (base: Content, subscripts: readonly Typeset[]): Markup =>
  markup`<msub><mrow>${base}</mrow><mrow>${joined(subscripts.map(whole), tight(","))}</mrow></msub>`;

/** A sum, a mean or an extreme over indices. */
function overIndices([head, body, ...indices]: readonly Expr[]): Typeset {
  const name = head.op === "name" ? head.name : "";
  const sign = subscripted(
    markup`<mi mathvariant="normal">${name === "sum" ? "Σ" : name}</mi>`,
    indices.map(typesetNode),
  );
  return {
    pieces: glued([sign], [THIN_SPACE], operand(body, name === "sum" ? PRODUCT : ATOM).pieces),
    precedence: PRODUCT,
  };
}

function call(name: string, args: readonly Expr[]): Typeset {
  if (name === "for") return overIndices(args);
  const parts = args.map(typesetNode);
  if (name === "[") return atom(subscripted(parts[0].pieces, parts.slice(1)));
  if (name === "∘" || RELATIONS.has(name)) {
    const [left, right] = args.map((arg) => operand(arg, name === "∘" ? PRODUCT : SUM).pieces);
    return {
      pieces: glued(left, [operator(RELATIONS.get(name) ?? name)], right),
      precedence: name === "∘" ? PRODUCT : COMPARISON,
    };
  }
  if (name === "sqrt") return atom(markup`<msqrt>${parts[0].pieces}</msqrt>`, POWER);
  if (name === "abs") return { pieces: fenced(parts[0].pieces, "|", "|"), precedence: ATOM };
  if (name === "integral") {
    const integrand = whole(operand(args[0], PRODUCT));
    const sign = markup`<msubsup><mo>∫</mo><mn>0</mn><mi>t</mi></msubsup>`;
    return atom([sign, integrand, THIN_SPACE, typesetName("dt")], PRODUCT);
  }
  if (name === "if") {
    const [condition, then, otherwise] = parts.map(whole);
    const row = (value: Content, when: Content): Markup => markup`<mtr><mtd>${value}</mtd><mtd>${when}</mtd></mtr>`;
    const rows = [
      row(then, markup`<mtext>if&nbsp;</mtext>${condition}`),
      row(otherwise, markup`<mtext>otherwise</mtext>`),
    ];
    return atom(markup`<mrow><mo>{</mo><mtable>${rows}</mtable></mrow>`, SUM);
  }
  const title = name === "normcdf" ? "Φ" : (DISTRIBUTIONS.get(name) ?? name);
  const list = parts.length === 1 ? parts[0].pieces : [joined(parts.map(whole), markup`<mo>,</mo>`)];
  return { pieces: glued([markup`<mi mathvariant="normal">${title}</mi>`], fenced(list)), precedence: ATOM };
}

/** The parser gives both halves of 1 < x < 2 the very same x. */
function isChain(node: Expr): boolean {
  if (node.op !== "and") return false;
  const [first, last] = node.args;
  const previous = first.op === "and" ? first.args[1] : first;
  return "args" in previous && "args" in last && previous.args[1] === last.args[0];
}

function typesetNode(node: Expr): Typeset {
  if (node.op === "number") return numeral(node.value);
  if (node.op === "name") return atom(typesetName(node.name));
  const [a, b] = node.args;
  const infix = INFIX[node.op];
  if (infix) {
    const [symbol, precedence] = infix;
    if (isChain(node) && "args" in b) {
      const last = glued([operator(INFIX[b.op]![0])], operand(b.args[1], SUM).pieces);
      return { pieces: [...typesetNode(a).pieces, ...last], precedence: COMPARISON };
    }
    const left = operand(a, precedence === COMPARISON ? SUM : precedence).pieces;
    return { pieces: [...left, ...glued([operator(symbol)], operand(b, precedence + 1).pieces)], precedence };
  }
  switch (node.op) {
    case "mul":
      return product(a, b);
    case "div":
      return atom(markup`<mfrac>${whole(typesetNode(a))}${whole(typesetNode(b))}</mfrac>`, FRACTION);
    case "pow":
      return atom(markup`<msup>${whole(operand(a, ATOM))}${whole(typesetNode(b))}</msup>`, POWER);
    case "neg":
      return { pieces: glued([tight("−")], operand(a, PRODUCT).pieces), precedence: SUM };
    case "not":
      return { pieces: glued([operator("not")], operand(a, ATOM).pieces), precedence: NOT };
    case "other":
      return atom([whole(operand(a, ATOM)), tight("′")]);
    default:
      return call(node.op === "lookup" ? node.table : node.op, node.args);
  }
}

/** A formula as MathML, between two pieces of MathML. One that cannot be read is shown as it was typed. */
export function typeset(formula: string | number, before: Content = "", after: Content = ""): Markup {
  const text = String(formula);
  const node = text.length <= MOST_CHARACTERS ? parseWritten(text) : undefined;
  const pieces = node
    ? glued([before], typesetNode(node).pieces, [after]).map((piece) => markup`<math>${piece}</math>`)
    : markup`<math>${before}</math><code>${text}</code><math>${after}</math>`;
  return markup`<span class="formula">${pieces}</span>`;
}

/** P(condition), E[formula] or Q(formula), with its condition and with `after` behind it. */
export function typesetQuestion(problem: Parameters<typeof askedIn>[0], after: Content = ""): Markup {
  const { kind, formula, given, chance } = askedIn(problem);
  const [letter, open, close] = { expectation: "𝔼 [ ]", probability: "ℙ ( )", quantile: "Q ( )" }[kind].split(" ");
  const symbol = markup`<mi mathvariant="normal">${letter}</mi>`;
  const level = chance && markup`<mtext>${chance[0] === "tail" && "1 − "}${chance[1]}</mtext>`;
  const before = [level ? markup`<msub>${symbol}${level}</msub>` : symbol, tight(open)];
  if (given === undefined) return typeset(formula, before, [tight(close), after]);
  return markup`<span class="formula">${typeset(formula, before, operator("|"))}${typeset(given, "", [tight(close), after])}</span>`;
}

export function isDistribution(formula: string | number): boolean {
  const node = parseWritten(String(formula));
  return node?.op === "lookup" && DISTRIBUTIONS.has(node.table);
}

/** A key such as `sigma`, `u[i, 1]` or `dW[i] * dW[j]`. With `isDifferential`, that of `dynamics`. */
export function typesetKey(key: string, isDifferential = false): Content {
  const node = parseWritten(isDifferential ? key.slice(1) : key);
  if (!node || node.op === "name") return isDifferential ? differential(key.slice(1)) : typesetName(key);
  return [isDifferential && markup`<mi mathvariant="normal">d</mi>`, whole(typesetNode(node))];
}
