import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, test } from "vitest";
import { root } from "../../scripts/workspaces.js";
import { execute, scratchFolder } from "../support/programs.js";
import { expectMainResult, MAIN_JOB, testCommand, writeModel } from "./command.js";

const scratch = scratchFolder();
const repository = join(scratch, "repository");
const url = `git+${pathToFileURL(repository)}`;
// npx keeps what it installs in the cache, so the user's own is left alone.
const env = { npm_config_cache: join(scratch, "cache"), npm_config_audit: "false" };

// A new repository with the working tree as its one commit, so that changes are checked before they are committed.
beforeAll(async () => {
  await execute("git", ["init", "--quiet", repository], scratch);
  const git = (...args) => execute("git", ["--git-dir", join(repository, ".git"), "--work-tree=.", ...args], root);
  await git("add", "--all");
  const settings = ["user.name=girsanov", "user.email=", "commit.gpgsign=false"].flatMap((each) => ["-c", each]);
  await git(...settings, "commit", "--quiet", "--no-verify", "--message", "The working tree");
});

test("npx runs the main job from a git URL", async () => {
  writeModel(scratch);
  await expectMainResult((await execute("npx", ["--yes", url, ...MAIN_JOB], scratch, env)).stdout, scratch);
});

describe("a global install from a git URL", () => {
  const prefix = join(scratch, "prefix");
  beforeAll(async () => void (await execute("npm", ["install", "--global", "--prefix", prefix, url], scratch, env)));

  testCommand(join(prefix, "bin/girsanov"), scratch);
});
