// Installs and builds whatever a task needs and is out of date, then runs the task. Needs only Node.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { exclusively } from "./build/lock.js";
import { NEEDED, servesTools } from "./node-version.js";
import { namesIn, readManifest, root, workspaces } from "./workspaces.js";

const cli = join(root, "apps/cli/dist/main.js");
const vitest = ["node_modules/vitest/vitest.mjs", "run"];

/** Set-up writes to standard error, so that standard output is the command's alone. */
function setUp(command, args, shell = false) {
  const env = { ...process.env, TURBO_TELEMETRY_DISABLED: "1", TURBO_NO_UPDATE_NOTIFIER: "1" };
  if (spawnSync(command, args, { cwd: root, stdio: ["ignore", 2, 2], shell, env }).status === 0) return;
  console.error(`\`${command} ${args.join(" ")}\` failed; its messages are above.`);
  process.exit(1);
}

const pnpm = (...args) =>
  setUp("npx", ["--yes", readManifest(root).packageManager, ...args], process.platform === "win32");

function filesIn(path) {
  if (!existsSync(path)) return [];
  return statSync(path).isDirectory() ? namesIn(path).flatMap((name) => filesIn(join(path, name))) : [path];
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

if (!servesTools(process.versions.node)) {
  console.error(`Building girsanov needs Node ${NEEDED}, and this is ${process.versions.node}. Install one of those.`);
  process.exit(1);
}

const [task, ...args] = process.argv.slice(2);
const inEach = (...names) => workspaces.flatMap(({ path }) => names.map((name) => join(path, name)));
const manifests = ["pnpm-lock.yaml", "package.json", ...inEach("package.json")];
const sources = [...manifests, "tsconfig.base.json", "scripts/build", "scripts/workspaces.js", ...inEach("src")];

await exclusively(join(root, ".turbo"), () => {
  unlessCurrent("install", manifests, () => pnpm("install", "--frozen-lockfile", "--config.confirmModulesPurge=false"));
  unlessCurrent("build", [...sources, "tsup.base.js", ...inEach("dist", "tsup.config.js")], () =>
    pnpm("exec", "turbo", "run", "build", "--output-logs=errors-only", "--ui=stream"),
  );
  if (["build", "api", "install-check"].includes(task)) {
    unlessCurrent("types", [...sources, "tsconfig.json", ...inEach("types")], () =>
      setUp(process.execPath, ["scripts/build/types.js"]),
    );
  }
});

if (task === "test") node([...vitest, "--project=isolated", "--project=shared", ...args]);
if (task === "manual-check") node([...vitest, "--project=manual", ...args]);
if (task === "install-check") node([...vitest, "--config", "test/install/vitest.config.js", ...args]);
if (task === "api") node(["scripts/api-reports.js", ...args]);
if (task === "bundle") node(["scripts/build/bundle.js"]);
if (task === "bench") node(["bench/main.js", ...args]);
if (task === "start") {
  // npm runs scripts in the root, but a user's paths are relative to where they typed the command.
  const cwd = process.env.INIT_CWD ?? process.cwd();
  const example = relative(cwd, join(root, "apps/cli/examples/kuramoto.yaml"));
  const onlyFlags = args.length === 0 || (args[0].startsWith("--") && !["--help", "--version"].includes(args[0]));
  if (onlyFlags) console.error(`girsanov estimate ${[example, ...args].join(" ")}\n`);
  node([cli, ...(onlyFlags ? ["estimate", example] : []), ...args], cwd);
}
