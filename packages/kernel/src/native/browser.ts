import { NativeError, type NativePlatform } from "./backend.js";

function refuse(): never {
  throw new NativeError("native code needs Node", "use WebAssembly");
}

export const native: NativePlatform = { build: refuse, load: refuse };
