import { InputError } from "./formula/input-error.js";

/** A default does not replace `null`, so each public function that takes options starts with this. */
export function checkIsOptions(options: unknown): void {
  if (typeof options === "object" && options !== null) return;
  throw new InputError(`the options cannot be \`${String(options)}\``, "give an object", { key: "options" });
}
