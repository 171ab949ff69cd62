/** Spells out control characters, which a terminal would obey. Tabs and line feeds stay. The spelling is JSON's. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\t\n]/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
