import { defineConfig } from "vitest/config";

// These install from the registry and take minutes, so they are `npm run install:check`, and no part of `npm test`.
export default defineConfig({
  test: { include: ["test/install/*.check.ts"], maxWorkers: 2, testTimeout: 600_000, hookTimeout: 600_000 },
});
