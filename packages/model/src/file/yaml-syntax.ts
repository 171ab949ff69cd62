import { Composer, type CST, type Document, isScalar, Lexer, Parser, type YAMLError } from "yaml";
import { InputError, type InputLocation } from "../formula/input-error.js";
import { LIMITS } from "../limits.js";

export type Locate = (offset: number) => InputLocation;

const GENERAL_CURE = "write one `key: value` a line, indent a section's entries equally, and close quotes and brackets";
const JSON_CURE = "check the commas, quotation marks and braces around here";

/** Slips that YAML's own messages do not name, by the look of the line. The first match wins. */
const SLIPS: readonly (readonly [pattern: RegExp, reason: string, cure: string])[] = [
  [/^ *\t/, "there is a tab in the indentation", "indent with spaces"],
  [/^[^:#]*:\s*\|.*\|/, "a formula cannot start with `|`", "write an absolute value as `abs(x)`"],
  [/^[^:#]*:\s*\[.*\]\s*[^\s#]/, "square brackets hold only a subscript, as in `x[i]`", "use round brackets"],
  [
    /^[^#]*[{[][^#]*[\p{L}\d_]\[/u,
    "inside YAML's braces or brackets, a subscript needs quotation marks",
    'write it as in `{ "x[i]": "a[i]" }`, or give each entry a line of its own',
  ],
  [/^\s*[^\s:#]+\s*=/, "an entry is written with `=`", "write it as `key: value`"],
  [/^\s*[^\s:#]+:[^\s]/, "there is no space after the colon", "write it as `key: value`"],
  [/^\s*(\/\/|%|;)/, "this is not a YAML comment", "start a comment with `#`"],
];

/** The error for a line that is not a well-formed entry, if it shows a common slip. */
export function commonSlip(line: string, location: InputLocation): InputError | undefined {
  const slip = SLIPS.find(([pattern]) => pattern.test(line.slice(0, 1000)));
  return slip && new InputError(slip[1], slip[2], location);
}

function explain(error: YAMLError, text: string, locate: Locate): InputError {
  const location = locate(error.pos[0]);
  const isJson = text.trimStart().startsWith("{");
  const cause = error.message.replace(/\p{C}/gu, " ").slice(0, 120);
  const reason = `this is not valid ${isJson ? "JSON" : "YAML"} (${cause.charAt(0).toLowerCase()}${cause.slice(1)})`;
  if (isJson) return new InputError(reason, JSON_CURE, location);
  const lines = text.split("\n");
  // A malformed line joins the value above it, so the error can start before the line at fault.
  for (let line = location.line ?? 1; line <= (locate(error.pos[1]).line ?? 0); line++) {
    const slip = commonSlip(lines[line - 1], line === location.line ? location : { line, column: 1 });
    if (slip) return slip;
  }
  return new InputError(reason, GENERAL_CURE, location);
}

function compose(text: string, locate: Locate): Document.Parsed[] {
  const parser = new Parser();
  const tokens: CST.Token[] = [];
  for (const lexeme of new Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme));
    if (parser.stack.length > LIMITS.fileNesting) {
      throw new InputError(
        `the file is nested more than ${LIMITS.fileNesting} levels deep`,
        "a problem needs four",
        locate(parser.offset),
      );
    }
  }
  // The failsafe schema leaves every value as text, so 010, 1e-400 and `no` reach the formula parser as written.
  return [
    ...new Composer({ schema: "failsafe", uniqueKeys: false }).compose([...tokens, ...parser.end()], true, text.length),
  ];
}

function isBlank({ contents }: Document.Parsed): boolean {
  return contents === null || (isScalar(contents) && contents.source === "");
}

/** The one document of a YAML or JSON text; `undefined` if the text has only comments and space. */
export function parseDocument(text: string, locate: Locate): Document.Parsed | undefined {
  let documents = compose(text, locate);
  if (documents.some(({ errors }) => errors.length > 0)) {
    // In `dx: - x * dt` YAML sees a misplaced list. A typeset minus has the same length, and means what was meant.
    documents = compose(text.replace(/^([^\n:#]*:[ \t]+)-(?= )/gm, "$1−"), locate);
  }
  const [error] = documents.flatMap(({ errors }) => errors);
  if (error) throw explain(error, text, locate);
  const [document, second] = documents.filter((candidate) => !isBlank(candidate));
  if (second) {
    throw new InputError(
      "the file has more than one document",
      "keep one problem in a file, with no `---` inside it",
      locate(second.range[0]),
    );
  }
  return document;
}
