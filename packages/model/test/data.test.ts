import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { parseProblem } from "../src/index.js";
import { refusal } from "./support.js";

const root = mkdtempSync(join(tmpdir(), "girsanov-"));
const folder = join(root, "model");
mkdirSync(folder);
afterAll(() => rmSync(root, { recursive: true }));

const withData = (s) => ({ data: { s }, initial: { x: 0 }, dynamics: { dx: "dW" }, horizon: 1, expectation: "x" });

function read(content, source = {}) {
  writeFileSync(join(folder, "table.csv"), content);
  return parseProblem(withData({ file: "table.csv", ...source }), { folder }).file.data.s;
}

test.each([
  ["a clean file", "bank,sigma\nA,0.25\nB,1200\n"],
  ["a byte-order mark", "\ufeffsigma,bank\r\n0.25,A\r\n1200,B\r\n"],
  ["UTF-16 with tabs", Buffer.from("\ufeffbank\tsigma\r\nA, Inc.\t0,25\r\nB\t1200\r\n", "utf16le")],
  ["Windows-1252 in the names", Buffer.from("bank,sigma\nCr\xe9dit,0.25\nB,1200\n", "latin1")],
  ["semicolons and decimal commas", "bank;sigma\nA;0,25\nB;1.200,0\n"],
  ["one column with decimal commas", "sigma\n0,25\n1200\n"],
  ["a title and empty rows", "Banks, 2024,\n,,\nbank,sigma,\nA,0.25,\n\nB,1200,\n,,\n"],
  ["quotes, a percentage and another case", '"Bank"," SIGMA "\n"A","25%"\n"B","1,200.0"\n'],
  ["Excel's line for the delimiter", "sep=;\nbank;sigma\nA;0.25\nB;1200\n"],
])("a column is read from %s", (_, content) => expect(read(content, { column: "sigma" })).toEqual([0.25, 1200]));

test.each([
  ["no names", "0,1\n2,0\n"],
  ["names on both sides", "bank,A,B\nA,0,1\nB,2,0\n"],
  ["names on the columns", "Loans\nA,B\n0,1\n2,0\n"],
  ["names on the rows", "A;0;1\nB;2;0\n"],
  ["numbers as names", ",0,1\n0,0,1\n1,2,0\n"],
  ["codes as names", "bank,205,101\n205,0,1\n101,2,0\n"],
  ["no cell for the corner", '"A","B"\n"A",0,1\n"B",2,0\n'],
  ["spaces", "# loans\n0.0e+00  1.0e+00\n2.0e+00  0.0e+00\n"],
])("a matrix is read with %s", (_, content) =>
  expect(read(content)).toEqual([
    [0, 1],
    [2, 0],
  ]),
);

test.each([
  ["bank,sigma\nA,0.25\nB,\n", "sigma", /`table.csv` in row 3, column 2 is empty/],
  ["bank,sigma\nA,n/a\nB,1\n", "sigma", /row 2, column 2 has `n\/a`/],
  ["bank,sigma\nA,0,25\n", "sigma", /3 cells in row 2/],
  ["bank,size,sigma\nA,1,2\nB,3\n", "size", /2 cells in row 3/],
  ["bank;sigma\nA;1.250\n", "sigma", /could be 1.25 or 1250/],
  ["bank;sigma\nA;0,5\nB;0.5\n", "sigma", /row 3.*decimal point, but row 2/],
  ["sigma,Sigma,SIGMA\n1,2,3\n", "sIgma", /twice/],
  ["bank,vol\nA,1\n", "sigma", /no column `sigma`.*`bank`, `vol`/],
  [",A,B\nB,0,1\nA,2,0\n", undefined, /different orders/],
  ["NaN,0.5,2\n0.1,0,3\n0.7,4,0\n", undefined, /row 1, column 1 has `NaN`/],
  [",0.5,2\n0.1,0,3\n0.7,4,0\n", undefined, /row 1, column 1 is empty/],
  ["0,1,2\n3,4\n", undefined, /row 2, column 3 is empty/],
])("%j is refused", (content, column, message) =>
  expect(refusal(() => read(content, column ? { column } : {})).message).toMatch(message),
);

test("`decimal` settles a number with two readings", () => {
  const values = ["point", "comma"].map((decimal) => read("a;b\n1;1.250\n", { column: "b", decimal }));
  expect(values).toEqual([[1.25], [1250]]);
});

test("no file is read outside the folder, or without one", () => {
  writeFileSync(join(root, "secret.csv"), "1\n");
  symlinkSync(join(root, "secret.csv"), join(folder, "link.csv"));
  symlinkSync(root, join(folder, "up"));
  for (const file of [
    "../secret.csv",
    "..\\secret.csv",
    join(root, "secret.csv"),
    "link.csv",
    "up/secret.csv",
    "up/none.csv",
  ])
    expect(refusal(() => parseProblem(withData({ file }), { folder })).message).toMatch(/must lie in that folder/);
  expect(refusal(() => parseProblem(withData({ file: "table.csv" }))).message).toMatch(/no folder was given/);
});
