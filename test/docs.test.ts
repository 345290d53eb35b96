import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { runCommand } from "./support/command.js";

/** What tools make, and the fixtures, which hold files of earlier releases. */
const PASSED_OVER = /^(\.git|\.region-registry|node_modules|dist|bin|obj|artifacts|coverage|fixtures)$/;

function filesIn(folder) {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !PASSED_OVER.test(name))
    .flatMap((entry) =>
      entry.isDirectory()
        ? filesIn(join(folder, entry.name))
        : entry.isFile()
          ? join(folder, entry.name)
          : [],
    );
}

const FILES = filesIn(".").filter((file) => !file.endsWith(".png"));
const PAGES = FILES.filter((file) => file.endsWith(".md"));

const proseOf = (page) => readFileSync(page, "utf8").replace(/^ *```.*?^ *```/gms, "");

/** The anchors that GitHub gives a page's headings. */
const anchorsOf = (page) =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

const links = PAGES.flatMap((page) =>
  Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g), ([, path, anchor]) => ({
    page,
    target: path ? join(dirname(page), path) : page,
    anchor,
  })),
);

const isBroken = ({ target, anchor }) =>
  !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));

test("every link in a page leads to a file, and to a heading in it", () => {
  expect(links.filter(({ anchor }) => anchor).length).toBeGreaterThan(0);
  expect(links.filter(isBroken)).toEqual([]);
});

test("every page that a message, a comment, an example or a schema names is there", () => {
  const named = FILES.flatMap((file) =>
    Array.from(
      readFileSync(file, "utf8").matchAll(/(?<![\w/])(docs\/[\w/-]+\.(?:md|json))(?:#([\w-]+))?/g),
      ([, target, anchor]) => ({ file, target, anchor }),
    ),
  );
  expect(named.map(({ file }) => file.split("/")[0])).toEqual(
    expect.arrayContaining(["deploy", "providers"]),
  );
  expect(named.filter(isBroken)).toEqual([]);
});

test("the index links to every other page of the manual", () => {
  const linked = links.filter(({ page }) => page === "docs/README.md").map(({ target }) => target);
  expect(PAGES.filter((page) => page.startsWith("docs/") && !linked.includes(page))).toEqual([
    "docs/README.md",
  ]);
});

test("the command reference is what --help prints; `npx vitest run test/docs.test.ts --update` writes it again", async () => {
  const helpOf = async (...command) => (await runCommand([...command, "--help"])).stdout;
  const fenced = (help) => `\`\`\`text\n${help}\`\`\``;
  const overview = await helpOf();
  const names = overview.match(/(?<=^ {2})(?!help|region-registry)[a-z][a-z-]*/gm);
  const parts = [
    "# Commands",
    "This page is generated from `--help`. [Exit codes and output](output.md) has what the commands share.",
    names.map((name) => `[${name}](#${name})`).join(" · "),
    fenced(overview),
  ];
  for (const name of names) parts.push(`## ${name}`, fenced(await helpOf(name)));
  await expect(`${parts.join("\n\n")}\n`).toMatchFileSnapshot("../docs/reference/commands.md");
});

test("the files that the architecture page names exist", () => {
  const named = readFileSync("docs/architecture.md", "utf8").match(
    /(?<=`)(src|test|providers)\/[a-z0-9/.-]+(?=`)/g,
  );
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});
