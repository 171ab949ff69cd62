// For girsanov's own packages, in Node. Nothing here is kept from one release to the next.
export { fileStore } from "./platform/files.js";
