import type { ReadText } from "./platform.js";

export const readText: ReadText = () => ({ fault: "browser" });
