export { type Address, fillNormals, fillUniforms, type Key, normalAt, streamKey, uniformAt } from "./address.js";
export { logNormalCdf, normalCdf, normalQuantile } from "./gaussian.js";
export { philox4x32 } from "./philox.js";
export { portableExp, portableLog } from "./portable.js";
export { threefry4x32, type Words } from "./threefry.js";
export { normalFromWord, uniformFromWord } from "./transform.js";
