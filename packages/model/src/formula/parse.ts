import { constantValue } from "./constants.js";
import { apply, type Expr, memberName, number, variable } from "./expr.js";
import { type Callable, FOREIGN_NAMES, FUNCTIONS, PROBLEM_FUNCTIONS } from "./functions.js";
import { InputError, quote } from "./input-error.js";
import { hasFreePrime } from "./population.js";
import { INFIX, type InfixOperator, Precedence } from "./precedence.js";
import { decimalCommaSlip, isDecimalComma, slipAt } from "./slips.js";
import { suggest } from "./suggest.js";
import { type Blame, type Token, tokenize } from "./tokenize.js";

/** What the names in a formula mean. */
export interface Scope {
  readonly blame: Blame;
  readonly value: (name: Token) => Expr;
  /** The function of that name, if there is one. It may refuse the call. */
  readonly callable: (name: Token) => Callable | undefined;
  readonly subscripted: (name: Token, subscripts: readonly Expr[]) => Expr;
  /** A call such as `sum(body for i, j)`. */
  readonly over: (name: Token, body: Expr, indices: readonly Token[]) => Expr;
  /** `==`, `!=` and `∘`, which only some formulas may have. */
  readonly restricted: (symbol: Token, left: Expr, right: Expr) => Expr;
  /** Receives the position of each operator and call, for later messages. */
  readonly positions?: Map<Expr, number>;
}

const DEEPEST_NESTING = 200;
/** Longer sums are added block by block, which keeps their trees shallow enough to send to a worker. */
const TERMS_PER_BLOCK = 100;

/** The places of the `(` whose contents have a `for` after a complete operand. Anywhere else `for` is a name. */
function loopOpenings(tokens: readonly Token[]): Set<number> {
  const [found, open] = [new Set<number>(), new Array<number>()];
  tokens.forEach(({ text }, at) => {
    const before = tokens[at - 1];
    if (text === "(" || text === "[") open.push(at);
    else if (text === ")" || text === "]") open.pop();
    else if (text === "for" && open.length > 0 && (before.kind !== "symbol" || ")]'".includes(before.text)))
      found.add(open[open.length - 1]);
  });
  return found;
}

class Parser {
  readonly #loops: ReadonlySet<number>;
  #index = 0;
  #depth = 0;
  #openMeans = 0;

  constructor(
    readonly tokens: readonly Token[],
    readonly scope: Scope,
  ) {
    this.#loops = loopOpenings(tokens);
  }

  formula(): Expr {
    if (this.#next.kind === "end") this.#fail("the formula is empty", "write a number or a formula");
    const expr = this.#expression(Precedence.none);
    if (this.#index < this.tokens.length - 1) this.#unexpected();
    return expr;
  }

  get #next(): Token {
    return this.tokens[this.#index];
  }

  #take(): Token {
    return this.tokens[this.#index++];
  }

  #accept(symbol: string): boolean {
    if (this.#next.text !== symbol) return false;
    this.#index++;
    return true;
  }

  #fail(reason: string, cure?: string, token = this.#next): never {
    throw this.scope.blame(reason, cure, token.at);
  }

  #mark(expr: Expr, token: Token): Expr {
    this.scope.positions?.set(expr, token.at);
    return expr;
  }

  #infix(op: InfixOperator, left: Expr, right: Expr, token: Token): Expr {
    const isRestricted = op === "eq" || op === "ne" || token.text === "∘";
    return this.#mark(isRestricted ? this.scope.restricted(token, left, right) : apply(op, left, right), token);
  }

  /** Reads on for as long as the operators bind more tightly than `floor`. */
  #expression(floor: number): Expr {
    if (++this.#depth > DEEPEST_NESTING) {
      this.#fail(
        `the formula is nested more than ${DEEPEST_NESTING} levels deep`,
        "remove brackets, or name its parts",
      );
    }
    let left = this.#operand();
    for (let infix; (infix = INFIX.get(this.#next.text)) && infix.precedence > floor;) {
      if (infix.precedence === Precedence.comparison) left = this.#comparisons(left);
      else if (infix.precedence === Precedence.sum) left = this.#sum(left);
      else {
        const token = this.#take();
        // An exponent may itself be a power: 2^3^2 is 2^9.
        const right = this.#expression(infix.op === "pow" ? Precedence.sign : infix.precedence);
        left = this.#infix(infix.op, left, right, token);
      }
    }
    this.#depth--;
    return left;
  }

  /** The operators of one precedence that come next, each with its right operand. */
  *#chain(precedence: number): Generator<[op: InfixOperator, right: Expr, token: Token]> {
    for (let infix; (infix = INFIX.get(this.#next.text)) && infix.precedence === precedence;) {
      const token = this.#take();
      yield [infix.op, this.#expression(precedence), token];
    }
  }

  #comparisons(first: Expr): Expr {
    const comparisons: Expr[] = [];
    let left = first;
    for (const [op, right, token] of this.#chain(Precedence.comparison)) {
      comparisons.push(this.#infix(op, left, right, token));
      left = right;
    }
    return comparisons.reduce((all, comparison) => apply("and", all, comparison));
  }

  #sum(first: Expr): Expr {
    const blocks = [first];
    let terms = 1;
    for (const [op, right, token] of this.#chain(Precedence.sum)) {
      if (terms++ % TERMS_PER_BLOCK === 0) blocks.push(op === "sub" ? apply("neg", right) : right);
      else blocks[blocks.length - 1] = this.#infix(op, blocks[blocks.length - 1], right, token);
    }
    return blocks.reduce((all, block) => apply("add", all, block));
  }

  #operand(): Expr {
    const token = this.#next;
    if (this.#accept("+")) return this.#expression(Precedence.sign);
    if (this.#accept("-")) return this.#mark(apply("neg", this.#expression(Precedence.sign)), token);
    if (this.#accept("not")) return this.#mark(apply("not", this.#expression(Precedence.not)), token);
    if (token.kind === "number") return this.#mark(number(Number(this.#take().text)), token);
    let operand = this.#primary();
    while (this.#next.text === "'") {
      if (this.#openMeans === 0) {
        this.#fail(
          "a prime marks the other particle, which exists only inside `mean`",
          "write it as in `mean(x' - x)`, or remove the prime",
        );
      }
      if (hasFreePrime(operand))
        this.#fail("this is primed twice", "use one prime; for a third particle, nest a second `mean`");
      operand = this.#mark(apply("other", operand), this.#take());
    }
    return operand;
  }

  #primary(): Expr {
    const token = this.#next;
    if (token.kind === "name") {
      this.#take();
      if (this.#next.text === "[") return this.#subscripted(token);
      if (this.#next.text !== "(") return this.scope.value(token);
      return this.#loops.has(this.#index) ? this.#loop(token) : this.#call(token);
    }
    if (token.kind === "end")
      this.#fail(`the formula ends after ${quote(this.tokens[this.#index - 1].text)}`, "complete it");
    if (token.text === "[") this.#fail("square brackets hold only a subscript, as in `x[i]`", "use round brackets");
    if (!this.#accept("(")) this.#fail(`unexpected ${quote(token.text)}`, "a number, a name or `(` belongs here");
    const inner = this.#expression(Precedence.none);
    this.#close(token);
    return inner;
  }

  #close(opening: Token): void {
    const closing = opening.text === "(" ? ")" : "]";
    if (this.#accept(closing)) return;
    if (this.#next.kind === "end" || ")]".includes(this.#next.text))
      this.#fail(`this ${quote(opening.text)} is never closed`, `add the missing ${quote(closing)}`, opening);
    this.#unexpected();
  }

  #subscripted(name: Token): Expr {
    const [opening, subscripts] = [this.#take(), new Array<Expr>()];
    do subscripts.push(this.#expression(Precedence.none));
    while (this.#accept(","));
    this.#close(opening);
    return this.scope.subscripted(name, subscripts);
  }

  #loop(name: Token): Expr {
    const [opening, indices] = [this.#take(), new Array<Token>()];
    const body = this.#expression(Precedence.none);
    const usage = `write it as in \`${name.text}(x[i] for i)\` or \`${name.text}(A[i, j] for i, j)\``;
    if (!this.#accept("for")) this.#fail("a call with `for` takes one formula", usage);
    do {
      if (this.#next.kind !== "name") this.#fail("the name of an index belongs here", usage);
      indices.push(this.#take());
    } while (this.#accept(","));
    if (!["", ")"].includes(this.#next.text)) {
      const cure = "an index runs over its whole range, so leave terms out as in `sum(if(j != i, x[j], 0) for j)`";
      this.#fail(`unexpected ${quote(this.#next.text)} after the indices`, this.#next.text === "for" ? usage : cure);
    }
    this.#close(opening);
    return this.#mark(this.scope.over(name, body, indices), name);
  }

  #call(name: Token): Expr {
    const callable = this.scope.callable(name) ?? this.#unknownFunction(name);
    const opening = this.#take();
    const args: Expr[] = [];
    let decimalComma: number | undefined;
    if (callable.bindsPrimes) this.#openMeans++;
    if (this.#next.text !== ")") {
      do {
        args.push(this.#expression(Precedence.none));
        if (isDecimalComma(this.tokens, this.#index)) decimalComma ??= this.#index;
      } while (this.#accept(","));
    }
    if (callable.bindsPrimes) this.#openMeans--;
    this.#close(opening);
    const { arity, takesMore, usage } = callable;
    // max(x, 0,5) could be read as three arguments, but is more likely max(x, 0.5).
    if (args.length > arity && decimalComma !== undefined) this.#fail(...decimalCommaSlip(this.tokens, decimalComma));
    if (args.length < arity || (args.length > arity && !takesMore)) {
      const expected = `${takesMore ? "at least " : ""}${arity} argument${arity === 1 ? "" : "s"}`;
      this.#fail(`${quote(name.text)} takes ${expected}, not ${args.length}`, `write it as in ${quote(usage)}`, name);
    }
    return this.#mark(callable.build(args), name);
  }

  #unknownFunction(name: Token): never {
    if (PROBLEM_FUNCTIONS.has(name.text))
      this.#fail(`${quote(name.text)} has a meaning only in a problem`, "read it with `parseProblem`", name);
    const names = [...FUNCTIONS.keys(), ...PROBLEM_FUNCTIONS.keys()];
    const guess = FOREIGN_NAMES.get(name.text) ?? suggest(name.text, names);
    const cure = guess ? `did you mean ${quote(guess)}?` : `the functions are ${names.join(", ")}`;
    this.#fail(`unknown function ${quote(name.text)}`, cure, name);
  }

  #unexpected(): never {
    this.#fail(...slipAt(this.tokens, this.#index));
  }
}

export function parseInScope(text: string, scope: Scope): Expr {
  return new Parser(tokenize(text, scope.blame), scope).formula();
}

/** a == b as two comparisons, or a != b. Two values that are `apart` by at least that much get a window, for controls to aim at. */
export function equality(symbol: string, a: Expr, b: Expr, apart = 0): Expr {
  const [low, high] = apart > 0 ? [apply("sub", b, apart / 2), apply("add", b, apart / 2)] : [b, b];
  return symbol === "=="
    ? apply("and", apply("ge", a, low), apply("le", a, high))
    : apply("or", apply("lt", a, low), apply("gt", a, high));
}

/** Reads a formula as it is written, without simplifying. A fault throws an `InputError` that has its column. */
export function parseFormula(text: string): Expr {
  const blame: Blame = (reason, cure, at = 0) => new InputError(reason, cure, { column: at + 1 });
  const refuse = (what: string, { at }: Token): never => {
    throw blame(`${what} has a meaning only in a problem`, "read it with `parseProblem`", at);
  };
  return parseInScope(text, {
    blame,
    value: (name) => (name.text === "pi" ? number(Math.PI) : variable(name.text)),
    callable: (name) => FUNCTIONS.get(name.text),
    subscripted(name, subscripts) {
      const values = subscripts.map((subscript) => constantValue(subscript) ?? NaN);
      return values.every(Number.isInteger) ? variable(memberName(name.text, values)) : refuse("an index", name);
    },
    over: (name) => refuse("`for`", name),
    restricted: (symbol, a, b) => (symbol.text === "∘" ? refuse("`∘`", symbol) : equality(symbol.text, a, b)),
  });
}
