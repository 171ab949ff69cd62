/** What the build and test tools need. The built packages run on any Node from 20 on. */
export const NEEDED = "20.19, 22.13, 24 or later";

export function servesTools(version) {
  const [major, minor] = version.split(".").map(Number);
  return major >= 24 || (major === 22 && minor >= 13) || (major === 20 && minor >= 19);
}
