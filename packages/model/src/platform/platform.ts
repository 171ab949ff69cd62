export type ReadFault = "browser" | "outside" | "missing" | "forbidden" | "special" | "large" | "unreadable";

/** The text of the plain file at this path below the folder. No link may lead out of the folder. */
export type ReadText = (
  folder: string,
  parts: readonly string[],
  mostBytes: number,
) => { readonly text: string } | { readonly fault: ReadFault };
