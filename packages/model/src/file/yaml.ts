import * as YAML from "yaml";
import { InputError, quote } from "../formula/input-error.js";
import type { Entry, Value } from "./tree.js";
import { type Locate, parseDocument } from "./yaml-syntax.js";

function locator(text: string): Locate {
  const counter = new YAML.LineCounter();
  counter.addNewLine(0);
  for (const { index } of text.matchAll(/\n/g)) counter.addNewLine(index + 1);
  return (offset) => {
    const { line, col } = counter.linePos(offset);
    return { line, column: col };
  };
}

/** Finds a position of a scalar's value in the file, past quotes, escapes and folded lines. */
function offsetIn(file: string, scalar: YAML.Scalar.Parsed, at: number): number {
  const [start, end] = scalar.range;
  const isQuoted = scalar.type === "QUOTE_DOUBLE" || scalar.type === "QUOTE_SINGLE";
  const body = scalar.type === "PLAIN" ? start : isQuoted ? start + 1 : file.indexOf("\n", start) + 1;
  const escape = { QUOTE_DOUBLE: /\\u....|\\x..|\\[^ntr\n]|[^\s\\]|(?<skip>\\[^])/g, QUOTE_SINGLE: /''|\S/g };
  const written = file.slice(body, end).matchAll(isQuoted ? escape[scalar.type as keyof typeof escape] : /\S/g);
  // Only space differs between the two, so the n-th visible character of one is the n-th of the other.
  let remaining = scalar.source.slice(0, at).replace(/\s/g, "").length;
  for (const { index, groups } of written) {
    if (!groups?.skip && remaining-- === 0) return body + index;
  }
  return body + file.slice(body, end).trimEnd().length;
}

/** Reads YAML, and so JSON too. */
export function fromYaml(file: string): Value {
  const locate = locator(file);
  const document = parseDocument(file, locate);
  if (!document) return { kind: "null" };

  const anchors = new Map<string, YAML.Node>();
  const targets = new Map<YAML.Node, YAML.Node | undefined>();
  YAML.visit(document, {
    Node(_, node) {
      if (YAML.isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });

  function readEntries(map: YAML.YAMLMap.Parsed): Entry[] {
    return map.items.map(({ key, value }) => {
      const location = locate((key ?? map).range[0]);
      if (!YAML.isScalar(key)) throw new InputError("this key is not a name", "write it as `key: value`", location);
      if (value === null && map.flow) {
        throw new InputError(
          `${quote(key.source)} stands alone, because inside braces a comma ends an entry`,
          "write decimals with a point, put a formula that has commas in quotation marks, and put a space after each colon",
          location,
        );
      }
      return { key: key.source, location, value: read(value) };
    });
  }

  function read(node: YAML.ParsedNode | null): Value {
    if (node === null) return { kind: "null" };
    const location = locate(node.range[0]);
    if (YAML.isAlias(node)) {
      const target = targets.get(node);
      if (target) return read(target as YAML.ParsedNode);
      throw new InputError(
        `${quote(`*${node.source}`)} is an alias of nothing`,
        "a formula cannot start with `*`",
        location,
      );
    }
    // YAML would drop the `!` of `! x > 1` without a word.
    if (node.tag && !node.tag.startsWith("tag:yaml.org")) {
      throw new InputError("a value cannot start with `!`", "write `not` before a condition", location);
    }
    if (YAML.isMap(node)) return { kind: "mapping", entries: () => readEntries(node) };
    if (!YAML.isScalar(node)) return { kind: "list", items: () => node.items.map(read) };
    if (node.type === "PLAIN" && /^(~|null|Null|NULL)$/.test(node.source)) return { kind: "null" };
    return { kind: "text", text: node.source, locate: (at) => locate(offsetIn(file, node, at)) };
  }

  return read(document.contents);
}
