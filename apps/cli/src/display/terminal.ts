import { printable } from "@girsanov/model/internal";

// Any text may quote a file or an argument, so all of it leaves through these.

export const print = (text: string): void => console.log(printable(text));
export const printAside = (text: string): void => console.error(printable(text));
