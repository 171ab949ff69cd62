import { apply, type Expr, number, type PointOperator, variable } from "./expr.js";
import { type Callable, FOREIGN_NAMES, FUNCTIONS, PROBLEM_FUNCTIONS } from "./functions.js";
import { InputError, quote } from "./input-error.js";
import { hasFreePrime } from "./population.js";
import { INFIX, Precedence } from "./precedence.js";
import { suggest } from "./suggest.js";
import { type Blame, type Token, tokenize } from "./tokenize.js";

/** What the names in a formula mean. */
export interface Scope {
  readonly blame: Blame;
  readonly value: (name: Token) => Expr;
  /** The function of that name, if there is one. It may refuse the call. */
  readonly callable: (name: Token) => Callable | undefined;
  /** Receives the position of each operator and call, for later messages. */
  readonly positions?: Map<Expr, number>;
}

const DEEPEST_NESTING = 200;
/** Longer sums are added block by block, which keeps their trees shallow enough to send to a worker. */
const TERMS_PER_BLOCK = 100;

class Parser {
  #index = 0;
  #depth = 0;
  #openMeans = 0;

  constructor(
    readonly tokens: readonly Token[],
    readonly scope: Scope,
  ) {}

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
        left = this.#mark(apply(infix.op, left, right), token);
      }
    }
    this.#depth--;
    return left;
  }

  /** The operators of one precedence that come next, each with its right operand. */
  *#chain(precedence: number): Generator<[op: PointOperator, right: Expr, token: Token]> {
    for (let infix; (infix = INFIX.get(this.#next.text)) && infix.precedence === precedence;) {
      const token = this.#take();
      yield [infix.op, this.#expression(precedence), token];
    }
  }

  #comparisons(first: Expr): Expr {
    const comparisons: Expr[] = [];
    let left = first;
    for (const [op, right, token] of this.#chain(Precedence.comparison)) {
      comparisons.push(this.#mark(apply(op, left, right), token));
      left = right;
    }
    return comparisons.reduce((all, comparison) => apply("and", all, comparison));
  }

  #sum(first: Expr): Expr {
    const blocks = [first];
    let terms = 1;
    for (const [op, right, token] of this.#chain(Precedence.sum)) {
      if (terms++ % TERMS_PER_BLOCK === 0) blocks.push(op === "sub" ? apply("neg", right) : right);
      else blocks[blocks.length - 1] = this.#mark(apply(op, blocks[blocks.length - 1], right), token);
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
      return this.#next.text === "(" ? this.#call(token) : this.scope.value(token);
    }
    if (token.kind === "end")
      this.#fail(`the formula ends after ${quote(this.tokens[this.#index - 1].text)}`, "complete it");
    if (!this.#accept("(")) this.#fail(`unexpected ${quote(token.text)}`, "a number, a name or `(` belongs here");
    const inner = this.#expression(Precedence.none);
    this.#close(token);
    return inner;
  }

  #close(opening: Token): void {
    if (this.#next.kind === "end") this.#fail("this `(` is never closed", "add the missing `)`", opening);
    if (!this.#accept(")")) this.#unexpected();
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
        if (this.#isDecimalComma(this.#index)) decimalComma ??= this.#index;
      } while (this.#accept(","));
    }
    if (callable.bindsPrimes) this.#openMeans--;
    this.#close(opening);
    const { arity, takesMore, usage } = callable;
    // max(x, 0,5) could be read as three arguments, but is more likely max(x, 0.5).
    if (args.length > arity && decimalComma !== undefined) this.#refuseDecimalComma(decimalComma);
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

  #isDecimalComma(index: number): boolean {
    const [before, comma, after] = this.tokens.slice(index - 1, index + 2);
    return comma.text === "," && before.kind === "number" && after.kind === "number" && after.at === comma.at + 1;
  }

  #refuseDecimalComma(index: number): never {
    const [before, comma, after] = this.tokens.slice(index - 1, index + 2);
    const whole = before.text.replace(".", "");
    const readings = [`${whole}.${after.text}`];
    if (/^\d{3}\b/.test(after.text) && Number(whole) > 0) readings.push(whole + after.text);
    const written = after.text.includes(".") ? readings.slice(-1) : readings;
    this.#fail(
      `${quote(`${before.text},${after.text}`)} has a comma inside a number`,
      `write ${written.map(quote).join(" or ")}, and put a space after a comma that separates arguments`,
      comma,
    );
  }

  /** Explains a token that follows a complete operand but is no operator. */
  #unexpected(): never {
    const [before, token] = this.tokens.slice(this.#index - 1);
    if (this.#isDecimalComma(this.#index)) this.#refuseDecimalComma(this.#index);
    if (token.text === ",")
      this.#fail("unexpected comma", "a comma only separates a function's arguments; join conditions with `and`");
    if (token.text === ")") this.#fail("this `)` closes nothing", "remove it, or add the missing `(`");
    const reason = `an operator is missing between ${quote(before.text)} and ${quote(token.text)}`;
    if (/^(and|or)$/i.test(token.text)) this.#fail(reason, `write ${quote(token.text.toLowerCase())} in lower case`);
    if (before.kind === "number" && /^[\d._]/.test(token.text)) {
      this.#fail(reason, "write a number with one decimal point and no separators, and a product with `*`");
    }
    this.#fail(reason, `for a product, write ${quote(`${before.text} * ${token.text}`)}`);
  }
}

export function parseInScope(text: string, scope: Scope): Expr {
  return new Parser(tokenize(text, scope.blame), scope).formula();
}

/** Reads a formula as it is written, without simplifying. A fault throws an `InputError` that has its column. */
export function parseFormula(text: string): Expr {
  return parseInScope(text, {
    blame: (reason, cure, at = 0) => new InputError(reason, cure, { column: at + 1 }),
    value: (name) => (name.text === "pi" ? number(Math.PI) : variable(name.text)),
    callable: (name) => FUNCTIONS.get(name.text),
  });
}
