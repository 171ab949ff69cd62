// Installs and builds whatever is out of date, then runs one of: build, start, test, bench. Needs only Node.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const { packageManager } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const workspaces = ["packages", "apps"].flatMap((folder) =>
  readdirSync(join(root, folder)).map((name) => join(folder, name)),
);
const cli = join(root, "apps/cli/dist/main.js");

/** Set-up writes to standard error, so that standard output is the command's alone. */
function pnpm(...args) {
  const options = { cwd: root, stdio: ["ignore", 2, 2], shell: process.platform === "win32" };
  const env = { ...process.env, TURBO_TELEMETRY_DISABLED: "1", TURBO_NO_UPDATE_NOTIFIER: "1" };
  const { status } = spawnSync("npx", ["--yes", packageManager, ...args], { ...options, env });
  if (status === 0) return;
  console.error(`\`pnpm ${args.join(" ")}\` failed; its messages are above. girsanov needs Node 20 or later.`);
  process.exit(1);
}

function filesIn(path) {
  if (!existsSync(path)) return [];
  return statSync(path).isDirectory() ? readdirSync(path).flatMap((name) => filesIn(join(path, name))) : [path];
}

function fingerprint(paths) {
  const hash = createHash("sha256");
  for (const file of paths.flatMap((path) => filesIn(join(root, path)))) hash.update(file).update(readFileSync(file));
  return hash.digest("hex");
}

/** Runs the step unless these files are as it last left them. Starting pnpm and turbo to find that out takes seconds. */
function unlessCurrent(name, paths, step) {
  const stamp = join(root, "node_modules", `.girsanov-${name}`);
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === fingerprint(paths)) return;
  step();
  writeFileSync(stamp, fingerprint(paths));
}

function node(args, cwd = root) {
  // Ctrl-C reaches the child too, which then reports what it knows.
  process.on("SIGINT", () => {});
  process.exit(spawnSync(process.execPath, args, { cwd, stdio: "inherit" }).status ?? 1);
}

const inEach = (...names) => workspaces.flatMap((workspace) => names.map((name) => join(workspace, name)));
const manifests = ["pnpm-lock.yaml", "package.json", ...inEach("package.json")];
unlessCurrent("install", manifests, () => pnpm("install", "--frozen-lockfile", "--config.confirmModulesPurge=false"));
unlessCurrent(
  "build",
  [...manifests, "tsconfig.base.json", "tsup.base.js", ...inEach("src", "dist", "tsup.config.js")],
  () => pnpm("exec", "turbo", "run", "build", "--output-logs=errors-only", "--ui=stream"),
);

const [task, ...args] = process.argv.slice(2);
if (task === "test") node(["node_modules/vitest/vitest.mjs", "run", ...args]);
if (task === "bench") node(["bench/main.js", ...args]);
if (task === "start") {
  // npm runs scripts in the root, but a user's paths are relative to where they typed the command.
  const cwd = process.env.INIT_CWD ?? process.cwd();
  const example = relative(cwd, join(root, "apps/cli/examples/kuramoto.yaml"));
  const onlyFlags = args.length === 0 || (args[0].startsWith("--") && !["--help", "--version"].includes(args[0]));
  if (onlyFlags) console.error(`girsanov estimate ${[example, ...args].join(" ")}\n`);
  node([cli, ...(onlyFlags ? ["estimate", example] : []), ...args], cwd);
}
