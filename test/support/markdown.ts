export interface Block {
  readonly language: string;
  readonly code: string;
  readonly line: number;
  /** The reason in a `<!-- not run: REASON -->` just above the block. */
  readonly notRun?: string;
  /** The name in a `<!-- file: NAME -->` just above it. */
  readonly file?: string;
  /** The next block, if that is `text` and under the same heading. */
  readonly output?: string;
}

const FENCE = /^( *)(`{3,})(\S*).*\n([^]*?)^\1\2 *$/gm;
const HEADING = /^#{1,6} +(.*)$/gm;

export function blocksOf(markdown: string): Block[] {
  const fences = [...markdown.matchAll(FENCE)];
  const codeOf = ([, indent, , , code]) => code.replace(new RegExp(`^${indent}`, "gm"), "");
  return fences.map((fence, i) => {
    const before = markdown.slice(0, fence.index);
    const comments = /(?:<!--.*-->\s*)*$/.exec(before)![0];
    const next = fences[i + 1];
    const printed = next?.[3] === "text" && !markdown.slice(fence.index + fence[0].length, next.index).match(HEADING);
    return {
      language: fence[3],
      code: codeOf(fence),
      line: before.split("\n").length,
      notRun: /<!-- not run: (.+) -->/.exec(comments)?.[1],
      file: /<!-- file: (\S+) -->/.exec(comments)?.[1],
      output: printed ? codeOf(next) : undefined,
    };
  });
}

/** The targets of links and pictures, other than those with a scheme. */
export function relativeLinksOf(markdown: string): string[] {
  const prose = markdown.replace(FENCE, "").replace(/`[^`]*`/g, "");
  return [...prose.matchAll(/(?:\]\(|^\[[^\]^]+\]: +|\b(?:src|srcset|href)=")([^\s)"]+)/gm)]
    .map(([, target]) => target)
    .filter((target) => !/^[a-z]+:/.test(target));
}

/** The headings' anchors, as GitHub makes them. */
export function anchorsOf(markdown: string): string[] {
  const slugs = [...markdown.replace(FENCE, "").matchAll(HEADING)].map(([, heading]) =>
    heading
      .replace(/\]\([^)]*\)/g, "")
      .toLowerCase()
      .replace(/[^\p{L}\p{M}\p{Nd} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, i) => {
    const repeats = slugs.slice(0, i).filter((earlier) => earlier === slug).length;
    return repeats > 0 ? `${slug}-${repeats}` : slug;
  });
}
