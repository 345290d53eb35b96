import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const pagesIn = (folder) =>
  readdirSync(folder).flatMap((file) => (file.endsWith(".md") ? join(folder, file) : []));
const PAGES = [".", "docs", "clients/node"].flatMap(pagesIn);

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

test("every link in the manual leads to a file, and to a heading in it", () => {
  expect(links.filter(({ anchor }) => anchor).length).toBeGreaterThan(0);
  expect(
    links.filter(
      ({ target, anchor }) => !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor)),
    ),
  ).toEqual([]);
});

test("the README links to every page of the manual", () => {
  const linked = links.filter(({ page }) => page === "README.md").map(({ target }) => target);
  expect(pagesIn("docs").filter((page) => !linked.includes(page))).toEqual([]);
});

test("the files that the architecture page names exist", () => {
  const named = readFileSync("docs/architecture.md", "utf8").match(
    /(?<=`)(src|test|providers)\/[a-z0-9/.-]+(?=`)/g,
  );
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});
