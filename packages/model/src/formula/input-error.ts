/** Where a fault is. Lines and columns count from 1. */
export interface InputLocation {
  readonly line?: number;
  readonly column?: number;
  /** The path of the entry, such as `dynamics.dx`. */
  readonly key?: string;
}

/** A fault in what the user wrote. The reason is a lower-case clause with no full stop, and so is the cure. */
export class InputError extends Error {
  override readonly name = "InputError";

  constructor(
    readonly reason: string,
    readonly cure: string | undefined = undefined,
    readonly location: InputLocation = {},
  ) {
    const place = location.line === undefined ? "" : `line ${location.line}: `;
    super(cure === undefined ? `${place}${reason}` : `${place}${reason}; ${cure}`);
  }
}

/** The user's text in backticks, cut short and with control characters spelt out, so that it is safe to print. */
export function quote(text: string): string {
  const short = text.length > 60 ? `${text.slice(0, 57)}...` : text;
  return `\`${short.replace(/\p{C}/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`)}\``;
}
