import type { ProblemFile } from "@girsanov/model";
import { printable } from "@girsanov/model/internal";
import { type Content, Markup, markup } from "./html.js";
import { STYLE } from "./style.js";

const POLICY = new Markup("default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'");

export function page(problem: ProblemFile | null, file: string | undefined, version: string, body: Content): string {
  const title = problem?.name ?? (file === "-" ? undefined : file?.split(/[/\\]/).at(-1)) ?? "girsanov report";
  const whole = markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${new Markup(STYLE)}</style>
</head>
<body><main>
<header><h1>${title}</h1>${problem?.description && markup`<p>${problem.description}</p>`}</header>
${body}
<footer>Computed by girsanov ${version}.</footer>
</main></body>
</html>
`;
  return printable(whole.text);
}

export function section(title: string, ...content: readonly Content[]): Markup {
  return markup`<section><h2>${title}</h2>${content}</section>\n`;
}

export const note = (content: Content): Markup => markup`<p class="note">${content}</p>`;

/** Those with no value are left out. */
export function facts(entries: Readonly<Record<string, Content>>): Markup {
  const items = Object.entries(entries).map(
    ([name, value]) => value && markup`<div><dt>${name}</dt><dd>${value}</dd></div>`,
  );
  return markup`<dl class="facts">${items}</dl>`;
}

export function table(titles: readonly Content[], rows: readonly (readonly Content[])[]): Markup {
  const head = titles.map((title) => markup`<th scope="col">${title}</th>`);
  const body = rows.map((cells) => markup`<tr>${cells.map((cell) => markup`<td>${cell}</td>`)}</tr>\n`);
  return markup`<div class="scroll" tabindex="0"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}
