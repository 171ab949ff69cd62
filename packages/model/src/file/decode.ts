import { InputError } from "../formula/input-error.js";
import { formatLimit, LIMITS } from "../limits.js";

/** Windows-1252 from 0x91 on. Some versions of Node decode these bytes as control characters. */
const WINDOWS_PUNCTUATION = "‘’“”•–—";

function utf16Encoding(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Without a byte-order mark, the zero half of the first ASCII character gives the order away.
  const zero = bytes.subarray(0, 8).indexOf(0);
  return zero < 0 ? undefined : zero % 2 === 1 ? "utf-16le" : "utf-16be";
}

function decodeBytes(bytes: Uint8Array): string {
  const encoding = utf16Encoding(bytes);
  if (encoding) return new TextDecoder(encoding).decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252")
      .decode(bytes)
      .replace(/[\x91-\x97]/g, (character) => WINDOWS_PUNCTUATION[character.charCodeAt(0) - 0x91]);
  }
}

function tooLarge(): InputError {
  return new InputError(
    `the problem is longer than the limit of ${formatLimit(LIMITS.characters)} characters`,
    "check that this is the right file, and keep long tables in CSV files",
  );
}

/** The file's text, with plain line ends and spaces, and without a Markdown fence that was copied with it. */
export function decode(source: string | Uint8Array): string {
  if (source.length > 4 * LIMITS.characters) throw tooLarge();
  const text = typeof source === "string" ? source : decodeBytes(source);
  if (text.length > LIMITS.characters) throw tooLarge();
  if (text.includes("\0")) throw new InputError("the file is not plain text", "save it as YAML or JSON, in UTF-8");
  return text
    .replace(/^\ufeff+/, "")
    .replace(/\r\n?/g, "\n")
    .replace(/\p{Zs}/gu, " ")
    .replace(/^```\w* *$/gm, "");
}
